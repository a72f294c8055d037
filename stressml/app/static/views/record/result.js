// What a reading or a test showed, phase by phase.

import { spanText } from "../../chart/time.js";
import { commandBox, el, problem } from "../../dom.js";
import { changeText, number } from "../recording/answer.js";
import { heartRateChart } from "./course.js";

function figure(name, value, change, unit) {
  return el("div", {}, el("dt", {}, name), el("dd", {}, el("b", {}, number(value, 0)), value !== null && ` ${unit}`, change !== null && el("span", {}, changeText(value, value - change))));
}

function phaseCard(phase, isLeading) {
  const change = (value) => (phase.is_rest ? null : value);
  return el(
    "li",
    { class: "card" },
    el("h3", {}, phase.name, el("span", { class: "muted small" }, spanText({ startS: phase.start_s, stopS: phase.stop_s }))),
    el("dl", {}, figure("Heart rate", phase.heart_rate_bpm, change(phase.heart_rate_change_bpm), "bpm"), figure("RMSSD", phase.rmssd_ms, change(phase.rmssd_change_ms), "ms")),
    el("p", {}, phase.is_rest && !phase.headline ? phase.words : el("b", {}, phase.headline)),
    phase.sureness && el("p", { class: "muted small" }, isLeading ? "Its reasons are given above." : phase.sureness),
  );
}

export function resultOf(result, onClose) {
  const { headline, explanation, scored_by, leading_phase, phases, notes, caveat, body_not_mind, unsent, lacks_beats, is_saved, subject, started, file, entry_id, commands } = result;
  const when = new Date(started).toLocaleString(undefined, { dateStyle: "long", timeStyle: "short" });
  const button = (words, onclick) => el("button", { type: "button", onclick }, words);
  const said = [caveat, body_not_mind];
  const where = file ? ["Saved as ", el("code", {}, file), ". "] : `Saved on the computer, under the code ${subject}.`;
  return el(
    "section",
    { class: "result", tabindex: "-1" },
    el("div", { class: "row" }, el("h2", {}, "Result"), el("span", { class: "muted small" }, [subject, when].filter(Boolean).join(", ")), phases.length > 0 && button("Print", () => print()), button("Close", onClose)),
    unsent && problem(unsent),
    lacks_beats && problem("No usable heartbeats were found, so this reading is not added to the study. Its file is kept."),
    el("p", { class: "headline", role: "heading", "aria-level": 3 }, headline),
    explanation && el("p", {}, explanation),
    heartRateChart(phases),
    el("ol", { class: "outcomes" }, phases.map((phase) => phaseCard(phase, phase.name === leading_phase))),
    caveat && el("p", { class: "small" }, body_not_mind, " ", caveat),
    scored_by && el("p", { class: "small" }, scored_by),
    is_saved && el("p", {}, where, entry_id && el("a", { href: `#/recording/${entry_id}` }, "See the beats")),
    el("ul", { class: "small" }, notes.filter((words) => !said.includes(words)).map((words) => el("li", {}, words))),
    commands?.length > 0 && el("details", {}, el("summary", {}, "From the command line"), commands.map(commandBox)),
  );
}
