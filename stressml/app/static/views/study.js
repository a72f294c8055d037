// The study: its recordings, the worst first, then its phases and its downloads.

import { get, post } from "../api.js";
import { announce, commandBox, el, problem, progressBar } from "../dom.js";
import { downloads } from "./study/downloads.js";
import { phases } from "./study/phases.js";
import { counted, overview, worstFirst } from "./study/table.js";

const ASKED_AT_ONCE = 100;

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

export async function show(root) {
  const bar = progressBar("Looking for recordings…");
  root.replaceChildren(bar.node);
  const { name, recordings, commands } = await get("study");
  if (recordings.length === 0) {
    const where = name ? `There are no recordings in ${name}. ` : "Nothing is open yet. ";
    root.replaceChildren(el("h1", {}, "Study"), el("p", {}, where, el("a", { href: "#/" }, "Open a folder or a file.")));
    return;
  }
  const [said, next] = [el("p"), el("a", { class: "button primary", hidden: true }, "Next unreviewed")];
  const [table, files] = [overview(recordings), downloads(recordings)];
  const form = phases(recordings, () => show(root).then(() => root.querySelector(".downloads")?.focus()));
  root.classList.add("study");
  root.replaceChildren(
    el("h1", {}, name ? `Study: ${name}` : "Study"),
    said,
    el("div", { class: "toolbar" }, next, jump("Go to phases", form.node), jump("Go to downloads", files.node)),
    bar.node,
    el("section", { class: "card" }, table.node, el("details", {}, el("summary", {}, "The command for this table"), commands.map(commandBox))),
    form.node,
    files.node,
  );

  function update() {
    const first = recordings.toSorted(worstFirst).find(({ row }) => row && !row.is_error && !row.reviewed);
    next.hidden = !first;
    if (first) next.href = `#/recording/${first.id}`;
    said.textContent = summary(recordings);
    for (const part of [table, form, files]) part.update();
  }

  async function measure() {
    const waiting = () => recordings.filter(({ row }) => !row);
    for (let left = waiting(); left.length > 0 && bar.node.isConnected; left = waiting()) {
      const done = recordings.length - left.length;
      bar.update(done / recordings.length, `Checking recording ${done + 1} of ${recordings.length}`);
      const rows = await post("study/rows", { ids: left.slice(0, ASKED_AT_ONCE).map(({ id }) => id) });
      for (const recording of left) recording.row = rows[recording.id];
      update();
      if (waiting().length === 0 && bar.node.isConnected) announce(said.textContent);
    }
    bar.node.remove();
  }

  update();
  measure().catch((error) => bar.node.replaceWith(problem(error)));
  form.start(await files.load());
}
