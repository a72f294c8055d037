// The selection's times, and the recording's phases in the manifest.

import { get, post } from "../../api.js";
import { spanText } from "../../chart/time.js";
import { commandBox, el } from "../../dom.js";
import { follower, number, pauseMs, verdictText } from "./results.js";

const HEADINGS = ["Phase", "Time", "Heart rate (bpm)", "RMSSD (ms)", "Stress", ""];

function timeField(editor, words, edge) {
  const input = el("input", { type: "number", step: "any", inputmode: "decimal" });
  input.addEventListener("change", () => (input.value === "" ? editor.select(null) : editor.selectTo(edge, input.valueAsNumber)));
  editor.addEventListener("change", () => {
    input.value = editor.marks.selection ? Number(editor.marks.selection[edge].toFixed(3)) : "";
  });
  return el("label", {}, words, input);
}

export function makePhases(editor, zoomButtons) {
  const route = `${editor.route}/phases`;
  const list = el("div", { class: "phases" });
  const name = el("input", { type: "text", placeholder: "such as speech", maxlength: "200" });

  const change = (body, words) =>
    editor.inTurn(async () => {
      const { manifest } = await post(route, body);
      editor.select(null);
      editor.say(`${words} Saved in ${manifest}.`);
      editor.emit("edit");
    });

  function make(role) {
    const { selection } = editor.marks;
    const chosen = name.value.trim() || role;
    if (!selection) return editor.say("Select a stretch first: drag across the chart, or give its times.", true);
    if (!chosen) {
      name.focus();
      return editor.say("Give the phase a name first.", true);
    }
    name.value = "";
    return change({ do: "add", name: chosen, role, start_s: selection.startS, stop_s: selection.stopS }, `${spanText(selection)} is now “${chosen}”.`);
  }

  function row(phase) {
    const span = { startS: phase.start_s, stopS: phase.stop_s };
    const remove = () => change({ do: "remove", name: phase.name, start_s: phase.listed_start_s }, `Removed “${phase.name}”.`);
    const button = (words, label, onclick) => el("button", { type: "button", "aria-label": label, onclick }, words);
    return el(
      "tr",
      {},
      el("th", { scope: "row" }, phase.name),
      el("td", {}, spanText(span)),
      el("td", {}, number(phase.figures.mean_hr_bpm)),
      el("td", {}, number(phase.figures.rmssd_ms)),
      el("td", { title: phase.score?.summary ?? "" }, phase.role ? "the calibration" : verdictText(phase.score)),
      el("td", {}, button("Select", `Select ${phase.name}`, () => editor.select(span)), " ", button("Delete", `Delete ${phase.name}`, remove)),
    );
  }

  function show({ phases, note, commands }) {
    editor.chart.scene.phases = phases;
    editor.chart.redraw();
    const head = el("thead", {}, el("tr", {}, ...HEADINGS.map((words) => (words ? el("th", { scope: "col" }, words) : el("td")))));
    list.replaceChildren(
      ...(phases.length ? [el("div", { class: "scroll" }, el("table", {}, head, el("tbody", {}, ...phases.map(row))))] : []),
      el("p", { class: "aside" }, note),
      ...commands.map((text) => commandBox(text)),
    );
  }

  const update = follower(list, () => get(route), show, (error) => list.replaceChildren(el("p", { class: "aside" }, error.message)));
  editor.addEventListener("edit", () => update(pauseMs(editor.about)));
  const form = el(
    "form",
    { class: "fields" },
    el("label", {}, "Name of the phase", name),
    el("button", { type: "submit" }, "Make it a phase"),
    el("button", { type: "button", onclick: () => make("calibration") }, "Make it the calibration"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    make(null);
  });
  const times = el("div", { class: "fields" }, timeField(editor, "Select from (s)", "startS"), timeField(editor, "to (s)", "stopS"), ...zoomButtons);
  return { node: el("div", {}, times, form, list), start: () => update() };
}
