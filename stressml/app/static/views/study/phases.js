// The form that makes a manifest: whose each file is, and where its phases lie.

import { get } from "../../api.js";
import { announce, commandBox, counted, el, problem, progressBar } from "../../dom.js";
import { job } from "./downloads.js";
import { eventChoices, field, fitsForm, ruleFields } from "./rules.js";

const [RULES, WHOLE] = ["/rules", "/whole"];
const HEADINGS = { path: "file", subject: "person", task: "phase", start: "start (s)", stop: "stop (s)" };
const TYPING_MS = 300;
// What was typed, by folder, since one goes to look at a recording's events meanwhile.
const drafts = new Map();

function rowsTable(rows, label) {
  const columns = [...new Set(rows.flatMap(Object.keys))].filter((name) => rows.some((row) => (row[name] ?? "") !== ""));
  const text = (value) => (typeof value === "number" ? String(Number(value.toFixed(1))) : value);
  const table = el(
    "table",
    { class: "small" },
    el("thead", {}, el("tr", {}, columns.map((name) => el("th", { scope: "col" }, Object.hasOwn(HEADINGS, name) ? HEADINGS[name] : name)))),
    el("tbody", {}, rows.map((row) => el("tr", {}, columns.map((name) => el("td", {}, text(row[name])))))),
  );
  return el("div", { class: "scroll preview", tabindex: 0, role: "group", "aria-label": label }, table);
}

function people(rows) {
  const count = new Set(rows.map((row) => row.subject).filter(Boolean)).size;
  return count === 1 ? "1 person" : `${count} people`;
}

function notes(texts) {
  return texts.map((text) => el("p", { class: "note" }, text));
}

function patternFields(draft) {
  const input = el("input", { value: draft.pattern ?? "", spellcheck: "false", autocapitalize: "off", oninput: later });
  const preview = el("div");
  let timer;
  function later() {
    clearTimeout(timer);
    timer = setTimeout(() => look(input.value), TYPING_MS);
  }
  async function look(pattern) {
    const typed = input.value;
    const found = await get("study/pattern", { pattern }).catch((error) => ({ error }));
    if (input.value !== typed) return;
    if (found.error) return preview.replaceChildren(problem(found.error));
    if (pattern === undefined) input.value = found.pattern;
    const said = el("p", {}, `That gives ${counted(found.rows.length, "file")} of ${people(found.rows)}.`);
    return preview.replaceChildren(said, rowsTable(found.rows, "What the names give"), ...notes(found.notes));
  }
  look(draft.pattern);
  const hint = "Write {subject} where a name holds the person's code, and {task} or {label} where it holds those. * stands for anything.";
  const node = el("div", {}, el("h3", {}, "1. Whose is each file?"), el("p", { class: "muted" }, hint), field("Pattern of file names", input), preview);
  return { node, input };
}

