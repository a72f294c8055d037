// One recording: the answer, then the chart with its tools, then the figures and phases.

import { poll } from "../api.js";
import { durationText } from "../chart/time.js";
import { counted, el, progressBar } from "../dom.js";
import { note, notify } from "../frame.js";
import { askAboutFile } from "./questions.js";
import { makeActions } from "./recording/actions.js";
import { Editor } from "./recording/editor.js";
import { onwardButton } from "./recording/onward.js";
import { makePhases } from "./recording/phases.js";
import { makePlayer } from "./recording/player.js";
import { listenToPointer } from "./recording/pointer.js";
import { makeResults } from "./recording/results.js";

const LEGEND = [
  ["●", "beat"],
  ["+", "added"],
  ["×", "removed"],
  ["◇", "ectopic"],
  ["?", "doubtful"],
  ["▨", "rejected"],
  ["┄○┄", "intervals as found"],
  ["━", "after correction"],
  ["■", "clear level"],
  ["□", "unclear"],
];
const AXIS_PIXELS = 30;
const GUIDE = [
  "Go to each doubtful place with the button or the key N, and compare the dots with the signal.",
  "Click the signal where a beat is missing. Click a beat to remove it or to mark it as ectopic (a real beat that came out of turn), and drag it to move it.",
  "If the beats there are right, accept the place. Drag across a stretch that you cannot make out, and reject it.",
  "To move a phase, drag one of its edges in the lane of phases. It keeps its label.",
  "Scroll to zoom. To pan, drag the time axis or the bar at the top. Each edit is saved at once, and the recording itself never changes.",
];

const group = (words, ...children) => el("div", { class: "tools", role: "group", "aria-label": words }, ...children);
const titled = (words, ...children) => group(words, el("span", { class: "tools-name" }, words), ...children);

function checkbox(words, isChecked, onChange) {
  const input = el("input", { type: "checkbox" });
  input.checked = isChecked;
  input.addEventListener("change", () => onChange(input.checked));
  return [el("label", { class: "check" }, input, words), input];
}

function statusLine(editor) {
  const hint = editor.doubts.n_doubts ? "Start with “Next doubtful place”, or the key N." : "Click the chart, or press an arrow key, to look closer.";
  const node = el("p", { class: "said", role: "status" }, hint);
  editor.addEventListener("say", ({ detail }) => {
    node.textContent = detail.isProblem ? `Not done: ${detail.words}` : detail.words;
    node.classList.toggle("is-problem", detail.isProblem);
  });
  return node;
}

function progressOfReview(editor) {
  const words = el("span", { class: "tally" });
  const [label, box] = checkbox("I have reviewed this recording", false, (isOn) => editor.inTurn(() => editor.markReviewed(isOn)));
  const [inPhases] = checkbox("In phases only", editor.wantsPhasesOnly, (isOn) => {
    editor.keepToPhases(isOn);
    update();
  });
  const update = () => {
    const [{ n_edits, reviewed }, { n_doubts }] = [editor.state, editor.doubts];
    inPhases.hidden = !editor.state.in_phases;
    const edits = n_edits ? ` ${counted(n_edits, "edit")} saved.` : "";
    words.textContent = `${counted(n_doubts || "No", "doubtful place")}.${edits}`;
    box.checked = reviewed;
  };
  editor.addEventListener("edit", update);
  editor.addEventListener("say", ({ detail }) => detail.isProblem && update());
  update();
  return { words, label, inPhases };
}

// The tools stick to the window's lower edge until the chart's end has passed them, so scrolling so far leaves them in place.
function showSignal(chart, tools) {
  const lane = chart.lanes?.find(({ name }) => name === "signal");
  if (!lane) return;
  const box = chart.node.getBoundingClientRect();
  const top = box.top + lane.top;
  const below = Math.min(top + lane.height + AXIS_PIXELS, box.bottom) - Math.min(innerHeight, tools.getBoundingClientRect().top);
  if (below > 0) scrollBy(0, Math.floor(below));
  // Scrolling back would take the tools from under the pointer.
  else if (top < 0 && !tools.matches(":hover")) scrollBy(0, box.top);
}

