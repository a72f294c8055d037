// Each action once: its button, its keys, and when it can be done.

import { el } from "../../dom.js";

const CURSOR_STEP_S = 0.05;

function actionsOf(editor, player) {
  const { chart, marks, about } = editor;
  const edits = () => about.can_edit;
  const hasBeat = () => edits() && editor.beatS !== null;
  const hasSpan = () => edits() && Boolean(editor.span);
  const hasDoubts = () => editor.doubts.n_doubts > 0;
  const zoomToSelection = () => chart.show(marks.selection.startS, marks.selection.stopS - marks.selection.startS);
  // A group, words, keys, what it does, and whether it can now. Without a group it has no button.
  return [
    ["doubts", "Next doubtful place", ["N"], () => editor.nextDoubt(1), hasDoubts],
    ["doubts", "Previous", ["P"], () => editor.nextDoubt(-1), hasDoubts],
    ["view", "Zoom in", ["+", "="], () => chart.zoom(0.4, editor.middleS)],
    ["view", "Zoom out", ["-"], () => chart.zoom(2.5, editor.middleS)],
    ["view", "Show all", ["0"], () => chart.show(about.start_s, Infinity)],
    ["view", "Earlier", ["PageUp"], () => editor.pan(-0.8)],
    ["view", "Later", ["PageDown"], () => editor.pan(0.8)],
    ...(player ? [["view", "Listen", ["L"], () => player.toggle()]] : []),
    ["history", "Undo", ["Ctrl+Z"], () => editor.undo(), () => editor.state.can_undo],
    ["history", "Redo", ["Ctrl+Y", "Ctrl+Shift+Z"], () => editor.redo(), () => editor.state.can_redo],
    ["beat", "Add", ["A"], () => editor.add(), () => edits() && marks.cursorS !== null && editor.beatS === null],
    ["beat", "Remove", ["Delete", "Backspace", "D"], () => editor.remove(), hasBeat],
    ["beat", "Ectopic", ["E"], () => editor.markEctopic(), hasBeat],
    ["beat", "Move left", [","], () => editor.nudge(-1), hasBeat],
    ["beat", "Move right", ["."], () => editor.nudge(1), hasBeat],
    ["span", "Reject", ["R"], () => editor.onSpan("reject", "Rejected"), hasSpan],
    ["span", "Accept", ["K"], () => editor.onSpan("accept", "Accepted"), hasSpan],
    ["span", "Clear edits", ["C"], () => editor.discard(), () => edits() && Boolean(marks.selection || marks.cursorS !== null)],
    ["selection", "Zoom to selection", ["Z"], () => marks.selection && zoomToSelection(), () => Boolean(marks.selection)],
    [null, "Go to the beat before", ["ArrowLeft"], () => editor.step(-1)],
    [null, "Go to the next beat", ["ArrowRight"], () => editor.step(1)],
    [null, "Go 50 ms back", ["Shift+ArrowLeft"], () => editor.goTo(editor.middleS - CURSOR_STEP_S)],
    [null, "Go 50 ms on", ["Shift+ArrowRight"], () => editor.goTo(editor.middleS + CURSOR_STEP_S)],
    [null, "Start the selection here", ["[", "I"], () => editor.selectTo("startS", editor.middleS)],
    [null, "End the selection here", ["]", "O"], () => editor.selectTo("stopS", editor.middleS)],
    [null, "Start the nearest phase here", ["S"], () => editor.moveNearestEdge("start_s")],
    [null, "End the nearest phase here", ["F"], () => editor.moveNearestEdge("stop_s")],
    [null, "Select nothing", ["Escape"], () => editor.select(null)],
  ].map(([group, words, keys, run, isReady = () => true]) => ({ group, words, keys, run, isReady }));
}

function keyOf(event) {
  // Some keyboards need AltGr for brackets, and it shows as Ctrl with Alt.
  const withControl = (event.ctrlKey && !event.altKey) || event.metaKey;
  const withShift = event.shiftKey && (withControl || event.key.length > 1);
  let key = event.key.length > 1 ? event.key : event.key.toUpperCase();
  if (withShift) key = `Shift+${key}`;
  if (withControl) key = `Ctrl+${key}`;
  return key;
}

const keyName = (key) => key.replace("ArrowLeft", "←").replace("ArrowRight", "→");

// Gives `buttons(group)`, a table of the `keys`, and `onKey` for the page to call.
export function makeActions(editor, player) {
  const actions = actionsOf(editor, player);
  const button = (action) => {
    const node = el("button", { type: "button", title: `Key: ${keyName(action.keys[0])}`, onclick: () => editor.inTurn(action.run) }, action.words);
    // A disabled button would drop the keyboard's focus, and could not say why it does nothing.
    const update = () => node.setAttribute("aria-disabled", String(!action.isReady()));
    editor.addEventListener("change", update);
    update();
    return node;
  };
  const row = ({ words, keys }) => el("li", {}, el("span", {}, words === "Previous" ? "Previous doubtful place" : words), el("kbd", {}, keyName(keys[0])));
  return {
    buttons: (group) => actions.filter((action) => action.group === group).map(button),
    keys: el("ul", { class: "keys" }, ...actions.map(row)),
    onKey(event) {
      if (!event.key || event.target.closest?.("input:not([type=checkbox]), select, textarea, dialog")) return;
      const action = actions.find(({ keys }) => keys.includes(keyOf(event)));
      const isThePages = (event.altKey && event.key.startsWith("Arrow")) || (event.key.startsWith("Page") && event.target !== editor.chart.node);
      if (!action || isThePages) return;
      event.preventDefault();
      editor.inTurn(action.run);
    },
  };
}
