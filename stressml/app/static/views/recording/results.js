// The answer, the figures and their commands. They follow each edit.

import { get } from "../../api.js";
import { spanText } from "../../chart/time.js";
import { commandBox, el } from "../../dom.js";
import { modelPicker } from "../model/choice.js";
import { answerOf, number, timelineOf } from "./answer.js";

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

// Keeps the newest of overlapping requests, with at most one under way.
function follower(nodes, fetchNow, onResult, onError) {
  const markBusy = (isOn) => {
    for (const node of nodes) node.setAttribute("aria-busy", String(isOn));
  };
  let [isBusy, isWanted, timer] = [false, false, null];
  async function run() {
    isWanted = true;
    if (isBusy) return;
    isBusy = true;
    while (isWanted && nodes[0].isConnected) {
      isWanted = false;
      await fetchNow().then((result) => isWanted || onResult(result), onError);
    }
    isBusy = false;
    markBusy(timer !== null);
  }
  return (delayMs = 0) => {
    markBusy(true);
    clearTimeout(timer);
    timer = setTimeout(() => {
      timer = null;
      run();
    }, delayMs);
  };
}

const pauseMs = ({ start_s, stop_s }) => (stop_s - start_s > LONG_S ? PAUSE_MS : 0);

function reasonsOf({ title, result }) {
  const because = result.undefined_because;
  return [...new Set(FIGURES.map(([name]) => because[name]).filter(Boolean))].map((why) => {
    const named = FIGURES.filter(([name]) => because[name] === why).map(([, words]) => words.replace(/ \(.*/, ""));
    return `${title}, ${new Intl.ListFormat("en-GB").format(named)}: ${why}`;
  });
}

function stressCell({ result: { score }, isByPhase }) {
  return isByPhase ? el("td", {}, "see each phase") : el("td", { title: score.summary }, score.headline);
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
        row("Stress", columns.map(stressCell)),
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

function scoredBy({ score }, { phases, is_by_phase }) {
  const scores = is_by_phase ? phases.map((phase) => phase.score).filter(Boolean) : [score];
  return [...new Set(scores.map(({ scored_by }) => scored_by))].join(" ");
}

export function makeResults(editor, phases) {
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
    [answer, phases.list],
    () => Promise.all([get(`${editor.route}/results`), phases.load()]),
    ([result, listing]) => {
      const wasOpen = answer.querySelector("details")?.open ?? false;
      const { bottom, height } = answer.getBoundingClientRect();
      const isUpdate = columns.whole !== null;
      if (isUpdate && !wasOpen) answer.style.minHeight = `${height}px`;
      answer.replaceChildren(...answerOf(result, listing));
      answer.querySelector("details").open = wasOpen;
      answer.querySelector("summary").append(el("span", { class: "scored-by" }, scoredBy(result, listing)));
      // Longer or shorter words must not move the chart and its tools.
      if (isUpdate || scrollY > 0) scrollBy(0, answer.getBoundingClientRect().bottom - bottom);
      phases.show(listing);
      editor.chart.scene.timeline = timelineOf(result, listing);
      editor.chart.redraw();
      show("whole", { title: "Whole recording", result, isByPhase: listing.is_by_phase });
    },
    onError,
  );
  const part = follower(
    [figures],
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
  const picker = modelPicker(() => {
    part();
    whole();
  });
  return { answer, figures: [figures, picker.node], commands, start: () => whole() };
}
