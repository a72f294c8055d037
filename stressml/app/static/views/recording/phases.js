// The selection's times, and the recording's phases in the manifest.

import { get, post } from "../../api.js";
import { spanText } from "../../chart/time.js";
import { commandBox, el } from "../../dom.js";
import { number } from "./answer.js";

const HEADINGS = ["Phase", "Time", "Heart rate (bpm)", "RMSSD (ms)", "Stress", ""];

function timeFields(editor) {
  let typedIn = null;
  function field(words, edge, placeholder, edgeS) {
    const input = el("input", { type: "number", step: "any", inputmode: "decimal", placeholder });
    let shownS;
    input.addEventListener("change", () => {
      typedIn = input;
      if (input.value === "") editor.select(null);
      else editor.selectTo(edge, input.valueAsNumber);
      typedIn = null;
    });
    // What is being typed is never overwritten, and the field that comes next is not filled in ahead of it.
    editor.addEventListener("change", () => {
      const timeS = editor.marks.selection?.[edge];
      if (timeS === shownS && typedIn !== input) return;
      shownS = timeS;
      const isOpen = timeS === undefined || (typedIn && typedIn !== input && timeS === edgeS);
      input.value = isOpen ? "" : Number(timeS.toFixed(3));
    });
    return el("label", {}, words, input);
  }
  const { start_s, stop_s } = editor.about;
  return [field("Select from (s)", "startS", "the start", start_s), field("to (s)", "stopS", "the end", stop_s)];
}

export function makePhases(editor, zoomButtons) {
  const route = `${editor.route}/phases`;
  const list = el("div", { class: "phases" });
  const name = el("input", { type: "text", placeholder: "such as speech", maxlength: "200" });

  // The line above the chart is out of sight from here, so this repeats it for the eye.
  const echo = el("p", { class: "echo", "aria-hidden": true });

  function say(words, isProblem = false) {
    editor.say(words, isProblem);
    echo.textContent = isProblem ? `Not done: ${words}` : words;
    echo.classList.toggle("is-problem", isProblem);
  }

  async function save(body, words) {
    const { manifest, question } = await post(route, body);
    if (question) return confirm(question) ? save({ ...body, shorten: true }, words) : say("Nothing was changed.");
    if (body.do === "add") name.value = "";
    editor.select(null);
    say(`${words} Saved in ${manifest}.`);
    return editor.readState();
  }

  const change = (body, words) => editor.inTurn(() => save(body, words).catch((error) => say(error.message, true)));

  function make(role) {
    const { selection } = editor.marks;
    const chosen = name.value.trim() || role;
    if (!selection) return say("Select a stretch first: drag across the chart, or give its times.", true);
    if (!chosen) {
      name.focus();
      return say("Give the phase a name first.", true);
    }
    return change({ do: "add", name: chosen, role, start_s: selection.startS, stop_s: selection.stopS }, `${spanText(selection)} is now “${chosen}”.`);
  }

  async function moveToSelection(phase) {
    const { selection } = editor.marks;
    if (!selection) return say("Select its new stretch first: press Select, and change the times above.", true);
    const words = await editor.movePhase(phase, { start_s: selection.startS, stop_s: selection.stopS });
    editor.select(null);
    return say(words);
  }

  function row(phase, _, all) {
    const leaves = all.length === 1 ? " It is this recording's only row, so the study's tables will leave the recording out." : "";
    const span = () => ({ startS: phase.start_s, stopS: phase.stop_s });
    const remove = () =>
      confirm(`Delete the row “${phase.name}” from the manifest? That cannot be taken back.${leaves}`) &&
      change({ do: "remove", name: phase.name, start_s: phase.listed_start_s }, `Removed “${phase.name}”.`);
    const button = (words, label, onclick) => el("button", { type: "button", "aria-label": label, onclick }, words);
    const move = () => editor.inTurn(() => moveToSelection(phase).catch((error) => say(error.message, true)));
    return el(
      "tr",
      {},
      el("th", { scope: "row" }, phase.name),
      el("td", { class: "span" }, spanText(span())),
      el("td", {}, number(phase.figures.mean_hr_bpm)),
      el("td", {}, number(phase.figures.rmssd_ms)),
      el("td", { title: phase.score?.summary ?? "" }, phase.role ? "the calibration" : (phase.score?.headline ?? "the person's rest")),
      el(
        "td",
        {},
        button("Select", `Select ${phase.name}`, () => editor.select(span())),
        " ",
        button("Move", `Move ${phase.name} to the selection`, move),
        " ",
        button("Delete", `Delete ${phase.name}`, remove),
      ),
    );
  }

  function show({ phases, note, commands, failure }) {
    if (failure) return list.replaceChildren(el("p", { class: "aside" }, failure));
    editor.chart.scene.phases = phases;
    editor.chart.redraw();
    const head = el("thead", {}, el("tr", {}, ...HEADINGS.map((words) => (words ? el("th", { scope: "col" }, words) : el("td")))));
    list.replaceChildren(
      ...(phases.length ? [el("div", { class: "scroll" }, el("table", {}, head, el("tbody", {}, ...phases.map(row))))] : []),
      el("p", { class: "aside" }, note),
      ...commands.map((text) => commandBox(text)),
    );
  }

  const load = () => get(route).catch((error) => ({ phases: [], failure: error.message }));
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
  const times = el("div", { class: "fields" }, ...timeFields(editor), ...zoomButtons);
  return { node: el("div", {}, times, form, echo, list), list, load, show };
}
