// Taking a reading or a guided test. With the argument "phone", it shows nothing of the computer's files.

import { get } from "../api.js";
import { el, problem, progressBar } from "../dom.js";
import { loadWorkspace, note, notify } from "../frame.js";
import { pairing } from "./pairing.js";
import { sensorChoice, procedureChoice } from "./record/choices.js";
import { forgetResult, keepResult, keptResult } from "./record/kept.js";
import { resultOf } from "./record/result.js";
import { Session } from "./record/session.js";
import { SOURCES } from "./record/sources.js";
import { waitingRows } from "./record/waiting.js";

const RETRY_MS = 1500;

export async function show(root, argument) {
  const isPhone = argument === "phone";
  const plan = await get("record/plan");
  const [sensors, procedures] = [sensorChoice(), procedureChoice(plan, isPhone)];
  const button = (words, onclick, style) => el("button", { type: "button", class: style, onclick }, words);
  const [outcome, live, status] = [el("div", { class: "outcome" }), el("div", { class: "live", tabindex: "-1" }), el("span", { class: "state" })];
  const where = el("p", { class: "muted small" }, isPhone ? "It is saved on the computer that showed the code, and goes nowhere else." : ["It is saved in ", el("code", {}, plan.folder), ". Nothing leaves this computer."]);
  const setup = el("div", { class: "setup" }, sensors.node, procedures.node, where, plan.problem && problem(plan.problem), !isPhone && pairing());
  const controls = {
    start: button("Start", () => begin(true), "primary"),
    check: button("Check the sensor", () => begin(false)),
    off: button("Turn it off", () => end()),
    stop: button("Stop", () => end(), "primary"),
  };
  // Each state shows these controls.
  const shown = { idle: ["start", "check"], opening: ["off"], checking: ["start", "off"], recording: ["stop"], saving: [] };
  const waiting = isPhone ? null : waitingRows();
  const listening = new AbortController();
  let [session, state] = [null, null];

  function enter(next, ...words) {
    state = root.dataset.state = next;
    for (const [name, control] of Object.entries(controls)) control.hidden = !shown[state].includes(name);
    setup.hidden = state !== "idle" && state !== "checking";
    status.replaceChildren(...words);
    if (waiting) waiting.node.hidden = setup.hidden;
    if (!session) live.replaceChildren();
  }

  function tell(...nodes) {
    if (!root.isConnected) return;
    outcome.replaceChildren(...nodes.filter(Boolean));
    scrollTo(0, 0);
  }

  function closeResult() {
    forgetResult();
    tell();
    controls.start.focus({ preventScroll: true });
  }

  async function begin(save) {
    const { source, deviceId } = sensors.read();
    if (SOURCES[source].lacks()) return tell(problem(SOURCES[source].lacks()));
    session ??= new Session(source, end);
    const own = session;
    if (own.node.parentNode !== live) live.replaceChildren(own.node);
    live.focus();
    tell();
    enter("opening", "Waiting for the sensor…");
    try {
      if (!own.sensor) await own.open(deviceId);
      await own.begin({ ...(save ? procedures.read() : {}), save });
    } catch (error) {
      if (session === own) end(error.message);
    }
    if (session !== own) return;
    sensors.refresh();
    own.say("check", !save && "This is a check. Nothing is saved until you press Start.");
    if (!save) return enter("checking");
    forgetResult();
    enter("recording", el("b", {}, "● Recording "), own.clock);
    // If nothing was open, the app's own folder now is.
    if (!isPhone) loadWorkspace(el("div")).catch(() => {});
  }

  // The rest of the signal is only in this page, so it waits for the server for as long as it is open.
  async function finish(ended) {
    for (;;) {
      try {
        return await ended.finish();
      } catch (error) {
        if (error.status) throw error;
        tell(problem("The app does not answer. All but the last stretch is saved. The page keeps trying to send that, so leave it open if the connection may return."));
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
  }

  async function end(reason) {
    const ended = session;
    if (!ended || ended.isClosed) return;
    if (!ended.isSaving) {
      ended.finish().catch(() => {});
      session = null;
      enter("idle");
      if (reason) tell(problem(reason));
      return;
    }
    enter("saving");
    live.replaceChildren(progressBar("Saving, and working out the result…").node);
    const result = await finish(ended).catch((error) => error);
    const failed = result instanceof Error;
    if (!failed) keepResult(result, plan.folder);
    await waiting?.update();
    session = null;
    enter("idle");
    if (root.isConnected) {
      tell(reason && reason !== result.message && problem(reason), failed ? problem(result) : resultOf(result, closeResult));
      outcome.querySelector(".result")?.focus({ preventScroll: true });
    } else {
      listening.abort();
      if (failed) notify(problem(result));
      else if (result.is_saved) notify(note(`The recording was ended, and saved as ${result.file}.`));
      else notify(note(result.summary));
    }
  }

  function part() {
    if (!session) return;
    session.part();
    // The browser may bring this very page back.
    if (session.isSaving) tell(note("The recording was ended and saved when you left the page."));
    session = null;
    enter("idle");
  }

  // A check follows the choice of sensor.
  sensors.node.addEventListener("change", () => {
    if (state !== "checking") return;
    const isSameKind = session.source === sensors.read().source;
    end();
    if (isSameKind) begin(false);
  });
  const { signal } = listening;
  addEventListener("pagehide", part, { signal });
  navigator.mediaDevices?.addEventListener("devicechange", sensors.refresh, { signal });
  await waiting?.update();
  enter("idle");
  root.classList.add("record");
  const kept = keptResult(plan.folder);
  if (kept) outcome.append(resultOf(kept, closeResult));
  root.append(el("h1", {}, "Record"), waiting?.node ?? "", outcome, live, setup, el("div", { class: "controls" }, status, Object.values(controls)));
  return () => {
    if (!session?.isSaving) listening.abort();
    end();
  };
}
