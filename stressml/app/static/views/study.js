// The study: its recordings, the worst first, then its phases and its downloads.

import { get } from "../api.js";
import { announce, commandBox, counted, el, problem, progressBar } from "../dom.js";
import { waitingRows } from "./record/waiting.js";
import { downloads } from "./study/downloads.js";
import { phases } from "./study/phases.js";
import { fetchRows, needsReview, overview, worstFirst } from "./study/table.js";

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

async function build(root, isQuick) {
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
  const [said, next] = [el("p"), el("a", { class: "button primary", hidden: true }, "Next unreviewed")];
  const [table, files] = [overview(recordings), downloads(recordings)];
  const form = phases(recordings, () => build(root, false).then(() => root.querySelector(".downloads")?.focus()));
  const command = el("details", {}, el("summary", {}, "The command for this table"));
  root.classList.add("study");
  root.replaceChildren(
    el("h1", {}, name ? `Study: ${name}` : "Study"),
    rowsToAdd.node,
    said,
    el("div", { class: "toolbar" }, next, jump("Go to phases", form.node), jump("Go to downloads", files.node)),
    bar.node,
    el("section", { class: "card" }, table.node, command),
    form.node,
    files.node,
  );

  function update() {
    const first = recordings.toSorted(worstFirst).find(needsReview);
    next.hidden = !first;
    if (first) next.href = `#/recording/${first.id}`;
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
    form.start(await files.load());
    const study = await get("study");
    if (!bar.node.isConnected) return;
    if (String(study.recordings.map(({ id }) => id)) !== String(recordings.map(({ id }) => id))) {
      await build(root, true);
      return;
    }
    command.append(...study.commands.map(commandBox));
    for (const [i, { row }] of study.recordings.entries()) recordings[i].row = row;
    update();
    while (waiting().length > 0 && bar.node.isConnected) await measureSome();
    if (bar.node.isConnected) announce(said.textContent);
  }

  update();
  complete().catch((error) => said.after(problem(error)));
  return undefined;
}

export function show(root) {
  return build(root, true);
}
