// The questions that make a design, in plain words.

import { el } from "../../dom.js";

const BASELINES = {
  none: ["Nothing", "Each recording is judged by itself."],
  calibration: ["The person's calibration", "A separate recording of them at rest."],
  own: ["The person's own session", "Is it more stressed than their other recordings? That is an easier question."],
};
const [USUAL, WRIST] = ["The usual model", "The model for a wristband"];
const CONFIGS = {
  general: [USUAL, "by itself"],
  calibrated: [USUAL, "against the calibration"],
  session: [USUAL, "against the own session"],
  wrist: [WRIST, "by itself"],
  "wrist-calibrated": [WRIST, "against the calibration"],
  "wrist-session": [WRIST, "against the own session"],
  method1: ["Cheema's method 1 (five measures of IMFs)", "by itself"],
  method2: ["Cheema's method 2 (entropies of IMFs)", "by itself"],
};

export function designWords({ config, window_s, n_trials }) {
  const parts = [...(CONFIGS[config] ?? [config]), window_s && `${window_s} s windows`, n_trials && `search of ${n_trials} trials`];
  return parts.filter(Boolean).join(", ");
}

function windowField({ windows_s, durations_s }, select) {
  if (!windows_s.length) return null;
  const [shortest, longest] = durations_s.map(Math.round);
  return el(
    "div",
    { class: "field" },
    el("label", {}, "Cut into windows of ", select),
    el("p", { class: "muted small" }, `The recordings last from ${shortest} to ${longest} s, and length must not give the label away.`),
  );
}

/** Return the form, and a function that reads its design. It starts from an `earlier` one, as far as that is allowed. */
export function designForm(choices, earlier = {}) {
  const { configs, unavailable, n_people, n_by_label } = choices;
  const first = Object.values(configs).flat().includes(earlier.config) ? earlier.config : choices.default_config;
  const method = el("select");
  const offer = (names, chosen) => method.replaceChildren(...names.map((value) => el("option", { value, selected: value === chosen }, CONFIGS[value][0])));
  const windowS = el("select", {}, choices.windows_s.map((value) => el("option", { value, selected: value === earlier.window_s }, `${value} s`)));
  const search = el("input", { type: "checkbox", checked: earlier.n_trials > 0 });

  function baselineChoice([value, [title, about]]) {
    const checked = configs[value]?.includes(first) ?? false;
    if (checked) offer(configs[value], first);
    const radio = el("input", { type: "radio", name: "baseline", value, checked, disabled: !configs[value], onchange: () => offer(configs[value]) });
    return el("label", { class: "choice" }, radio, el("span", {}, title, el("span", { class: "muted small" }, unavailable[value] ?? about)));
  }

  const counts = Object.entries(n_by_label).map(([label, number]) => `${number} ${label}`);
  const node = el(
    "div",
    {},
    el("p", { class: "muted" }, `${n_people} people; recordings: ${counts.join(", ")}.`),
    el("fieldset", {}, el("legend", {}, "What is a recording compared with?"), Object.entries(BASELINES).map(baselineChoice)),
    el("div", { class: "field" }, el("label", {}, "Method ", method)),
    windowField(choices, windowS),
    el("label", { class: "choice" }, search, el("span", {}, "Search for the best settings", el("span", { class: "muted small" }, `${choices.n_trials} optuna trials inside each fold. It takes longer.`))),
  );
  const design = () => ({
    config: method.value,
    window_s: Number(windowS.value) || null,
    n_trials: search.checked ? choices.n_trials : 0,
    positive: choices.positive,
  });
  return { node, design };
}
