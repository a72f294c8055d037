// The forms that fill the grid: from the names of the files, from rules over markers, or from a lab's log.

import { get, post } from "../../api.js";
import { announce, commandBox, counted, el, problem, progressBar } from "../../dom.js";
import { job } from "./downloads.js";
import { withEarlierMeanings } from "./meanings.js";
import { eventChoices, field, fitsForm, ruleFields } from "./rules.js";

const RULES = "/rules";
const [TYPING_MS, MOST_LOG_BYTES] = [300, 2e6];

export function people(codes) {
  const count = new Set(codes.filter(Boolean).map((code) => code.toLowerCase())).size;
  return count === 1 ? "1 person" : `${count} people`;
}

function patternFields(draft) {
  const input = el("input", { value: draft.pattern ?? "", spellcheck: "false", autocapitalize: "off", oninput: later });
  const preview = el("div");
  let timer;
  function later() {
    draft.pattern = input.value;
    clearTimeout(timer);
    timer = setTimeout(look, TYPING_MS);
  }
  async function look() {
    const typed = input.value;
    const found = await get("study/pattern", { pattern: draft.pattern }).catch((error) => ({ error }));
    if (input.value !== typed) return;
    if (found.error) return preview.replaceChildren(problem(found.error));
    if (draft.pattern === undefined) input.value = found.pattern;
    const said = `That gives ${counted(found.rows.length, "file")} of ${people(found.rows.map((row) => row.subject))}.`;
    return preview.replaceChildren(el("p", {}, said), ...found.notes.map((text) => el("p", { class: "muted small" }, text)));
  }
  const hint = "Write {subject} where a name holds the person's code, and {task} where it holds the phase. * stands for anything.";
  const node = el("div", {}, field("Pattern of file names", input), el("p", { class: "muted small" }, hint), preview);
  return { node, input, ready: look() };
}

function ruleForm(recordings, files, draft) {
  const [list, rules] = [el("div"), new Set()];
  const sources = [[RULES, "By rules that I give here"], ...Object.keys(files).map((name) => [name, `By the file ${name}`])];
  const source = el("select", { onchange: adapt }, sources.map(([value, text]) => el("option", { value }, text)));
  const add = el("button", { type: "button", onclick: addNext }, "Add a phase");
  const edit = el("button", { type: "button", onclick: editFile }, "Change these rules here");
  const about = "An Empatica wristband calls each press of its button a tag. Use a minus for seconds before an event.";
  const editor = el("fieldset", {}, el("p", { class: "muted small" }, about), list, el("p", {}, add));
  const labels = el("datalist", { id: "study-labels" }, ["rest", "stress"].map((value) => el("option", { value })));
  const node = el("div", { oninput: changed, onchange: changed }, el("div", { class: "entries" }, field("Cut the recordings", source), edit), editor, labels);
  let [events, logged] = [eventChoices(recordings), []];

  function changed() {
    Object.assign(draft, { source: source.value, phases: [...rules].map((rule) => rule.value()) });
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
    return rule;
  }

  /** A phase mostly starts where the last one stopped, and is for the same people. */
  function addNext() {
    const last = [...rules].at(-1)?.value();
    const rule = addRule({ start: last?.stop?.replace(/ [-+] [\d.]+$/, "").replace("@end", ""), subjects: last?.subjects });
    rule.suggestStop();
    rule.node.querySelector("input").focus();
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

  function update(fromLog = logged) {
    logged = fromLog;
    const found = [...logged.map((name) => [name, name]), ...eventChoices(recordings)];
    if (String(found) === String(events)) return;
    events = found;
    for (const rule of rules) rule.offer(events);
  }

  function asked() {
    return source.value === RULES ? { phases: [...rules].map((rule) => rule.value()) } : { file: source.value };
  }

  (draft.phases ?? [{}]).forEach(addRule);
  source.value = sources.some(([value]) => value === draft.source) ? draft.source : (Object.keys(files)[0] ?? RULES);
  adapt();
  return { node, update, asked };
}

function logForm(draft, onProblem) {
  const placeholder = "person\tphase\tstart\tstop\nP01\tbaseline\t10:00:00\t10:05:00";
  const text = el("textarea", { rows: 5, required: true, spellcheck: "false", wrap: "off", placeholder, value: draft.log ?? "" });
  const picker = el("input", { type: "file", onchange: () => read(picker.files[0]) });
  const zones = el("datalist", { id: "time-zones" }, ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => el("option", { value })));
  const zone = el("input", { list: "time-zones", value: draft.timezone ?? "" });
  const start = el("input", { placeholder: "a column, an event or a time", value: draft.recording_start ?? "" });
  const elapsed = el("input", { type: "checkbox", checked: draft.elapsed === true });
  const questions = {
    timezone: el("div", { hidden: !zone.value }, field("Time zone of the log", zone), zones),
    recording_start: el("div", { class: "entries", hidden: !start.value && !elapsed.checked }, field("When each recording began", start),
      el("label", { class: "tick" }, elapsed, " The times count from the start of the recording")),
  };
  const about = "Paste the log with its headings, or drop its file on this page. It needs each person's code, and when each phase began and ended.";
  const node = el("div", { class: "log", oninput: asked }, el("p", { class: "muted small" }, about), field("The lab's log", text), field("Or choose its file", picker), Object.values(questions));

  function asked() {
    const values = { log: text.value, timezone: zone.value, recording_start: start.value, elapsed: elapsed.checked };
    Object.assign(draft, values);
    return values;
  }

  async function read(file) {
    if (!file) return;
    try {
      if (file.size > MOST_LOG_BYTES) throw new Error(`${file.name} is too large for a log. To add recordings, close this form first.`);
      const bytes = new Uint8Array(await file.arrayBuffer());
      const content = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
      text.value = (await post("study/grid/log", { name: file.name, content })).text;
      text.form.requestSubmit();
    } catch (error) {
      onProblem(error);
    }
  }

  function ask(option) {
    if (!Object.hasOwn(questions, option)) return;
    questions[option].hidden = false;
    if (option === "timezone") zone.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
    questions[option].querySelector("input").focus();
  }

  return { node, asked, read, ask };
}

