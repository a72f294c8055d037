// The model that gives the scores.

import { address, failure, get, NO_ANSWER, post } from "../../api.js";
import { el, problem } from "../../dom.js";
import { go, note, notify, tellNextView } from "../../frame.js";

let lastProblem = null;

export const isModelFile = (name) => name.toLowerCase().endsWith(".skops");

export const chooseModel = (model) => post("model/scoring", { model });

/** Copy a model's file to the study's folder, and score with it from now on. */
export async function sendModel(file) {
  lastProblem?.remove();
  try {
    const response = await fetch(address("model/file", { name: file.name }), { method: "PUT", body: file });
    const body = await response.json().catch(() => ({}));
    if (!response.ok) throw failure(body.error ?? NO_ANSWER, response.status);
    const words = `Your model ${body.name} passed its checks, and now gives the scores.`;
    // Showing the view afresh would end a reading that is under way.
    if (location.hash === "#/record") {
      notify(note(words));
      return;
    }
    tellNextView(words);
    go(location.hash);
  } catch (error) {
    lastProblem = notify(problem(error));
  }
}

export function modelPicker(onChange) {
  const select = el("select", { onchange: () => update(chooseModel(select.value)).then(onChange) });
  const trouble = el("div");
  let chosen = "";
  async function update(request) {
    try {
      const answer = await request;
      select.replaceChildren(...answer.choices.map(([value, words]) => el("option", { value }, words)));
      chosen = answer.chosen;
      trouble.replaceChildren();
    } catch (error) {
      trouble.replaceChildren(problem(error));
    }
    select.value = chosen;
  }
  const load = () => update(get("model/scoring"));
  load();
  return { node: el("div", { class: "model-picker" }, el("label", {}, "Scored by ", select), trouble), load };
}
