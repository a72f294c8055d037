// What a person can do to a recording. Buttons, keys and the pointer all come here.

import { get, post } from "../../api.js";
import { Chart } from "../../chart/chart.js";
import { durationText, moment, spanText } from "../../chart/time.js";

// Beats can be told apart, and so edited, while a second has this many pixels.
const LEAST_PIXELS_A_SECOND = 18;
const SAME_S = 0.0006;
const NUDGE_S = 0.004;
const IN_PHASES = "review in phases";

export class Editor extends EventTarget {
  // Its events: "change" of anything that the controls show, "edit", "move" of the view, "say",
  // "look" at the signal, and "outdated" when the file is no longer what was read.
  constructor(route, about) {
    super();
    Object.assign(this, { route, about, state: about.state, doubt: null, snaps: true, queue: Promise.resolve() });
    this.chart = new Chart(about, {
      fetchView: (start_s, stop_s, n_pixels) => get(`${route}/view`, { start_s, stop_s, n_pixels }),
      onMove: () => this.emit("move"),
      onError: (error) => this.say(error.message, true),
    });
    this.marks = this.chart.marks;
    this.wantsPhasesOnly = sessionStorage.getItem(IN_PHASES) === "true";
    this.marks.doubtsAt = this.doubts.doubts_at;
  }

  get isInPhases() {
    return this.wantsPhasesOnly && Boolean(this.state.in_phases);
  }

  // The count and the places of the doubts that are under review.
  get doubts() {
    return this.isInPhases ? this.state.in_phases : this.state;
  }

  // The choice holds for the next recordings too.
  keepToPhases(isOn) {
    this.wantsPhasesOnly = isOn;
    sessionStorage.setItem(IN_PHASES, isOn);
    this.marks.doubtsAt = this.doubts.doubts_at;
    this.changed();
  }

  async readState() {
    return this.setState(await get(`${this.route}/state`));
  }

  // `exact` has a new `start_s`, `stop_s` or both.
  async movePhase(phase, exact) {
    const { start_s: firstS, stop_s: lastS } = this.about;
    const kept = (timeS) => Math.min(Math.max(Number(timeS.toFixed(3)), firstS), lastS);
    const times = Object.fromEntries(Object.entries(exact).map(([edge, timeS]) => [edge, kept(timeS)]));
    const [before, after] = [phase, { ...phase, ...times }].map(({ start_s, stop_s }) => ({ startS: start_s, stopS: stop_s }));
    if (after.startS >= after.stopS) throw new Error(`“${phase.name}” would end before it starts.`);
    // The list may still show the start from before the last move, so the start only tells namesakes apart.
    const body = { name: phase.name, ...times };
    if (this.chart.scene.phases.filter(({ name }) => name === phase.name).length > 1) body.old_start_s = phase.listed_start_s ?? 0;
    const { manifest } = await post(`${this.route}/phases/move`, body);
    // The next move may come before the list of phases has been read again.
    Object.assign(phase, times);
    if ("start_s" in times) phase.listed_start_s = times.start_s;
    await this.readState();
    const words = `“${phase.name}” is now ${spanText(after)}, and was ${spanText(before)}. Saved in ${manifest}.`;
    this.say(words);
    return words;
  }

  moveNearestEdge(edge) {
    const { cursorS } = this.marks;
    const [phase] = this.chart.scene.phases.toSorted((a, b) => Math.abs(a[edge] - cursorS) - Math.abs(b[edge] - cursorS));
    if (!phase) return this.say("This recording has no phases yet.");
    if (cursorS === null) return this.say("Click in the chart, or use the arrow keys, to say where.");
    return this.movePhase(phase, { [edge]: cursorS });
  }

  emit(name, detail) {
    this.dispatchEvent(new CustomEvent(name, { detail }));
  }

  say(words, isProblem = false) {
    this.emit("say", { words, isProblem });
  }

  // Quick key presses take their turns, so that each sees what the one before it did.
  inTurn(action) {
    this.queue = this.queue.then(action).catch((error) => this.say(error.message, true));
    return this.queue;
  }

  get closeUpS() {
    return Math.min(12, Math.max(5, this.chart.width / 90));
  }

  get isClose() {
    return this.chart.width / this.chart.spanS >= LEAST_PIXELS_A_SECOND;
  }

  get beatsS() {
    return this.chart.scene.view?.beats_s ?? [];
  }

  beatNear(timeS, reachS) {
    const near = this.beatsS.filter((beatS) => Math.abs(beatS - timeS) <= reachS);
    return near.sort((a, b) => Math.abs(a - timeS) - Math.abs(b - timeS))[0] ?? null;
  }

  get beatS() {
    return this.marks.cursorS === null ? null : this.beatNear(this.marks.cursorS, SAME_S);
  }

  // What Reject and Accept act on.
  get span() {
    return this.marks.selection ?? this.doubt;
  }

  get middleS() {
    const { cursorS } = this.marks;
    const { startS, stopS } = this.chart;
    return cursorS !== null && cursorS >= startS && cursorS <= stopS ? cursorS : (startS + stopS) / 2;
  }

  changed() {
    this.chart.redraw();
    this.emit("change");
  }

  async point(timeS, spanS = this.chart.spanS) {
    const { chart, doubt } = this;
    const cursorS = Math.min(Math.max(timeS, this.about.start_s), this.about.stop_s);
    this.marks.cursorS = cursorS;
    if (doubt && (cursorS < doubt.startS - SAME_S || cursorS > doubt.stopS + SAME_S)) this.doubt = null;
    const marginS = 0.06 * chart.spanS;
    if (spanS !== chart.spanS || cursorS < chart.startS + marginS || cursorS > chart.stopS - marginS) {
      await chart.centre(cursorS, spanS);
    }
    this.changed();
  }

