// One measure: its plot across the phases, and beside it the means, changes and tests.

import { el } from "../../dom.js";
import { gridLines, scale, svg, written } from "./drawing.js";

const [HEIGHT, LEFT, TOP] = [205, 44, 8];
const MOST_BESIDE = 5;
const LETTER_PX = 6.2;

function shortened(text, nLetters) {
  if (text.length <= nLetters) return text;
  return `${text.slice(0, nLetters - 1)}…`;
}

function phaseNames({ labels, reference }, x, spacing) {
  const isCrowded = labels.some((label) => label.length * LETTER_PX > spacing - 4);
  const nodes = labels.map((label, i) => {
    let place = { x: x(i), y: HEIGHT - 6, "text-anchor": "middle" };
    if (isCrowded) place = { transform: `translate(${x(i) + 8} ${HEIGHT - 34}) rotate(-25)`, "text-anchor": "end" };
    const name = shortened(label, 14);
    return svg("text", { ...place, class: label === reference ? "reference" : "" }, name, svg("title", {}, label));
  });
  return { nodes, bottom: HEIGHT - (isCrowded ? 48 : 22) };
}

function plot(measure, comparison, onPoint) {
  const { labels, paired } = comparison;
  const { values, means, margins } = measure;
  const all = values.flatMap(Object.values);
  if (all.length === 0) return el("p", { class: "muted" }, "No recording gives this measure. The table of each person and phase says why.");
  const width = labels.length > MOST_BESIDE ? 900 : 310;
  const spacing = (width - LEFT) / labels.length;
  const x = (i) => LEFT + (i + 0.5) * spacing;
  const names = phaseNames(comparison, x, spacing);
  const ends = means.flatMap((mean, i) => (margins[i] === null ? [] : [mean - margins[i], mean + margins[i]]));
  const y = scale([...all, ...ends], names.bottom, TOP);
  const people = [...new Set(values.flatMap(Object.keys))];

  function person(subject, number) {
    // Dots of separate groups are spread, or they would hide each other.
    const shift = paired ? 0 : (((number * 7) % 11) - 5) * 3;
    const places = [...labels.keys()].filter((i) => Object.hasOwn(values[i], subject));
    const at = (i) => [x(i) + shift, y(values[i][subject])];
    const lines = places.slice(1).map((i, k) => svg("path", { d: `M${at(places[k])}L${at(i)}`, class: i > places[k] + 1 ? "skips" : "" }));
    const dots = places.map((i) => {
      const words = `${subject}, ${labels[i]}: ${written(values[i][subject], measure.decimals)}`;
      const [cx, cy] = at(i);
      return svg("circle", { cx, cy, r: 2.6, onclick: () => onPoint(comparison.rows[i][subject]) }, svg("title", {}, words));
    });
    return svg("g", { class: "person" }, lines, dots);
  }

  // The means stand a little aside, so that they cover no person's point.
  const aside = paired ? 11 : 24;
  const known = [...labels.keys()].filter((i) => means[i] !== null);
  const summary = known.map((i) => [
    margins[i] !== null && svg("path", { d: `M${x(i) + aside},${y(means[i] - margins[i])}V${y(means[i] + margins[i])}` }),
    svg("rect", { x: x(i) + aside - 3.5, y: y(means[i]) - 3.5, width: 7, height: 7 }),
  ]);
  const course = paired && svg("path", { d: `M${known.map((i) => [x(i) + aside, y(means[i])]).join("L")}` });
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": `${measure.heading} of each person in ${labels.join(", ")}` },
    gridLines(y, LEFT, width),
    names.nodes,
    people.map(person),
    svg("g", { class: "mean" }, course, summary),
  );
}

function statistics(measure, comparison, tests) {
  const number = (text) => el("td", { class: "number" }, text);
  const under = (text) => el("div", { class: "muted" }, text);
  const headings = ["n", "Mean (SD)", ["Change", under("95% interval")], ["Test", under(comparison.effect)], "p", "Corrected p"];
  const rows = measure.changes.map((row) => {
    const start = [el("th", { scope: "row" }, row.label), number(row.n), number(row.mean)];
    if (row.label === comparison.reference) return el("tr", {}, start, number(under("Reference")), el("td", { colspan: 3 }));
    const [test, p, corrected] = row[`${tests}_test`];
    return el("tr", {}, start, [[row.change, under(row.interval)], [test, under(row.effect)], p, corrected].map(number));
  });
  const head = el("tr", {}, el("th", {}, "Phase"), headings.map((text) => el("th", { class: "number" }, text)));
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, head), el("tbody", {}, rows)));
}

function remarks({ overall, changes }, comparison, tests) {
  const lines = changes.filter((row) => row.why_empty).map((row) => `No test of ${row.label}: ${row.why_empty}.`);
  const [test, p, corrected] = overall?.[`${tests}_test`] ?? [];
  const is = (text) => (text.startsWith("<") ? text : `= ${text}`);
  if (overall && test !== "–") {
    const name = comparison.overall_tests[tests];
    lines.unshift(`Across all, by ${name}, n = ${overall.n}: ${test}, p ${is(p)}, and corrected over the measures p ${is(corrected)}.`);
  }
  return lines.map((line) => el("p", { class: "small muted" }, line));
}

/** `onPoint` gets the places of the rows behind a point. */
export function measureCard(measure, comparison, tests, onPoint) {
  return el(
    "section",
    { class: `card measure${comparison.labels.length > MOST_BESIDE ? " stacked" : ""}`, "aria-label": measure.heading },
    el("div", {}, el("h2", {}, measure.heading), plot(measure, comparison, onPoint)),
    el("div", {}, statistics(measure, comparison, tests), remarks(measure, comparison, tests)),
  );
}
