// People and phases: the manifest as a grid, with the ways to fill it and what its phases mean.

import { get } from "../../api.js";
import { announce, counted, el, problem, progressBar } from "../../dom.js";
import { fillingForm, people } from "./filling.js";
import { grid } from "./grid.js";
import { fileTicks, meaningsList } from "./meanings.js";
import { isLeftOut, openSheet } from "./sheet.js";

const WAYS = { names: "From file names", markers: "From markers", log: "From a lab's log", files: "Leave out files" };
// What was typed into the forms, by manifest, since one goes to look at a recording's events meanwhile.
const drafts = new Map();

function statusText(sheet, name) {
  const [subject, role] = ["subject", "role"].map(sheet.place);
  const used = sheet.state.rows.filter((row) => !isLeftOut(row[role]));
  const leftOut = sheet.state.rows.length - used.length;
  let state = "Saving…";
  if (sheet.refusal) state = "Not saved.";
  else if (sheet.isSaved()) state = `Saved in ${name}.`;
  else if (sheet.isGuess() && !sheet.canUndo()) state = used.length > 0 ? "Guessed from the file names, and not saved yet." : "";
  return `${counted(used.length, "row")} for ${people(used.map((row) => row[subject]))}${leftOut > 0 ? `, and ${leftOut} left out` : ""}. ${state}`;
}

function refusalNote(sheet) {
  const button = (text, onclick) => el("button", { type: "button", onclick }, text);
  const { refusal, newer } = sheet.refusal;
  const choices = newer ? [button("Load the changed file", sheet.reload), button("Replace it with this grid", sheet.overwrite)] : button("Try again", sheet.save);
  return el("div", { class: "problem", role: "alert" }, el("p", {}, `${refusal} Your changes are kept in this tab.`), el("div", { class: "toolbar" }, choices));
}

function editor(loaded, recordings, onSaved, signal) {
  if (!drafts.has(loaded.key)) drafts.set(loaded.key, loaded.form);
  const sheet = openSheet(loaded, update, onSaved);
  const [cells, meanings, panel, alerts, status] = [grid(sheet), meaningsList(sheet), el("div", { class: "panel" }), el("div"), el("span", { class: "muted state" })];
  const wrong = el("button", { type: "button", class: "wrong", onclick: cells.nextProblem });
  const keep = el("button", { type: "button", onclick: () => sheet.save() }, "Save");
  const ways = Object.keys(WAYS).filter((way) => loaded.can_fill || way === "files");
  const buttons = ways.map((way) => el("button", { type: "button", "aria-expanded": false, onclick: () => open(way) }, WAYS[way]));
  let [opened, form, shownRefusal] = [null, null, null];

  function close(said = []) {
    [opened, form] = [null, null];
    for (const button of buttons) button.ariaExpanded = "false";
    panel.replaceChildren(...said.filter(Boolean));
  }

  async function open(way) {
    const [wasOpen, button] = [opened === way, buttons[ways.indexOf(way)]];
    close();
    if (wasOpen) return;
    [opened, button.ariaExpanded] = [way, "true"];
    const onFilled = (said) => {
      close(said);
      button.focus();
    };
    try {
      const made = way === "files" ? fileTicks(sheet, loaded.files) : await fillingForm(way, { sheet, recordings, draft: drafts.get(loaded.key) }, onFilled);
      if (opened !== way) return;
      form = made;
      panel.replaceChildren(form.node);
      [...panel.querySelectorAll("input, textarea")].find((control) => control.checkVisibility())?.focus();
    } catch (error) {
      panel.replaceChildren(problem(error));
    }
  }

  function onward(view, text, style) {
    async function onclick() {
      if (sheet.state.rows.length === 0 || (await sheet.save())) location.hash = `#/${view}`;
    }
    return el("button", { type: "button", class: style, onclick }, text);
  }

  function update() {
    for (const part of [cells, meanings, form]) part?.update();
    status.textContent = statusText(sheet, loaded.name);
    wrong.hidden = sheet.problems.length === 0;
    wrong.textContent = `${counted(sheet.problems.length, "cell")} to correct`;
    keep.hidden = !sheet.isGuess() || sheet.state.rows.length === 0;
    if (shownRefusal !== sheet.refusal) alerts.replaceChildren(...(sheet.refusal ? [refusalNote(sheet)] : []));
    shownRefusal = sheet.refusal;
  }

  async function lookAtFile() {
    if (sheet.isSaved() && (await sheet.reload().catch(() => false))) announce(`${loaded.name} was changed elsewhere, and is loaded anew.`);
  }

  /** While the log's form is open, a dropped file is the log, and no recording. */
  function onDrag(event) {
    if (!form?.readLog || !event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.type === "drop") form.readLog(event.dataTransfer.files[0]);
  }

  /** The views that need the manifest wait until it is saved. */
  async function onLink(event) {
    const link = event.target.closest?.('a[href="#/results"], a[href="#/model"]');
    if (!link || sheet.isSaved() || sheet.refusal || sheet.state.rows.length === 0) return;
    event.preventDefault();
    if (await sheet.save()) location.hash = link.hash;
  }

  addEventListener("click", onLink, { signal });
  for (const type of ["dragenter", "drop"]) addEventListener(type, onDrag, { capture: true, signal });
  for (const type of ["copy", "cut", "paste"]) addEventListener(type, cells.onClipboard, { signal });
  for (const type of ["focus", "manifestchange"]) addEventListener(type, lookAtFile, { signal });
  addEventListener("beforeunload", (event) => sheet.refusal && event.preventDefault(), { signal });
  update();
  const next = el("div", { class: "toolbar onward" }, onward("results", "Continue to Results", "primary"), onward("model", "Continue to Model"), keep);
  const nodes = [
    el("div", { class: "toolbar fillers" }, buttons, status),
    loaded.notes.map(problem),
    panel,
    el("div", { class: "sides" }, el("div", {}, cells.node, alerts), el("div", {}, meanings.node, next, wrong)),
  ];
  return { nodes, update: () => form?.update() };
}

/** `onSaved` is called whenever the manifest has changed. The `signal` ends the listening to the window. */
export function phases(recordings, onSaved, signal) {
  const content = el("div", { class: "waiting" }, progressBar("Looking for people and phases…").node);
  const node = el("section", { class: "card phases", tabindex: -1 }, el("h2", {}, "People and phases"), content);
  let opened = null;

  async function start() {
    try {
      opened = editor(await get("study/grid"), recordings, onSaved, signal);
      content.replaceWith(el("div", {}, opened.nodes));
    } catch (error) {
      content.replaceWith(problem(error));
    }
  }

  start();
  return { node, update: () => opened?.update() };
}
