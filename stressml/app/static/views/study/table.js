// A row for each recording, which can be sorted and searched.

import { post } from "../../api.js";
import { durationText } from "../../chart/time.js";
import { announce, el } from "../../dom.js";

const FIRST_ROWS = 25;
const MOST_CAUSES = 3;
const ASKED_AT_ONCE = 100;
const names = new Intl.Collator(undefined, { numeric: true });
// It outlasts a visit to a recording.
const choice = { column: "Lost or corrected", isReversed: false, showsAll: false };

function percent(share) {
  if (share > 0 && share < 0.0005) return "< 0.1%";
  const decimals = share > 0 && share < 0.1 ? 1 : 0;
  return `${(100 * share).toFixed(decimals)}%`;
}

function trouble({ row }) {
  return row ? row.affected_share + row.is_error : -1;
}

export function worstFirst(a, b) {
  return trouble(b) - trouble(a);
}

export const needsReview = ({ row }) => row && !row.is_error && !row.reviewed;

/** Give rows to as many of these recordings as the server measures in one request. */
export async function fetchRows(waiting) {
  const rows = await post("study/rows", { ids: waiting.slice(0, ASKED_AT_ONCE).map(({ id }) => id) });
  for (const recording of waiting) recording.row = rows[recording.id];
}

function by(value) {
  const of = ({ row }) => (row && value(row)) ?? Number.MAX_VALUE;
  return (a, b) => (of(a) > of(b)) - (of(a) < of(b));
}

function losses(row) {
  const causes = row.losses.filter((loss) => loss.lost_s >= 0.05);
  const named = causes.slice(0, MOST_CAUSES).map((loss) => `${loss.cause} ${durationText(loss.lost_s)}`);
  const corrected = row.corrected_share > 0 ? `, ${percent(row.corrected_share)} of beats corrected` : "";
  return [
    el("meter", { value: row.affected_share, "aria-hidden": true }),
    el("strong", {}, `${percent(row.lost_share ?? 1)} lost`),
    corrected,
    named.length > 0 && el("div", { class: "muted small" }, named.join("; "), causes.length > MOST_CAUSES && "; and more"),
    [row.reason, ...row.warnings].filter(Boolean).map((text) => el("div", { class: "caution small" }, text)),
  ];
}

const COLUMNS = {
  Recording: { order: (a, b) => names.compare(a.name, b.name) },
  Signal: { order: by((row) => row.signal_name ?? "~"), cell: (row) => row.signal_name },
  Length: { order: by((row) => row.duration_s), cell: (row) => durationText(row.duration_s ?? 0) },
  Quality: { order: by((row) => row.quality), cell: (row) => row.quality?.toFixed(2) },
  "Lost or corrected": { order: worstFirst, cell: losses, isFalling: true },
  Edits: { order: by((row) => -(row.edits?.length ?? 0)), cell: (row) => row.edits, isFalling: true },
  Reviewed: { order: by((row) => Number(row.reviewed ?? 0)), cell: (row) => (row.reviewed ? el("strong", {}, "✓ yes") : "no") },
};

function cells({ id, row }) {
  const across = (...content) => el("td", { colspan: Object.keys(COLUMNS).length - 1, class: "across" }, content);
  if (!row) return across(el("span", { class: "muted" }, "Waiting…"));
  if (row.is_error) {
    const heading = row.needs_answer ? el("a", { href: `#/recording/${id}` }, "Needs an answer") : "Cannot be read";
    return across(el("strong", {}, heading), ". ", row.reason);
  }
  const filled = Object.entries(COLUMNS).filter(([, { cell }]) => cell);
  return filled.map(([label, { cell }]) => el("td", { "data-label": label }, cell(row)));
}

function line(recording) {
  const link = el("a", { href: `#/recording/${recording.id}` }, recording.name);
  return el("tr", { class: recording.row?.is_error && "stuck" }, el("th", { scope: "row" }, link), cells(recording));
}

export function overview(recordings) {
  const [body, lines] = [el("tbody"), new WeakMap()];
  const search = el("input", { type: "search", oninput: update });
  const more = el("button", { type: "button", onclick: showAll });
  const none = el("p", { class: "muted" }, "No name holds that.");
  const headings = Object.keys(COLUMNS).map((label) =>
    el("th", { scope: "col" }, el("button", { type: "button", onclick: () => sort(label) }, label)),
  );

  function sort(label) {
    Object.assign(choice, { column: label, isReversed: choice.column === label && !choice.isReversed });
    update();
    announce(`Sorted by ${label.toLowerCase()}${choice.isReversed ? ", reversed" : ""}.`);
  }

  function showAll() {
    choice.showsAll = true;
    update();
    body.children[FIRST_ROWS]?.querySelector("a").focus();
  }

  function lineOf(recording) {
    const key = recording.row ?? recording;
    if (!lines.has(key)) lines.set(key, line(recording));
    return lines.get(key);
  }

  function update() {
    const { order, isFalling = false } = COLUMNS[choice.column];
    const found = recordings.filter(({ name }) => name.toLowerCase().includes(search.value.trim().toLowerCase()));
    found.sort((a, b) => (choice.isReversed ? order(b, a) : order(a, b)));
    const focused = body.contains(document.activeElement) && document.activeElement.hash;
    body.replaceChildren(...found.slice(0, choice.showsAll ? undefined : FIRST_ROWS).map(lineOf));
    if (focused) [...body.querySelectorAll("a")].find((link) => link.hash === focused)?.focus({ preventScroll: true });
    for (const heading of headings) {
      const direction = isFalling === choice.isReversed ? "ascending" : "descending";
      heading.setAttribute("aria-sort", heading.textContent === choice.column ? direction : "none");
    }
    more.textContent = `Show all ${found.length}`;
    more.hidden = body.children.length === found.length;
    none.hidden = found.length > 0;
  }

  const about = "Each row covers a whole recording. Quality runs from 0 to 1. Open a recording to correct its beats.";
  const node = el(
    "div",
    {},
    el("h2", {}, "Recordings"),
    el("p", { class: "muted" }, about),
    recordings.length > FIRST_ROWS && el("p", {}, el("label", {}, "Find a recording ", search)),
    el("table", { class: "overview", "aria-label": "Recordings" }, el("thead", {}, el("tr", {}, headings)), body),
    none,
    more,
  );
  return { node, update };
}