  async goTo(timeS, spanS = this.isClose ? this.chart.spanS : this.closeUpS) {
    await this.point(timeS, spanS);
    const place = this.beatsS.indexOf(this.beatS);
    const since = place > 0 ? `, ${Math.round(1000 * (this.beatS - this.beatsS[place - 1]))} ms after the one before` : "";
    this.say(`${place < 0 ? "No beat" : "A beat"} at ${moment(this.marks.cursorS)}${since}.`);
  }

  async step(direction) {
    const fromS = this.middleS;
    if (!this.isClose) await this.point(fromS, this.closeUpS);
    this.emit("look");
    const ahead = this.beatsS.filter((beatS) => direction * (beatS - fromS) > SAME_S);
    return this.goTo(ahead.at(direction > 0 ? 0 : -1) ?? fromS + direction * Math.min(1, this.chart.spanS / 2));
  }

  pan(share) {
    return this.chart.show(this.chart.startS + share * this.chart.spanS, this.chart.spanS);
  }

  select(selection) {
    this.marks.selection = selection;
    if (selection) this.say(`Selected ${spanText(selection)}, which is ${durationText(selection.stopS - selection.startS)}.`);
    this.changed();
    this.emit("move");
  }

  selectTo(edge, timeS) {
    const { start_s, stop_s } = this.about;
    const span = { startS: start_s, stopS: stop_s, ...this.marks.selection, [edge]: Math.min(Math.max(timeS, start_s), stop_s) };
    if (span.startS >= span.stopS) Object.assign(span, edge === "startS" ? { stopS: stop_s } : { startS: start_s });
    this.select(span.startS < span.stopS ? span : null);
  }

  async nextDoubt(direction) {
    const { doubt } = this;
    let from_s = this.marks.cursorS;
    if (doubt) from_s = direction > 0 ? doubt.stopS : doubt.startS;
    const found = await get(`${this.route}/doubt`, { direction, in_phases: this.isInPhases, ...(from_s === null ? {} : { from_s }) });
    if (!found.count) return this.say(`No doubtful place is left${this.isInPhases ? " in the phases" : ""}.${this.state.reviewed ? "" : " When you are done, tick the box at the top."}`);
    const { start_s: startS, stop_s: stopS, time_s: timeS, reason } = found.doubt;
    this.select(null);
    this.doubt = { startS, stopS };
    await this.chart.centre((startS + stopS) / 2, Math.max(this.closeUpS, 1.3 * (stopS - startS)));
    await this.point(timeS);
    this.emit("look");
    let again = "";
    if (found.has_wrapped) again = direction > 0 ? " Back at the start." : " Back at the end.";
    return this.say(`Doubtful place ${found.place + 1} of ${found.count}, at ${moment(timeS)}: ${reason}.${again}`);
  }

  setState(state) {
    this.state = state;
    this.marks.doubtsAt = this.doubts.doubts_at;
    this.emit("edit");
    return this.chart.refresh().then(() => this.changed());
  }

  // `told` words what came of it.
  async send(edit, told) {
    try {
      const done = await post(`${this.route}/edit`, { ...edit, version: this.state.version });
      await this.setState(done.state);
      if (done.time_s !== null) await this.point(done.time_s);
      this.say(`${told(done.time_s)} Saved.`);
    } catch (error) {
      if (error.status === 410) return this.emit("outdated", error.message);
      if (error.status === 409) await this.readState();
      this.changed();
      throw error;
    }
  }

  add(time_s = this.marks.cursorS) {
    if (time_s === null) return this.say("Click in the signal, or go to a doubtful place, to say where.");
    return this.send({ do: "add", time_s, snap: this.snaps }, (atS) => `Added a beat at ${moment(atS)}.`);
  }

  onBeat(action, words) {
    const time_s = this.beatS;
    if (time_s === null) return this.say("Pick a beat first: click it, or use the arrow keys.");
    return this.send({ do: action, time_s }, () => `${words} at ${moment(time_s)}.`);
  }

  remove() {
    return this.onBeat("remove", "Removed the beat");
  }

  markEctopic() {
    return this.onBeat("ectopic", "Marked an ectopic beat");
  }

  move(time_s, to_s, snap = this.snaps) {
    return this.send({ do: "move", time_s, to_s, snap }, (atS) => `Moved the beat to ${moment(atS)}.`);
  }

  nudge(direction) {
    if (this.beatS === null) return this.onBeat();
    return this.move(this.beatS, this.beatS + direction * NUDGE_S, false);
  }

  async onSpan(action, words, span = this.span) {
    if (!span) return this.say("Select a stretch first: drag across the chart, or give its times below.");
    this.select(null);
    return this.send({ do: action, start_s: span.startS, stop_s: span.stopS }, () => `${words} ${spanText(span)}.`);
  }

  discard() {
    const { cursorS } = this.marks;
    const around = cursorS === null ? null : { startS: cursorS - 0.1, stopS: cursorS + 0.1 };
    return this.onSpan("discard", "Cleared the edits from", this.marks.selection ?? around);
  }

  undo() {
    return this.state.can_undo ? this.send({ do: "undo" }, () => "Undone.") : this.say("There is nothing to undo.");
  }

  redo() {
    return this.state.can_redo ? this.send({ do: "redo" }, () => "Redone.") : this.say("There is nothing to redo.");
  }

  markReviewed(reviewed) {
    return this.send({ do: "review", reviewed }, () => (reviewed ? "Marked as reviewed." : "No longer marked as reviewed."));
  }
}
