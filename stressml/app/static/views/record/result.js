// What a reading or a test showed, phase by phase.

import { spanText } from "../../chart/time.js";
import { commandBox, el, problem } from "../../dom.js";
import { number } from "../recording/results.js";

function figure(name, value, change, unit) {
  // The figures that are shown must add up.
  const size = Math.abs(Math.round(value) - Math.round(value - change));
  const side = change > 0 ? "above" : "below";
  const against = size ? `${size} ${side} rest` : "as at rest";
  return el("div", {}, el("dt", {}, name), el("dd", {}, el("b", {}, number(value, 0)), value !== null && ` ${unit}`, change !== null && el("span", {}, against)));
}

function phaseCard(phase) {
  const change = (value) => (phase.is_rest ? null : value);
  return el(
    "li",
    { class: "card" },
    el("h3", {}, phase.name, el("span", { class: "muted small" }, spanText({ startS: phase.start_s, stopS: phase.stop_s }))),
    el("dl", {}, figure("Heart rate", phase.heart_rate_bpm, change(phase.heart_rate_change_bpm), "bpm"), figure("Variability (RMSSD)", phase.rmssd_ms, change(phase.rmssd_change_ms), "ms")),
    phase.words && el("p", {}, phase.words),
    phase.sureness && el("p", { class: "muted small" }, phase.sureness),
  );
}

export function resultOf({ summary, phases, notes, caveat, unsent, lacks_beats, is_saved, subject, file, entry_id, commands }) {
  const where = file ? ["Saved as ", el("code", {}, file), ". "] : `Saved on the computer, under the code ${subject}.`;
  return el(
    "section",
    { class: "result", tabindex: "-1" },
    el("h2", {}, "Result"),
    unsent && problem(unsent),
    lacks_beats && problem("No usable heartbeats were found, so this reading is not added to the study. Its file is kept."),
    // The summary only repeats the phases' words.
    el("p", {}, phases.length ? caveat : summary),
    el("ol", { class: "outcomes" }, phases.map(phaseCard)),
    is_saved && el("p", {}, where, entry_id && el("a", { href: `#/recording/${entry_id}` }, "See the beats")),
    el("ul", { class: "small" }, notes.filter((words) => words !== caveat).map((words) => el("li", {}, words))),
    commands?.length > 0 && el("details", {}, el("summary", {}, "From the command line"), commands.map(commandBox)),
  );
}