/** Make the form of a `way`, which is "names", "markers" or "log". `onFilled` gets what there is to say. */
export async function fillingForm(way, { sheet, recordings, draft }, onFilled) {
  const [pattern, result] = [patternFields(draft), el("div", { class: "result" })];
  const rules = way === "names" ? null : ruleForm(recordings, await get("study/phase-files"), draft);
  const log = way === "log" ? logForm(draft, (error) => result.replaceChildren(problem(error))) : null;
  // A log needs rules only if it does not say where phases end.
  const ruleBox = el("fieldset", { hidden: way !== "markers", disabled: way !== "markers" }, rules?.node);
  const whose = way === "names" ? pattern.node : el("details", {}, el("summary", {}, "Whose is each file?"), pattern.node);
  const button = el("button", { class: "primary" }, "Fill the grid");
  const hint = el("span", { class: "muted small" }, "This replaces the rows. Undo brings them back.");
  const node = el("form", { onsubmit: fill }, log?.node, ruleBox, whose, el("div", { class: "toolbar" }, button, hint), result);

  async function fill(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    const bar = progressBar("Reading the recordings…");
    result.replaceChildren(bar.node);
    button.ariaDisabled = "true";
    try {
      await pattern.ready;
      const asked = { pattern: pattern.input.value, ...(!ruleBox.disabled && rules.asked()), ...log?.asked() };
      const made = await job("study/grid/fill", { ...sheet.state, ...asked, key: sheet.key, form: draft }, bar);
      if (!node.isConnected) return;
      sheet.change(withEarlierMeanings(made, sheet.state));
      const remedy = made.lacking.length > 0 && `Some phases of ${made.lacking.join(", ")} have no row. Add them in the grid, or give those people rules of their own with “For whom”.`;
      announce(`The grid has ${counted(made.rows.length, "row")}. ${remedy || ""}`);
      const notes = made.notes.length > 0 && el("details", { class: "note", open: Boolean(log) }, el("summary", {}, `${counted(made.notes.length, "note")} on how the rows were found`), made.notes.map((text) => el("p", { class: "small" }, text)));
      const command = made.command && el("details", {}, el("summary", {}, "The command that finds these phases"), commandBox(made.command));
      onFilled([remedy && el("p", { class: "note" }, remedy), notes, command]);
    } catch (error) {
      result.replaceChildren(problem(error));
      if (error.option === "pattern") whose.open = true;
      log?.ask(error.option);
      if (log && error.option === "phases") {
        Object.assign(ruleBox, { hidden: false, disabled: false });
        rules.update(error.choices ?? []);
      }
    }
    button.ariaDisabled = null;
  }

  return { node, update: () => rules?.update(), readLog: log?.read };
}