function lay(root, id, route, about, readAgain) {
  const editor = new Editor(route, about);
  editor.addEventListener("outdated", ({ detail }) => readAgain(detail));
  const player = about.kind === "pcg" ? makePlayer(editor) : null;
  const { buttons, keys, onKey } = makeActions(editor, player);
  const phases = makePhases(editor, buttons("selection"));
  const [results, review] = [makeResults(editor, phases), progressOfReview(editor)];
  const [snapping] = checkbox("Snap", true, (isOn) => {
    editor.snaps = isOn;
  });
  const facts = [about.signal, durationText(about.stop_s - about.start_s), about.fs && `${Number(about.fs.toFixed(2))} Hz`];
  const [next, ...previous] = buttons("doubts");
  next.classList.add("primary");
  listenToPointer(editor);
  const tools = el(
    "div",
    { class: "controls" },
    el("div", { class: "said-place" }, statusLine(editor)),
    el("div", { class: "toolbar" }, group("Doubtful places", next, ...previous, review.inPhases, review.words), group("View", ...buttons("view"))),
    el(
      "div",
      { class: "toolbar" },
      titled("Beat", ...buttons("beat"), snapping),
      titled("Stretch", ...buttons("span")),
      group("History", ...buttons("history")),
    ),
  );
  editor.addEventListener("look", () => showSignal(editor.chart, tools));
  const finishing = el("div", { class: "finishing" }, about.can_edit && review.label, about.has_others && onwardButton(editor, id));
  root.replaceChildren(
    el(
      "div",
      { class: "recording" },
      el("div", { class: "heading" }, el("h1", {}, about.name), el("span", { class: "aside" }, facts.filter(Boolean).join(", ")), finishing),
      about.edits_warning && el("p", { class: "problem", role: "alert" }, about.edits_warning),
      results.answer,
      editor.chart.node,
      tools,
      el("ul", { class: "legend", "aria-label": "Legend" }, ...LEGEND.map(([sign, words]) => el("li", {}, el("b", {}, sign), ` ${words}`))),
      el(
        "div",
        { class: "columns" },
        el("section", {}, el("h2", {}, "Figures"), results.figures),
        el("section", {}, el("h2", {}, "Selection and phases"), phases.node),
      ),
      el(
        "div",
        { class: "columns" },
        el("section", {}, el("h2", {}, "How to review"), el("ol", {}, ...GUIDE.map((words) => el("li", {}, words)))),
        el("section", {}, el("h2", {}, "Keys"), keys),
      ),
      el("section", {}, el("h2", {}, "The same from a terminal"), results.commands),
      el("section", { class: "how-read" }, el("h2", {}, "How the file was read"), el("ul", {}, ...about.notes.map((words) => el("li", {}, words)))),
    ),
  );
  results.start();
  document.addEventListener("keydown", onKey);
  return () => {
    document.removeEventListener("keydown", onKey);
    player?.stop();
    editor.chart.close();
  };
}

export async function show(root, id) {
  const route = `/api/recording/${encodeURIComponent(id)}`;
  let close = () => {};

  async function open() {
    close();
    const progress = progressBar();
    root.replaceChildren(el("h1", {}, "Opening the recording"), progress.node);
    try {
      const about = await poll(route, {}, progress.update);
      if (progress.node.isConnected) close = lay(root, id, route, about, readAgain);
    } catch (error) {
      if (!error.status) throw error;
      if (progress.node.isConnected) await askAboutFile(root, id, error, open);
    }
  }

  function readAgain(why) {
    notify(note(why));
    scrollTo(0, 0);
    open();
  }

  await open();
  return () => close();
}
