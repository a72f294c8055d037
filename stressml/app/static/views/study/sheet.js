// The manifest while it is edited: its cells, the steps to undo, and saving. A state is never changed in place.

import { get, post } from "../../api.js";

const MOST_STEPS = 200;
// The steps outlast a visit to a recording.
const histories = new Map();

export const isLeftOut = (role) => /^left out( calibration)?$/i.test(role.trim());

/** What could not be saved is kept in the tab, so that a reload loses nothing. */
function keepDraft(key, draft) {
  try {
    if (draft) sessionStorage.setItem(key, JSON.stringify(draft));
    else sessionStorage.removeItem(key);
  } catch {
    // It is still on the page.
  }
}

function stateOf({ header, names, rows, guessed }) {
  return { header, names, rows, guessed };
}

export function openSheet(loaded, onChange, onSaved) {
  const draftKey = `grid ${loaded.key}`;
  const draft = JSON.parse(sessionStorage.getItem(draftKey));
  const earlier = histories.get(loaded.key);
  const history = earlier?.version === loaded.version ? earlier : { past: [], future: [] };
  histories.set(loaded.key, history);
  history.version = draft ? draft.version : loaded.version;
  let [saved, saving] = [stateOf(loaded), null];
  const sheet = {
    state: draft ? stateOf(draft) : saved,
    problems: draft ? [] : loaded.problems,
    refusal: null,
    key: loaded.key,
    place: (name) => sheet.state.names.indexOf(name),
    isGuess: () => history.version === null,
    isSaved: () => sheet.state === saved && !sheet.isGuess(),
    canUndo: () => history.past.length > 0,
    canRedo: () => history.future.length > 0,
    undo: () => step(history.past, history.future),
    redo: () => step(history.future, history.past),
    change,
    save,
    reload,
    overwrite,
  };

  function show(state) {
    if (state.rows.length !== sheet.state.rows.length) sheet.problems = [];
    sheet.state = state;
    keepDraft(draftKey, { ...state, version: history.version });
    save();
    onChange();
  }

  function remember() {
    history.past = [...history.past.slice(-MOST_STEPS), sheet.state];
    history.future = [];
  }

  function change(parts) {
    remember();
    show({ ...sheet.state, ...parts });
  }

  function step(from, to) {
    if (from.length === 0) return;
    to.push(sheet.state);
    show(from.pop());
  }

  async function send() {
    while (!sheet.isSaved()) {
      const { state } = sheet;
      const body = { ...state, key: loaded.key, version: history.version };
      const answer = await post("study/grid/save", body).catch((error) => ({ refusal: error.message }));
      if (state === sheet.state) sheet.problems = answer.problems ?? sheet.problems;
      sheet.refusal = answer.refusal ? answer : null;
      if (sheet.refusal && state === sheet.state) return false;
      if (sheet.refusal) continue;
      [saved, history.version] = [state, answer.version];
      keepDraft(draftKey, state !== sheet.state && { ...sheet.state, version: answer.version });
    }
    sheet.refusal = null;
    keepDraft(draftKey, null);
    onSaved();
    return true;
  }

  /** Tell whether the file now holds what the grid does. */
  function save() {
    saving ??= send().finally(() => {
      saving = null;
      onChange();
    });
    return saving;
  }

  /** Take over the file, if it has changed. Undo brings back what the grid held. */
  async function reload() {
    const before = sheet.state;
    const found = await get("study/grid", { unless: sheet.refusal ? undefined : history.version });
    if (!found.rows || found.key !== loaded.key || sheet.state !== before) return false;
    remember();
    [saved, history.version] = [stateOf(found), found.version];
    Object.assign(sheet, { state: saved, problems: found.problems, refusal: null });
    keepDraft(draftKey, null);
    onChange();
    onSaved();
    return true;
  }

  function overwrite() {
    history.version = sheet.refusal.newer;
    return save();
  }

  if (draft) save();
  return sheet;
}
