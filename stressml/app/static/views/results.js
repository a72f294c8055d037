// The results of a study: the settings on the left, and on the right what follows from them.

import { announce, counted, el, problem, progressBar } from "../dom.js";
import { workspace } from "../frame.js";
import { written } from "./results/drawing.js";
import { measureCard } from "./results/measure.js";
import { settingsForm } from "./results/settings.js";
import { showShapes } from "./results/shape.js";
import { downloadItem, job } from "./study/downloads.js";

function rowName({ subject, phase, is_calibration: isCalibration, file }) {
  const name = [subject, phase].filter(Boolean).join(", ") || file;
  return isCalibration && phase !== "calibration" ? `${name} (calibration)` : name;
}

function rowsTable({ rows, measures, comparison }, onRows) {
  const head = el("tr", {}, el("th", {}, "Recording or phase"), measures.map(({ heading }) => el("th", { class: "number" }, heading)), el("th", {}, "Remarks"));
  const body = rows.map((row, place) => {
    const button = el("button", { type: "button", onclick: () => onRows([place]) }, rowName(row));
    const cells = row.values.map((value, i) => el("td", { class: "number" }, written(value, measures[i].decimals)));
    const empty = [...new Set(row.undefined.filter(Boolean))].map((why) => `Empty: ${why}.`);
    const remarks = [row.reason, ...empty, ...row.warnings].filter(Boolean).join(" ");
    return el("tr", {}, el("th", { scope: "row" }, button), cells, el("td", { class: "muted" }, remarks));
  });
  return el(
    "section",
    { class: "card each" },
    el("h2", {}, comparison ? "Each person and phase" : "The measures"),
    el("p", { class: "small muted" }, "Press a name for its spectrum, its Poincaré plot and its recording."),
    el("div", { class: "scroll" }, el("table", {}, el("thead", {}, head), el("tbody", {}, body))),
  );
}

function cautions(results) {
  const study = el("a", { href: "#/study" }, "Study");
  const notes = results.comparison?.notes ?? [];
  const nDoubtful = results.rows.filter((row) => row.warnings.length > 0).length;
  const unread = results.rows.find((row) => row.reason && row.recording);
  const lines = [...notes];
  if (results.comparison && nDoubtful > 0) lines.push(`${counted(nDoubtful, "row")} with a warning: see the remarks under “Each person and phase”.`);
  const unsaved = `The results follow the manifest, which lacks your answers about ${counted(results.unsaved.length, "file")}. Write them into it under `;
  return [
    results.not_kept && problem(results.not_kept),
    results.problem && unread && el("p", { class: "note" }, "Start with ", el("a", { href: `#/recording/${unread.recording}` }, unread.file), ", which has no figures. Its page says why, and asks for what is missing."),
    results.problem && problem(`The phases cannot be compared. ${results.problem}`),
    !results.grouping && el("p", { class: "note" }, "For plots and tests, say whose each recording is and give two phases or more, under ", study, "."),
    results.unsaved.length > 0 && el("p", { class: "note" }, unsaved, study.cloneNode(true), "."),
    lines.length > 0 &&
      el("details", { class: "note small" }, el("summary", {}, `${counted(lines.length, "note")} on the data`), lines.map((line) => el("p", {}, line.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1))))),
  ];
}

function output(results) {
  const { comparison, settings } = results;
  function onRows(places) {
    const part = (row, place) => {
      const title = [...new Set([rowName(row), row.file])].join(": ");
      return { title, recording: row.recording, request: { row: place, settings } };
    };
    showShapes(places.map((place) => part(results.rows[place], place)));
  }
  const key = " A dot is a person: press it for the recording. A square is the mean, with its 95% interval. ";
  return el(
    "div",
    {},
    comparison && el("p", { class: "small" }, el("b", {}, comparison.design), key, comparison.families[settings.tests], " Intervals are not corrected."),
    cautions(results),
    comparison && results.measures.map((measure) => measureCard(measure, comparison, settings.tests, onRows)),
    rowsTable(results, onRows),
    el("section", { class: "card downloads" }, el("h2", {}, "Download these results"), el("ul", {}, results.offers.map((offer) => downloadItem(offer, "chosen")))),
  );
}

export async function show(root) {
  const heading = el("h1", {}, "Results");
  if (!workspace.path) {
    root.append(heading, el("p", {}, "Nothing is open yet. ", el("a", { href: "#/" }, "Open a folder or a file.")));
    return;
  }
  const bar = progressBar("Computing…");
  root.append(heading, bar.node);
  const first = await job("results", {}, bar);
  const settings = { ...first.settings };
  const shown = el("div", { class: "output" }, output(first));
  const form = settingsForm(settings, first.catalogue, follow);
  let [isBusy, isBehind] = [false, false];

  /** One request runs at a time, so that the settings that are kept are the last ones. */
  async function follow() {
    isBehind = true;
    if (isBusy) return;
    isBusy = true;
    bar.node.hidden = false;
    shown.ariaBusy = "true";
    while (isBehind) {
      isBehind = false;
      try {
        const results = await job("results", { settings: { ...settings } }, bar);
        if (isBehind) continue;
        form.update(results);
        shown.replaceChildren(output(results));
        announce("The results are up to date.");
      } catch (error) {
        shown.replaceChildren(problem(error));
      }
    }
    isBusy = false;
    bar.node.hidden = true;
    shown.ariaBusy = null;
  }

  form.update(first);
  bar.node.hidden = true;
  root.classList.add("study-results");
  root.replaceChildren(el("div", { class: "side" }, heading, form.node), shown, bar.node);
}
