// Phases as rules over events. A rule here is a [[phase]] of a phases file.

import { el } from "../../dom.js";

const EDGES = [["@start", "the recording's start"], ["@end", "the recording's end"]];
const MOST_NUMBERED = 60;
// A choice can be no event's name if it holds a line break.
const [DURATION, OWN_END] = ["\nduration", "\nown"];

export function field(label, control) {
  return el("label", { class: "entry" }, el("span", { class: "small" }, label), control);
}

/** List the events of the study, numbering those that occur more than once in a recording. */
export function eventChoices(recordings) {
  const counts = new Map();
  for (const [name, count] of recordings.flatMap(({ row }) => Object.entries(row?.events ?? {}))) {
    if (!counts.has(name)) counts.set(name, []);
    counts.get(name).push(count);
  }
  const choices = [...counts].flatMap(([name, own]) => {
    const most = Math.max(...own);
    return Array.from({ length: Math.min(most, MOST_NUMBERED) }, (_, i) => {
      const having = own.filter((count) => count > i).length;
      const value = most > 1 ? `${name}#${i + 1}` : name;
      let text = name;
      if (most > 1) text += ` no. ${i + 1}`;
      if (having < recordings.length) text += ` (in ${having} of ${recordings.length})`;
      return [value, text];
    });
  });
  return [...choices, ...EDGES];
}

function parsed(rule) {
  const [, event = rule, sign, seconds] = /^(.+) ([-+]) (\d+\.?\d*)$/.exec(rule) ?? [];
  return [event, seconds ? Number(sign + seconds) : ""];
}

/** Whether the form can hold all of a phases file, so that saving it loses nothing. */
export function fitsForm({ phase, correction }) {
  const isEvent = (rule) => rule === undefined || typeof rule === "string";
  return Array.isArray(phase) && !correction && phase.every((rule) => isEvent(rule.start) && isEvent(rule.stop));
}

function moment(label, rule, others) {
  const [event, seconds] = parsed(rule);
  const select = el("select");
  const offset = el("input", { type: "number", step: "any", placeholder: 0, value: seconds });
  let wanted = event;
  select.addEventListener("change", () => (wanted = select.value));
  function offer(events) {
    const all = [...others, ...events];
    if (!all.some(([value]) => value === wanted)) all.push([wanted, wanted]);
    select.replaceChildren(...all.map(([value, text]) => el("option", { value }, text)));
    select.value = wanted;
  }
  function value() {
    if (others.some(([other]) => other === wanted)) return undefined;
    if (!Number(offset.value)) return wanted;
    const sign = offset.value < 0 ? "-" : "+";
    return `${wanted} ${sign} ${Math.abs(offset.value)}`;
  }
  function choose(next) {
    wanted = next;
    select.value = next;
  }
  return { select, offer, value, choose, nodes: [field(`${label} at`, select), field(`${label}: plus seconds`, offset)] };
}

export function ruleFields(rule, onRemove) {
  const name = el("input", { required: true, value: rule.name ?? "", placeholder: "such as rest" });
  const label = el("input", { value: rule.label ?? "", list: "study-labels", placeholder: "guessed from the name" });
  const isCalibration = el("input", { type: "checkbox", checked: rule.role === "calibration" });
  const subjects = el("input", { value: [rule.subjects ?? []].flat().join(", "), placeholder: "everyone" });
  const duration = el("input", { type: "number", min: 0, step: "any", value: rule.duration ?? "" });
  const start = moment("Starts", rule.start ?? "", [["", "Choose…"]]);
  const stops = [[DURATION, "after a duration"], [OWN_END, "the end of that event"]];
  const stop = moment("Stops", rule.stop ?? (rule.name && !rule.duration ? OWN_END : DURATION), stops);
  const durationField = field("", duration);
  start.select.required = true;

  function adapt() {
    duration.required = stop.select.value === DURATION;
    durationField.firstChild.textContent = duration.required ? "Duration in seconds" : "At most, in seconds";
    stop.nodes[1].hidden = stop.value() === undefined;
  }
  let isStopChosen = Boolean(rule.name);
  /** Until a stop is chosen, a phase runs to the next event of the same name. */
  function suggestStop() {
    const next = start.select.value.replace(/#(\d+)$/, (_, number) => `#${Number(number) + 1}`);
    if (isStopChosen || duration.value) return;
    stop.choose(next !== start.select.value && [...stop.select.options].some((option) => option.value === next) ? next : DURATION);
    adapt();
  }
  start.select.addEventListener("change", suggestStop);
  stop.select.addEventListener("change", () => {
    isStopChosen = true;
    adapt();
  });

  const node = el(
    "fieldset",
    { class: "rule" },
    el("legend", {}, "Phase"),
    el("div", { class: "entries" }, field("Name", name), field("Label", label), field("For whom, such as S*", subjects),
      el("label", { class: "tick" }, isCalibration, " Calibration")),
    el("div", { class: "entries" }, start.nodes, stop.nodes, durationField),
    el("button", { type: "button", onclick: onRemove }, "Remove this phase"),
  );
  function offer(events) {
    start.offer(events);
    stop.offer(events);
    adapt();
  }
  function value() {
    const people = subjects.value.split(",").map((each) => each.trim()).filter(Boolean);
    return {
      name: name.value,
      label: label.value,
      role: isCalibration.checked ? "calibration" : undefined,
      start: start.value(),
      stop: stop.value(),
      duration: duration.value ? Number(duration.value) : undefined,
      subjects: people.length > 0 ? people : undefined,
    };
  }
  return { node, offer, value, suggestStop };
}
