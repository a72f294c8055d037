// The study: its people and phases, then its recordings, the worst first, and its downloads.

import { get } from "../api.js";
import { announce, commandBox, counted, el, problem, progressBar } from "../dom.js";
import { waitingRows } from "./record/waiting.js";
import { downloads } from "./study/downloads.js";
import { phases } from "./study/phases.js";
import { fetchRows, needsReview, overview, worstFirst } from "./study/table.js";

const PAUSE_MS = 600;

function summary(recordings) {
  const count = (test) => recordings.filter(({ row }) => row && test(row)).length;
  const [stuck, unusable] = [count((row) => row.is_error), count((row) => row.reason && !row.is_error)];
  return [
    `${count((row) => row.reviewed)} of ${counted(recordings.length, "recording")} reviewed.`,
    stuck > 0 && `${stuck} cannot be read yet.`,
    unusable > 0 && `${unusable} gave no usable beats.`,
  ].filter(Boolean).join(" ");
}

function jump(text, target) {
  const onclick = () => {
    target.scrollIntoView();
    target.focus({ preventScroll: true });
  };
  return el("button", { type: "button", onclick }, text);
}

// What listens to the window for a view, until it is built anew or left.
const listeners = new WeakMap();

async function build(root, isQuick) {
  listeners.get(root)?.abort();
  listeners.set(root, new AbortController());
  const { signal } = listeners.get(root);
  const bar = progressBar("Looking for recordings…");
  root.replaceChildren(bar.node);
  const rowsToAdd = waitingRows(() => build(root, false));
  const [{ name, recordings }] = await Promise.all([get("study", { quick: isQuick || undefined }), rowsToAdd.update()]);
  if (recordings.length === 0 && isQuick) return build(root, false);
  if (recordings.length === 0) {
    const where = name ? `There are no recordings in ${name}. ` : "Nothing is open yet. ";
    root.replaceChildren(el("h1", {}, "Study"), el("p", {}, where, el("a", { href: "#/" }, "Open a folder or a file.")));
    return undefined;
  }
  const [said, next] = [el("p"), el("a", { class: "button", hidden: true }, "Next unreviewed")];
  const asking = el("a", { class: "button primary", hidden: true });
  const [table, files] = [overview(recordings), downloads(recordings)];
  const form = phases(recordings, followManifest, signal);
  const command = el("details", {}, el("summary", {}, "The command for this table"));
  const list = el("section", { class: "card", tabindex: -1 }, table.node, command);
  root.classList.add("study");
  root.replaceChildren(
    el("h1", {}, name ? `Study: ${name}` : "Study"),
    rowsToAdd.node,
    el("div", { class: "toolbar" }, said, asking, next, jump("Go to recordings", list), jump("Go to downloads", files.node)),
    form.node,
    bar.node,
    list,
    files.node,
  );

  function update() {
    const first = recordings.toSorted(worstFirst).find(needsReview);
    next.hidden = !first;
    if (first) next.href = `#/recording/${first.id}`;
    const unanswered = recordings.filter(({ row }) => row?.needs_answer);
    asking.hidden = unanswered.length === 0;
    asking.textContent = `Say how to read ${counted(unanswered.length, "file")}`;
    if (!asking.hidden) asking.href = `#/recording/${unanswered[0].id}`;
    said.textContent = summary(recordings);
    for (const part of [table, form, files]) part.update();
  }

  const waiting = () => recordings.filter(({ row }) => !row);

  async function measureSome() {
    const left = waiting();
    const done = recordings.length - left.length;
    bar.node.hidden = left.length === 0;
    if (left.length === 0) return;
    bar.update(done / recordings.length, `Checking recording ${done + 1} of ${recordings.length}`);
    await fetchRows(left);
    bar.node.hidden = waiting().length === 0;
    update();
  }

  /** The rows that were kept are shown at once. This then looks for files that are new or have changed. */
  async function complete() {
    await measureSome();
    await files.load();
    const study = await get("study");
    if (!bar.node.isConnected) return;
    // New files belong in the first guess of the grid, but a rebuild must not interrupt work in it.
    const known = new Set(recordings.map(({ id }) => id));
    const hasNewFiles = study.recordings.some(({ id }) => !known.has(id));
    if (hasNewFiles && !isEdited && !form.node.contains(document.activeElement)) {
      await build(root, true);
      return;
    }
    command.replaceChildren(command.firstChild, ...study.commands.map(commandBox));
    recordings.splice(0, recordings.length, ...study.recordings);
    update();
    while (waiting().length > 0 && bar.node.isConnected) await measureSome();
    if (bar.node.isConnected) announce(said.textContent);
  }

  let [isEdited, timer] = [false, null];
  const completeOrSay = () => complete().catch((error) => form.node.before(problem(error)));

  /** The list and the downloads follow the grid once its edits pause. */
  function followManifest() {
    isEdited = true;
    clearTimeout(timer);
    timer = setTimeout(() => bar.node.isConnected && completeOrSay(), PAUSE_MS);
  }

  update();
  completeOrSay();
  return undefined;
}

export async function show(root) {
  await build(root, true);
  return () => listeners.get(root).abort();
}
