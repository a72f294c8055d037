// The answer above the chart: one for each phase or, without phases, one for the recording.

import { el } from "../../dom.js";

// With more phases, their evidence would push the chart out of sight.
const MOST_EXPLAINED = 3;

export const number = (value, decimals = 1) => (value === null || value === undefined ? "–" : value.toFixed(decimals));

/** Say how a figure differs from that at rest, so that the whole numbers which are shown add up. */
export function changeText(value, atRest) {
  const change = Math.round(value) - Math.round(atRest);
  return change ? `${Math.abs(change)} ${change > 0 ? "above" : "below"} rest` : "as at rest";
}

function heartText({ mean_hr_bpm: rateBpm, rmssd_ms: rmssdMs }, restBpm) {
  if (!rateBpm) return "";
  const change = restBpm ? ` (${changeText(rateBpm, restBpm)})` : "";
  return `Heart rate ${number(rateBpm, 0)} bpm${change}${rmssdMs ? `, RMSSD ${number(rmssdMs)} ms` : ""}`;
}

function windowsText({ label, timeline }) {
  if (label === null || timeline.length <= 2) return "";
  const nStressed = timeline.filter(({ level }) => level === "some" || level === "strong").length;
  return ` Of its ${timeline.length} windows, ${nStressed || "none"} ${nStressed === 1 ? "shows" : "show"} some or a strong sign of stress.`;
}

function trust(title, warnings, others) {
  const count = warnings.length ? ` (${warnings.length} to take care over)` : "";
  const lines = [...new Set([...warnings, ...others, "It is no diagnosis."])];
  return el("details", {}, el("summary", {}, title + count), el("ul", {}, lines.map((words) => el("li", {}, words))));
}

function wholeAnswer({ score, figures, warnings, body_not_mind }) {
  return [
    el("h2", {}, score.headline, el("span", { class: "heart" }, heartText(figures))),
    el("p", {}, score.explanation, windowsText(score)),
    score.level && el("p", { class: "aside" }, body_not_mind),
    trust("How far to trust this", warnings, score.notes),
  ];
}

function phaseAnswer({ name, score, figures, rest_bpm }, isExplained) {
  return el(
    "li",
    { "data-level": score ? (score.level ?? "") : null },
    el("h2", {}, el("span", { class: "name" }, `${name || "phase"}: `), score?.headline ?? "The person's rest"),
    el("p", { class: "heart" }, heartText(figures, rest_bpm)),
    isExplained && score?.explanation !== "" && el("p", { class: "small" }, score?.explanation ?? "The other phases are compared with it."),
  );
}

function phaseAnswers({ body_not_mind, recording_warnings }, { phases, compared_with }) {
  const scored = phases.filter(({ score }) => score);
  const isExplained = scored.length <= MOST_EXPLAINED;
  const warnings = scored.flatMap(({ name, score }) => score.warnings.map((words) => `${name}: ${words}`));
  const explanations = isExplained ? [] : scored.map(({ name, score }) => `${name}: ${score.summary}`);
  const inOrder = [...phases].sort((a, b) => a.start_s - b.start_s);
  return [
    el("ol", { class: isExplained ? "by-phase" : "by-phase many" }, inOrder.map((phase) => phaseAnswer(phase, isExplained))),
    el("p", { class: "aside" }, compared_with, " ", body_not_mind),
    trust(isExplained ? "How far to trust this" : "Why, and how far to trust this", [...recording_warnings, ...warnings], [...explanations, ...scored.flatMap(({ score }) => score.notes)]),
  ];
}

export function answerOf(result, listing) {
  return (listing.is_by_phase ? phaseAnswers(result, listing) : wholeAnswer(result)).filter(Boolean);
}

/** Return the windows to draw: the phases' own, so that the lane agrees with their answers, and those between phases. */
export function timelineOf({ score }, { phases, is_by_phase }) {
  if (!is_by_phase) return score.timeline;
  const overlaps = (a, b) => a.start_s < b.stop_s && b.start_s < a.stop_s;
  const windows = [];
  for (const phase of phases) {
    windows.push(...(phase.score?.timeline ?? []).filter((window) => !windows.some((other) => overlaps(window, other))));
  }
  return [...windows, ...score.timeline.filter((window) => !phases.some((phase) => overlaps(window, phase)))];
}
