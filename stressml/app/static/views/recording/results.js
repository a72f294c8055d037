// The answer, the figures and their commands. They follow each edit.

import { get } from "../../api.js";
import { spanText } from "../../chart/time.js";
import { commandBox, el } from "../../dom.js";

const BLOCK_S = 300;
// The whole of a long recording waits for a pause in the editing, so that it never holds up the next edit.
const [LONG_S, PAUSE_MS] = [1800, 1200];
const FIGURES = [
  ["mean_hr_bpm", "Heart rate (bpm)", 1],
  ["rmssd_ms", "RMSSD (ms)", 1],
  ["sdnn_ms", "SDNN (ms)", 1],
  ["pnn50", "pNN50 (%)", 1],
  ["lf_ms2", "LF power (ms²)", 0],
  ["hf_ms2", "HF power (ms²)", 0],
  ["n_intervals", "Intervals used", 0],
  ["changed_percent", "Changed by the cleaner (%)", 1],
];

export const number = (value, decimals = 1) => (value === null || value === undefined ? "–" : value.toFixed(decimals));

export function verdictText({ verdict, label, p_stress }) {
  if (label === null) return "no score";
  const chance = p_stress === null ? "" : ` (${Math.round(100 * p_stress)}%)`;
  return verdict === "unsure" ? `unsure, leans to ${label}${chance}` : verdict + chance;
}

// Keeps the newest of overlapping requests, with at most one under way.
export function follower(node, fetchNow, onResult, onError) {
  let [isBusy, isWanted, timer] = [false, false, null];
  async function run() {
    isWanted = true;
    if (isBusy) return;
    isBusy = true;
    while (isWanted && node.isConnected) {
      isWanted = false;
      await fetchNow().then((result) => isWanted || onResult(result), onError);
    }
    isBusy = false;
    node.setAttribute("aria-busy", String(timer !== null));
  }
  return (delayMs = 0) => {
    node.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(() => {
      timer = null;
      run();
    }, delayMs);
  };
}

export const pauseMs = ({ start_s, stop_s }) => (stop_s - start_s > LONG_S ? PAUSE_MS : 0);

function headlineOf({ verdict, label }) {
  if (label === null) return "No stress score";
  if (verdict === "unsure") return `Unsure, leaning to ${label}`;
  return `Verdict: ${label}`;
}

function windowsText({ label, timeline }) {
  if (label === null || timeline.length <= 2) return "";
  const nStressed = timeline.filter((window) => window.p_stress > 0.5).length;
  const verb = nStressed === 1 ? "leans" : "lean";
  return ` Of its ${timeline.length} windows, ${nStressed || "none"} ${verb} to stress.`;
}

function answerOf({ score, figures, warnings }) {
  const { summary, notes } = score;
  const rate = figures.mean_hr_bpm === null ? "" : `Heart rate ${number(figures.mean_hr_bpm, 0)} bpm`;
  const variability = figures.rmssd_ms === null ? "" : `, RMSSD ${number(figures.rmssd_ms)} ms`;
  return [
    el("h2", {}, headlineOf(score), el("span", { class: "heart" }, rate + variability)),
    el("p", {}, summary, windowsText(score)),
    el(
      "details",
      {},
      el("summary", {}, `How far to trust this${warnings.length ? ` (${warnings.length} to take care over)` : ""}`),
      el("ul", {}, ...[...warnings, ...notes, "It is no diagnosis."].map((words) => el("li", {}, words))),
    ),
  ];
}

function reasonsOf({ title, result }) {
  const because = result.undefined_because;
  return [...new Set(FIGURES.map(([name]) => because[name]).filter(Boolean))].map((why) => {
    const named = FIGURES.filter(([name]) => because[name] === why).map(([, words]) => words.replace(/ \(.*/, ""));
    return `${title}, ${new Intl.ListFormat("en-GB").format(named)}: ${why}`;
  });
}

function tableOf(columns) {
  const cell = ({ figures, undefined_because }, name, decimals) => el("td", { title: undefined_because[name] ?? "" }, number(figures[name], decimals));
  const row = (words, cells) => el("tr", {}, el("th", { scope: "row" }, words), ...cells);
  const reasons = columns.flatMap(reasonsOf);
  return [
    el(
      "table",
      { class: "figures" },
      el("thead", {}, el("tr", {}, el("td"), ...columns.map(({ title }) => el("th", { scope: "col" }, title)))),
      el(
        "tbody",
        {},
        ...FIGURES.map(([name, words, decimals]) => row(words, columns.map(({ result }) => cell(result, name, decimals)))),
        row("Stress", columns.map(({ result }) => el("td", { title: result.score.summary }, verdictText(result.score)))),
      ),
    ),
    ...reasons.map((words) => el("p", { class: "aside" }, words)),
  ];
}

// The selection or else, in a long recording, the five minutes that are being looked at.
function spanOf(editor) {
  const { about, chart, marks } = editor;
  if (marks.selection) return { ...marks.selection, title: `Selected, ${spanText(marks.selection)}` };
  if (about.stop_s - about.start_s < 2 * BLOCK_S || chart.spanS > 2 * BLOCK_S) return null;
  const firstS = about.start_s + BLOCK_S * Math.floor((editor.middleS - about.start_s) / BLOCK_S);
  const startS = Math.min(firstS, about.stop_s - BLOCK_S);
  const span = { startS, stopS: startS + BLOCK_S };
  return { ...span, title: `Here, ${spanText(span)}` };
}

export function makeResults(editor) {
  const answer = el("section", { class: "answer", "aria-label": "The answer" }, el("h2", {}, "Working out the score…"));
  const [figures, commands] = [el("div", { class: "results" }), el("div")];
  const columns = { whole: null, span: null };
  const onError = (error) => editor.say(error.message, true);
  let shownTitle = null;

  function show(name, column) {
    columns[name] = column;
    const shown = Object.values(columns).filter(Boolean);
    figures.replaceChildren(...tableOf(shown));
    commands.replaceChildren(...[...new Set(shown.flatMap(({ result }) => result.commands))].map((text) => commandBox(text)));
  }

  const whole = follower(
    answer,
    () => get(`${editor.route}/results`),
    (result) => {
      const wasOpen = answer.querySelector("details")?.open ?? false;
      const { bottom, height } = answer.getBoundingClientRect();
      const isUpdate = columns.whole !== null;
      if (isUpdate && !wasOpen) answer.style.minHeight = `${height}px`;
      answer.replaceChildren(...answerOf(result));
      answer.querySelector("details").open = wasOpen;
      // Longer or shorter words must not move the chart and its tools.
      if (isUpdate || scrollY > 0) scrollBy(0, answer.getBoundingClientRect().bottom - bottom);
      editor.chart.scene.timeline = result.score.timeline;
      editor.chart.redraw();
      show("whole", { title: "Whole recording", result });
    },
    onError,
  );
  const part = follower(
    figures,
    async () => {
      const span = spanOf(editor);
      return span && { title: span.title, result: await get(`${editor.route}/results`, { start_s: span.startS, stop_s: span.stopS }) };
    },
    (column) => show("span", column),
    onError,
  );

  editor.addEventListener("edit", () => {
    part();
    whole(pauseMs(editor.about));
  });
  editor.addEventListener("move", () => {
    const key = JSON.stringify(spanOf(editor));
    if (key !== shownTitle) part(editor.marks.selection ? 0 : 250);
    shownTitle = key;
  });
  return { answer, figures, commands, start: () => whole() };
}