function manifestForm(recordings, files, draft, onSaved) {
  const [pattern, list, result] = [patternFields(draft), el("div"), el("div", { class: "result" })];
  const sources = [[RULES, "By rules that I give here"], ...Object.keys(files).map((name) => [name, `By the file ${name}`]), [WHOLE, "Not at all: each file is one phase"]];
  const source = el("select", { onchange: adapt }, sources.map(([value, text]) => el("option", { value }, text)));
  const add = el("button", { type: "button", onclick: () => addRule({}).node.querySelector("input").focus() }, "Add a phase");
  const edit = el("button", { type: "button", onclick: editFile }, "Change these rules here");
  const about = "The label says which phases are alike, such as rest and stress. The calibration is the rest that a person's scores are measured against. Use a minus for seconds before an event.";
  const editor = el("fieldset", {}, el("p", { class: "muted" }, about), list, add);
  const labels = el("datalist", { id: "study-labels" }, ["rest", "stress"].map((value) => el("option", { value })));
  const node = el(
    "form",
    { onsubmit: preview, oninput: changed, onchange: changed },
    pattern.node,
    el("h3", {}, "2. Where do the phases lie?"),
    el("div", { class: "entries" }, field("Cut the recordings", source), edit),
    editor,
    labels,
    el("h3", {}, "3. Check the rows, and save"),
    el("button", { class: "primary" }, "Show the rows"),
    result,
  );
  const rules = new Set();
  let events = eventChoices(recordings);

  function asked() {
    const file = Object.hasOwn(files, source.value) ? source.value : undefined;
    return { pattern: pattern.input.value, file, phases: source.value === RULES ? [...rules].map((rule) => rule.value()) : undefined };
  }

  function changed() {
    Object.assign(draft, { pattern: pattern.input.value, source: source.value, phases: [...rules].map((rule) => rule.value()) });
    result.replaceChildren();
  }

  function adapt() {
    editor.disabled = source.value !== RULES;
    editor.hidden = editor.disabled;
    edit.hidden = !(Object.hasOwn(files, source.value) && fitsForm(files[source.value]));
  }

  function addRule(given) {
    const rule = ruleFields(given, () => {
      rules.delete(rule);
      rule.node.remove();
      add.focus();
      changed();
    });
    rules.add(rule);
    rule.offer(events);
    list.append(rule.node);
    result.replaceChildren();
    return rule;
  }

  function editFile() {
    rules.clear();
    list.replaceChildren();
    files[source.value].phase.forEach(addRule);
    source.value = RULES;
    source.focus();
    adapt();
    changed();
  }

  /** Give the server's answer, or nothing if it failed or the form has changed meanwhile. */
  async function run(body) {
    const bar = progressBar("Reading the recordings…");
    result.replaceChildren(bar.node);
    try {
      const made = await job("study/manifest", body, bar);
      return bar.node.isConnected ? made : null;
    } catch (error) {
      if (bar.node.isConnected) result.replaceChildren(problem(error));
      return null;
    }
  }

  async function save(body, replace) {
    const made = await run({ ...body, save: true, replace });
    if (made?.existing) {
      const keep = el("button", { type: "button", onclick: () => { result.replaceChildren(); source.focus(); } }, "Keep what is there");
      const button = el("button", { type: "button", onclick: () => save(body, made.existing) }, "Replace");
      const question = `The folder has ${made.existing.join(" and ")} already. Replacing loses whatever was changed there by hand.`;
      result.replaceChildren(el("p", { class: "note", role: "alert" }, question), el("div", { class: "toolbar" }, keep, button));
      keep.focus();
    } else if (made) {
      announce(`Saved ${made.files.join(" and ")}.`);
      onSaved();
    }
  }

  async function preview(event) {
    event.preventDefault();
    const body = asked();
    const made = await run(body);
    if (!made) return;
    const lacking = Object.keys(made.problems);
    const said = `${counted(made.rows.length, "row")} for ${people(made.rows)}.`;
    const remedy = `Some phases of ${lacking.join(", ")} have no row. Give them rules of their own with “For whom”, or save now and mark those phases in their recordings.`;
    result.replaceChildren(el(
      "div",
      {},
      el("p", {}, el("strong", {}, said)),
      notes([...(lacking.length > 0 ? [remedy] : []), ...made.notes]),
      rowsTable(made.rows, "The rows of the manifest"),
      el("button", { type: "button", class: "primary", onclick: () => save(body, []) }, `Save ${made.files.join(" and ")}`),
      made.command && el("details", {}, el("summary", {}, "The command for this manifest"), commandBox(made.command)),
    ));
    announce(lacking.length > 0 ? `${said} ${remedy}` : said);
  }

  function update() {
    const found = eventChoices(recordings);
    if (String(found) === String(events)) return;
    events = found;
    for (const rule of rules) rule.offer(events);
  }

  (draft.phases ?? [{}]).forEach(addRule);
  source.value = sources.some(([value]) => value === draft.source) ? draft.source : (Object.keys(files)[0] ?? RULES);
  adapt();
  return { node, update };
}

export function phases(recordings, onSaved) {
  const node = el("section", { class: "card phases", tabindex: -1 }, el("h2", {}, "Phases"));
  let form = null;

  async function open({ currentTarget: button }) {
    const key = recordings.map(({ id }) => id).sort().join();
    if (!drafts.has(key)) drafts.set(key, {});
    try {
      form = manifestForm(recordings, await get("study/phase-files"), drafts.get(key), onSaved);
      button.replaceWith(form.node);
      form.node.querySelector("input").focus();
    } catch (error) {
      node.append(problem(error));
    }
  }

  function start({ manifest, can_make: canMake }) {
    const said = manifest
      ? ["People and phases come from the manifest ", el("code", {}, manifest), "."]
      : "For a table per phase, stressml needs a manifest: a list that says whose each file is, and where its phases lie.";
    node.append(el("p", {}, said, " To mark one phase, select its span in the recording."));
    const text = manifest ? "Make the manifest anew" : "Set up people and phases";
    if (canMake) node.append(el("button", { type: "button", class: !manifest && "primary", onclick: open }, text));
  }

  return { node, start, update: () => form?.update() };
}
