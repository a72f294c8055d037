// Leads through the phases of a test, by the clock of the recording.

import { clock } from "../../chart/time.js";
import { announce, el } from "../../dom.js";
import { arithmetic } from "./arithmetic.js";

const GOOD_FOR_S = 15;

export class Guide {
  constructor(phases, recorder, onDone) {
    Object.assign(this, { phases, recorder, onDone, index: -1, goodSinceS: null });
    this.timeLeft = el("span", { class: "clock", role: "timer" });
    this.waiting = el("p", { class: "muted small" });
    this.node = el(
      "section",
      { class: "card guide", tabindex: "-1" },
      el("h2", {}, "Place the sensor"),
      el("p", {}, `Then come ${new Intl.ListFormat("en").format(phases.map(({ name }) => name))}. You can end the test at any moment.`),
      this.waiting,
      el("button", { type: "button", class: "primary", onclick: () => this.enter(0, recorder.nowS()) }, "Begin the test"),
    );
    this.timer = setInterval(() => this.tick(), 200);
    this.tick();
  }

  hear({ is_usable }) {
    this.goodSinceS = is_usable ? (this.goodSinceS ?? this.recorder.nowS()) : null;
    // A hidden tab's timers are slowed, but answers keep coming.
    this.tick();
  }

  tick() {
    if (this.isClosed) return;
    const nowS = this.recorder.nowS();
    if (this.index < 0) {
      const leftS = this.goodSinceS === null || document.hidden ? Infinity : this.goodSinceS + GOOD_FOR_S - nowS;
      this.waiting.textContent = leftS > GOOD_FOR_S ? "It begins by itself once the signal is good." : `It begins by itself in ${Math.ceil(leftS)} s.`;
      if (leftS <= 0) this.enter(0, nowS);
    } else if (nowS < this.endS) this.timeLeft.textContent = `${clock(Math.ceil(this.endS - nowS))} left`;
    else if (this.index + 1 < this.phases.length) this.enter(this.index + 1, this.endS);
    else {
      this.close();
      this.onDone();
    }
  }

  // One event for all of a phase's answers, since one for each would bury the phases.
  endTask(timeS) {
    const tally = this.task?.close();
    if (tally) this.recorder.mark(`answers: ${tally.right} right, ${tally.wrong} wrong, ${tally.late} too slow`, timeS);
    this.task = null;
  }

  enter(index, startS) {
    const { name, task, text: words, duration_s } = this.phases[index];
    this.endTask(startS);
    Object.assign(this, { index, endS: startS + duration_s, task: task === "arithmetic" ? arithmetic() : null });
    this.recorder.mark(name, startS, { phase: "start" });
    this.node.replaceChildren(
      el("h2", {}, el("span", {}, el("span", { class: "muted" }, `${index + 1}/${this.phases.length} `), name), this.timeLeft),
      el("p", { class: this.task ? "small" : "instruction" }, words),
      this.task?.node ?? "",
    );
    this.node.focus();
    announce(`${name}. ${words}`);
    this.tick();
  }

  close() {
    if (this.isClosed) return;
    this.isClosed = true;
    clearInterval(this.timer);
    if (this.index < 0) return;
    const endS = Math.min(this.endS, this.recorder.nowS());
    this.endTask(endS);
    this.recorder.mark(this.phases[this.index].name, endS, { phase: "end" });
  }
}
