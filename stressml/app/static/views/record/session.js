// From opening a sensor to the result: first perhaps a check that saves nothing, then the recording that is saved.

import { clock } from "../../chart/time.js";
import { announce, el, problem } from "../../dom.js";
import { note } from "../../frame.js";
import { keepAwake } from "../../sensors/awake.js";
import { Recorder } from "../../sensors/recorder.js";
import { Guide } from "./guide.js";
import { monitor } from "./monitor.js";
import { SOURCES } from "./sources.js";

const SILENT_MS = 3000;
const HELD = "The page holds the signal and keeps trying, so leave it open. What was sent before is saved.";

export class Session {
  // `onEnd` is told when it cannot or need not go on, with the reason if something went wrong.
  constructor(source, onEnd) {
    Object.assign(this, { source, onEnd, said: new Map(), recorder: null, isSaving: false, listening: new AbortController() });
    this.alerts = el("div", { class: "alerts" });
    this.warnings = el("div");
    this.clock = el("span", { class: "clock", role: "timer" });
    this.node = el("div", { class: "session" }, this.alerts, this.warnings);
  }

  /** Show words under a key, or remove them. What matters to the data is also kept as an event. */
  say(key, words, isAlert = false) {
    const old = this.said.get(key);
    if (old?.textContent === words || !(old || words)) return;
    old?.remove();
    this.said.delete(key);
    if (!words) return;
    this.said.set(key, isAlert ? problem(words) : note(words));
    (isAlert ? this.alerts : this.warnings).append(this.said.get(key));
  }

  async open(deviceId) {
    const listener = {
      add: (piece) => {
        this.heardMs = performance.now();
        if (!this.isClosed) this.recorder?.add(piece);
      },
      warn: (key, words) => {
        if (words && !this.said.has(key)) this.recorder?.mark(`sensor: ${key}`);
        this.say(key, words, ["muted", "link", "intervals"].includes(key));
      },
      end: (words) => this.isClosed || this.onEnd(words),
    };
    this.sensor = await SOURCES[this.source].open(listener, deviceId);
    if (this.isClosed) return this.sensor.close();
    this.monitor = monitor(this.sensor.preview);
    this.warnings.before(this.monitor.node);
    this.heardMs = performance.now();
    this.timer = setInterval(() => this.tick(), 250);
    this.letSleep = keepAwake(() => this.say("awake", "This browser will not keep the screen on. Turn off its automatic lock, since that stops the sensor."));
    const { signal } = this.listening;
    document.addEventListener("visibilitychange", () => this.recorder?.mark(document.hidden ? "page hidden" : "page shown"), { signal });
  }

  tick() {
    const isSilent = performance.now() - this.heardMs > SILENT_MS;
    this.say("silent", isSilent && !this.said.has("muted") && !this.said.has("link") && SOURCES[this.source].silent, true);
    if (this.recorder) this.clock.textContent = clock(Math.floor(this.recorder.nowS()));
  }

  listenerFor(recorder) {
    const whilePresent = (handle) => (value) => this.recorder === recorder && !this.isClosed && handle(value);
    return {
      onAnswer: whilePresent((answer) => {
        this.monitor.show(answer);
        this.guide?.hear(answer);
        this.say("notes", answer.notes?.join(" "));
      }),
      onTrouble: whilePresent((error) => {
        this.say("server", error && (this.isSaving ? `${error.message} ${HELD}` : error.message), true);
        if (error) this.monitor.blank(this.isSaving ? "Not being saved." : "No answer.");
      }),
      onLoss: whilePresent((words) => this.say("loss", words)),
      onGone: whilePresent((error) => this.onEnd(error.message)),
    };
  }

  /** Begin a recording, in place of the check if one runs. */
  async begin(request) {
    if (this.isClosed) return;
    const recorder = new Recorder(this.sensor);
    this.recorder?.stop().catch(() => {});
    this.recorder = recorder;
    await recorder.begin({ ...request, source: this.source }, this.listenerFor(recorder));
    if (this.isClosed) return recorder.stop();
    this.isSaving = request.save;
    this.tick();
    if (request.save) announce("Recording.");
    if (!request.phases) return;
    this.guide = new Guide(request.phases, recorder, () => this.onEnd());
    // Alerts come and go, and must not move the keypad.
    this.alerts.before(this.guide.node);
  }

  /** Turn the sensor off. What it gave may still have to be sent. */
  close() {
    if (this.isClosed) return;
    this.isClosed = true;
    this.guide?.close();
    this.sensor?.close();
    this.letSleep?.();
    this.listening.abort();
    clearInterval(this.timer);
  }

  /** Send the rest and give the result. If the server is out of reach it throws, and may be called again. */
  async finish() {
    this.close();
    if (!this.recorder?.sender) return null;
    const refusal = await this.recorder.sender.flush().catch((error) => {
      if (this.isSaving && !error.status) throw error;
      return error;
    });
    const result = await this.recorder.stop();
    return refusal ? { ...result, unsent: `The end could not be saved. ${refusal.message}` } : result;
  }

  /** The page is going away. */
  part() {
    this.close();
    this.recorder?.sender?.part();
  }
}
