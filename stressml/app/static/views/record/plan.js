// The editor for a laboratory's own phases.

import { post } from "../../api.js";
import { announce, el, problem } from "../../dom.js";

const TASKS = { rest: "sitting still", arithmetic: "mental arithmetic", text: "only the instruction" };
const NEW_PHASE = { name: "", duration_s: 120, task: "text", text: "", label: null, role: null };

/** It changes `plan.phases` in place, so that a test can use them without their being saved. */
export function planEditor(plan, onChange) {
  const [list, said] = [el("ol"), el("div", { role: "status" })];
  const usualText = (task) => plan.usual_texts[task] ?? "";
  const button = (words, onclick, more) => el("button", { type: "button", onclick, ...more }, words);

  function edited() {
    said.replaceChildren(el("p", { class: "muted small" }, "These phases hold for this page only, until you save them."));
    onChange();
  }

  function rearranged(change, focusAt) {
    change(plan.phases);
    fill();
    edited();
    list.children[Math.min(focusAt, plan.phases.length - 1)].querySelector("input").focus();
  }

  function row(phase, index) {
    function field(words, key, tag, attributes, read = (node) => node.value, ...children) {
      function oninput({ target }) {
        // An instruction that was never changed follows its task.
        if (key === "task" && phase.text === usualText(phase.task)) {
          phase.text = usualText(target.value);
          target.closest("fieldset").querySelector("textarea").value = phase.text;
        }
        phase[key] = read(target);
        edited();
      }
      return el("label", { class: key }, words, el(tag, { value: phase[key] ?? "", oninput, ...attributes }, children));
    }
    const options = Object.entries(TASKS).map(([value, words]) => el("option", { value }, words));
    const fields = [
      field("Name", "name", "input"),
      field("Seconds", "duration_s", "input", { type: "number", min: 1 }, (node) => Number(node.value)),
      field("Task", "task", "select", {}, undefined, options),
      field("Label, if any", "label", "input", {}, (node) => node.value.trim() || null),
      field("Instruction", "text", "textarea", { rows: 2 }),
      field("The others are held against this rest", "role", "input", { type: "checkbox", checked: phase.role === "calibration" }, (node) => (node.checked ? "calibration" : null)),
    ];
    const moveUp = () => rearranged((phases) => phases.splice(index - 1, 0, ...phases.splice(index, 1)), index - 1);
    const remove = () => rearranged((phases) => phases.splice(index, 1), index);
    const tools = el("div", { class: "row" }, button("Move up", moveUp, { disabled: !index }), button("Remove", remove, { disabled: plan.phases.length < 2 }));
    return el("li", {}, el("fieldset", {}, el("legend", {}, `Phase ${index + 1}`), fields, tools));
  }

  function fill() {
    list.replaceChildren(...plan.phases.map(row));
  }

  async function save(phases) {
    try {
      Object.assign(plan, await post("record/plan", { phases }));
      fill();
      onChange();
      said.replaceChildren(el("p", {}, phases ? ["Saved as ", el("code", {}, plan.plan_file), ", for every test in this folder."] : "The usual phases hold again."));
      announce("Saved.");
    } catch (error) {
      said.replaceChildren(problem(error));
    }
  }

  fill();
  const add = () => rearranged((phases) => phases.push({ ...NEW_PHASE }), Infinity);
  const reset = () => confirm("Replace this folder's phases with the usual ones?") && save(null);
  const tools = el("div", { class: "row" }, button("Add a phase", add), button("Save the phases", () => save(plan.phases)), button("Use the usual phases", reset, { class: "quiet" }));
  return el("details", { class: "plan" }, el("summary", {}, "Set your own phases"), list, tools, said);
}
