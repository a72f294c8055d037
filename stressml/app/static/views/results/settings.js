// The settings beside the results. The form changes `settings` in place, and then calls `onChange`.

import { el } from "../../dom.js";

const CLEANING = {
  auto: "Automatic",
  percent: "By change from the last beat",
  sd: "By distance from the mean",
  median: "By distance from the median",
  none: "None",
};
const THRESHOLDS = { percent: ["%", 20], sd: ["SD", 3], median: ["robust SD", 4] };
const CORRECTIONS = { spline: "Cubic spline", mean: "Mean of neighbours", median: "Median of neighbours", remove: "Leave a gap" };
const TRENDS = {
  "": "None",
  smoothness: "Smoothness priors",
  linear: "Linear",
  polynomial: "Polynomial",
  wavelet: "Wavelet",
  wavelet_packet: "Wavelet packet",
};
const BANDS = { adult: "Adult (HF to 0.4 Hz)", infant: "Infant (HF to 1.4 Hz)", own: "My own" };
const ADULT_EDGES_HZ = [0.0033, 0.04, 0.15, 0.4];
const COLUMNS = { task: "Phases", label: "Labels" };

function field(text, control) {
  const id = `setting-${text.replace(/\W/g, "")}`;
  control.id = id;
  return el("div", { class: "field" }, el("label", { for: id }, text), control);
}

function tick(text, checked, onTick) {
  return el("label", { class: "tick" }, el("input", { type: "checkbox", checked, onchange: (event) => onTick(event.target) }), text);
}

export function settingsForm(settings, catalogue, onChange) {
  function set(values) {
    Object.assign(settings, values);
    onChange();
  }

  function choice(text, entries, value, onChoose) {
    const options = entries.map(([name, words]) => el("option", { value: name }, words));
    return field(text, el("select", { value, onchange: (event) => onChoose(event.target.value) }, options));
  }

  function number(text, value, onNumber) {
    const onchange = ({ target }) => target.reportValidity() && onNumber(target.valueAsNumber);
    return field(text, el("input", { type: "number", min: 0, step: "any", required: true, value, onchange }));
  }

  function measures() {
    const headings = new Map(catalogue.flatMap((group) => group.measures.map(({ name, heading }) => [name, heading])));
    const [list, boxes] = [el("div"), new Map()];
    function collect(box) {
      const ticked = [...boxes.keys()].filter((name) => boxes.get(name).checked);
      if (ticked.length > 0) set({ measures: ticked });
      else box.checked = true;
    }
    function add(name) {
      if (!boxes.has(name)) boxes.set(name, list.appendChild(tick(headings.get(name) ?? name, true, collect)).firstChild);
      boxes.get(name).checked = true;
    }
    for (const name of settings.measures) add(name);
    const groups = catalogue.map((group) => el("optgroup", { label: group.title }, group.measures.map(({ name, heading }) => el("option", { value: name }, heading))));
    const more = el("select", { "aria-label": "Another measure" }, el("option", { value: "" }, "Another…"), groups);
    // A button adds it, since the arrow keys change a list's value at each step.
    function onclick() {
      if (!more.value) return more.focus();
      add(more.value);
      more.value = "";
      return collect();
    }
    const adding = el("div", { class: "adding" }, more, el("button", { type: "button", onclick }, "Add"));
    return el("fieldset", {}, el("legend", {}, "Measures"), adding, list);
  }

  function intervals() {
    const [ofCleaning, ofTrend, ofBands] = [el("div"), el("div"), el("div", { class: "edges" })];
    function showCleaning() {
      ofCleaning.replaceChildren();
      const [unit, usual] = THRESHOLDS[settings.clean] ?? [];
      if (unit) ofCleaning.append(number(`Threshold (${unit})`, settings.threshold ?? usual, (threshold) => set({ threshold })));
      if (settings.clean === "none") return;
      ofCleaning.append(choice("Replace artefacts by", Object.entries(CORRECTIONS), settings.correction, (correction) => set({ correction })));
    }
    function showTrend() {
      ofTrend.replaceChildren();
      if (settings.detrend === "smoothness") ofTrend.append(number("Smoothing (λ)", settings.smoothing, (smoothing) => set({ smoothing })));
    }
    function showBands() {
      ofBands.replaceChildren();
      if (!Array.isArray(settings.bands)) return;
      for (const [i, band] of ["ULF", "VLF", "LF", "HF"].entries()) {
        ofBands.append(number(`${band} to (Hz)`, settings.bands[i], (hz) => set({ bands: settings.bands.with(i, hz) })));
      }
    }
    const parts = [
      choice("Artefact correction", Object.entries(CLEANING), settings.clean, (clean) => {
        set({ clean, threshold: null });
        showCleaning();
      }),
      ofCleaning,
      choice("Detrending", Object.entries(TRENDS), settings.detrend ?? "", (detrend) => {
        set({ detrend: detrend || null });
        showTrend();
      }),
      ofTrend,
      choice("Frequency bands", Object.entries(BANDS), Array.isArray(settings.bands) ? "own" : settings.bands, (bands) => {
        set({ bands: bands === "own" ? ADULT_EDGES_HZ : bands });
        showBands();
      }),
      ofBands,
    ];
    for (const show of [showCleaning, showTrend, showBands]) show();
    const isChanged = settings.clean !== "auto" || settings.detrend !== null || settings.bands !== "adult";
    return el("details", { open: isChanged }, el("summary", {}, "Correction, detrending, bands"), parts);
  }

  const [ofColumn, ofGrouping] = [el("div"), el("div")];
  let [shownColumn, reference] = [null, null];

  function included({ names, compared }) {
    const boxes = names.map((name) => tick(name, compared.includes(name), collect));
    function collect(box) {
      const leftOut = names.filter((_, i) => !boxes[i].firstChild.checked);
      if (names.length - leftOut.length >= 2) set({ left_out: leftOut });
      else box.checked = true;
    }
    return names.length > 2 && el("fieldset", {}, el("legend", {}, "Include"), el("div", { class: "row" }, boxes));
  }

  /** Follow the phases that the results turned out to have. Controls that still hold stay, and keep the focus. */
  function update({ columns, grouping }) {
    if (!grouping) return;
    if (shownColumn === null && columns.length > 1) {
      const entries = Object.entries(COLUMNS);
      ofColumn.append(choice("Compare", entries, grouping.column, (column) => set({ label_column: column, reference: null, left_out: [] })));
    }
    if (shownColumn !== grouping.column) {
      const kinds = Object.entries({ t: "t tests and ANOVA", rank: "Rank tests" });
      const against = choice("Compare with", grouping.names.map((name) => [name, name]), "", (name) => set({ reference: name }));
      reference = against.lastChild;
      ofGrouping.replaceChildren(el("div", {}, against, included(grouping), choice("Tests", kinds, settings.tests, (tests) => set({ tests }))));
      shownColumn = grouping.column;
    }
    for (const option of reference.options) option.disabled = !grouping.compared.includes(option.value);
    reference.value = grouping.reference;
  }

  const node = el("form", { class: "card settings", "aria-label": "Settings", onsubmit: (event) => event.preventDefault() }, ofColumn, ofGrouping, measures(), intervals());
  return { node, update };
}
