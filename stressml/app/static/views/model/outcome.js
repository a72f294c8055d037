// What an evaluation showed, and the designs that were tried.

import { counted, el } from "../../dom.js";
import { designWords } from "./design.js";

const MOST_WARNINGS_OPEN = 3;
// Halves are rounded as in the report.
const whole = (share, signDisplay) => (100 * share).toLocaleString("en", { maximumFractionDigits: 0, roundingMode: "halfEven", signDisplay });
const percent = (share) => (typeof share === "number" ? `${whole(share)}%` : "–");
const range = (low, high) => `${percent(low)} to ${percent(high)}`;
const points = (share) => (typeof share === "number" ? whole(share, "exceptZero") : "–");

/** Make a mark that lies at a share of its track or, with `to`, spans a part of it. */
function mark(tag, attributes, from, to) {
  const node = el(tag, attributes);
  node.style.left = `${100 * from}%`;
  if (to !== undefined) node.style.width = `${100 * (to - from)}%`;
  return node;
}

function table(headings, rows) {
  const row = ([first, ...others]) => el("tr", {}, el("th", { scope: "row" }, first), others.map((cell) => el("td", {}, cell)));
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, el("tr", {}, headings.map((words) => el("th", { scope: "col" }, words)))), el("tbody", {}, rows.map(row))));
}

const track = (...marks) => el("div", { class: "track" }, marks);
const scale = (...words) => el("div", { class: "scale" }, words.map((each) => el("span", {}, each)));

function accuracyTable({ accuracies, chance }) {
  const rows = accuracies.map(({ name, value, interval }) => [
    name,
    [el("b", {}, percent(value)), interval && ` (${range(...interval)})`],
    track(mark("i", { class: "guide" }, chance), interval && mark("i", { class: "span" }, ...interval), mark("i", { class: "dot" }, value)),
  ]);
  return table(["Per recording", "Balanced accuracy", scale("0%", "100%")], rows);
}

function contrastWords(contrast, sample) {
  const [low, high] = [contrast["95% from"], contrast.to];
  let finding = "either may be better";
  if (low > 0) finding = "yours is better";
  if (high < 0) finding = "yours is worse";
  const name = contrast.against === "heart rate alone" ? `heart rate alone, per ${sample}` : "the shipped model, per recording";
  return el("li", {}, `Its lead over ${name} (${percent(contrast["its balanced accuracy"])}), in points: ${points(contrast["balanced difference"])} (${points(low)} to ${points(high)}), so ${finding}.`);
}

function warningsOf(warnings) {
  if (!warnings.length) return null;
  const isOpen = warnings.length <= MOST_WARNINGS_OPEN;
  return el("details", { class: "note", open: isOpen }, el("summary", {}, counted(warnings.length, "warning")), el("ul", {}, warnings.map((words) => el("li", {}, words))));
}

function headline(result, action) {
  const [{ value, interval }] = result.accuracies;
  const recalls = Object.entries(result.recall).map(([label, share]) => `${percent(share)} of “${label}”`);
  const doubt = interval[0] <= result.chance ? ", which may be no better than guessing" : "";
  return el(
    "section",
    { class: "card evaluation" },
    el("div", { class: "row head" }, el("h2", {}, `Right for ${percent(value)} of new people's recordings${doubt}`), action),
    el("p", { class: "muted small" }, `${designWords(result.design)}. ${result.summary}.`),
    accuracyTable(result),
    el(
      "ul",
      {},
      el("li", {}, `The bars are 95% intervals, and the dashed line is guessing. Each label counts the same: of the ${result.sample}s, it recognised ${new Intl.ListFormat("en-GB").format(recalls)}.`),
      result.contrasts.map((contrast) => contrastWords(contrast, result.sample)),
      result.shipped_sentence && el("li", {}, result.shipped_sentence),
    ),
    warningsOf(result.warnings),
  );
}

function personRow({ subject, n_right, recordings }) {
  const dots = recordings
    .filter(({ p_stress }) => p_stress !== null)
    .map(({ id, label, stressed, p_stress }) => {
      const words = `${subject}, ${label}: ${percent(p_stress)}`;
      return mark("a", { class: stressed ? "dot stressed" : "dot", href: id && `#/recording/${id}`, title: words, "aria-label": words }, p_stress);
    });
  return [subject, `${n_right} of ${recordings.length}`, track(mark("i", { class: "guide" }, 0.5), dots)];
}

function peopleCard({ people }) {
  const labels = (isStressed) => [...new Set(people.flatMap(({ recordings }) => recordings.filter(({ stressed }) => stressed === isStressed).map(({ label }) => label)))].join(", ");
  return el(
    "section",
    { class: "card people" },
    el("h2", {}, "Each person's scores"),
    labels(true) && el("p", { class: "muted small" }, el("i", { class: "dot" }), ` ${labels(false)} `, el("i", { class: "dot stressed" }), ` ${labels(true)}. A mark leads to its recording.`),
    table(["Person", "Right", scale("0", "probability of stress", "1")], people.map(personRow)),
  );
}

function featuresCard({ features, about_features }) {
  if (!features.length) return null;
  const rows = features.map(({ words, share, under_stress }) => [words, under_stress, percent(share)]);
  return el("section", { class: "card" }, el("h2", {}, "The features that count"), table(["Feature", "Under stress", "Share"], rows), el("p", { class: "muted small" }, about_features));
}

function levelsCard({ levels, about_levels }) {
  if (!levels.length) return null;
  const rows = levels.map((level) => [level.words, `${percent(level.stressed_share)} (${range(level.low, level.high)})${level.is_too_wide ? "*" : ""}`, level.n_people]);
  const caution = levels.some(({ is_too_wide }) => is_too_wide) && " *This interval is too wide to mean much.";
  return el("section", { class: "card" }, el("h2", {}, "What each level means"), table(["Level", "From stress (95% interval)", "People"], rows), el("p", { class: "muted small" }, about_levels, caution));
}

export function outcomeOf(result, action) {
  return [headline(result, action), peopleCard(result), featuresCard(result), levelsCard(result)];
}

export function triedOf({ tried, tried_problem }) {
  if (tried_problem) return el("p", { class: "note" }, tried_problem);
  if (!tried.length) return "";
  const rows = tried.map((each) => [designWords(each), `${percent(each.balanced_accuracy)} (${range(each.low, each.high)})`, percent(each.heart_rate_alone), each.n_people, each.date]);
  return el(
    "section",
    { class: "card tried" },
    el("h2", {}, `Designs tried: ${tried.length}`),
    el("p", {}, "The best of many designs is flattered, because some of its lead is luck. In a paper, say how many you tried."),
    table(["Design", "Balanced accuracy", "Heart rate alone", "People", "Date"], rows),
  );
}
