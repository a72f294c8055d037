// Readings whose rows the manifest could not take, and the button that tries again.

import { get, post } from "../../api.js";
import { counted, el, problem } from "../../dom.js";
import { note } from "../../frame.js";

/** Gives a `node`, which is empty while nothing waits, and `update` to look again. */
export function waitingRows(onAdded = () => {}) {
  const [node, failure] = [el("div", { class: "waiting" }), el("div")];
  const button = el("button", { type: "button", class: "primary", onclick: add }, "Update the manifest");

  async function add() {
    failure.replaceChildren();
    try {
      const { notes } = await post("record/waiting");
      node.replaceChildren(...["The manifest is up to date.", ...notes].map(note));
      if (notes.length === 0) onAdded();
    } catch (error) {
      failure.replaceChildren(problem(error));
    }
  }

  async function update() {
    const { files } = await get("record/waiting").catch(() => ({ files: [] }));
    failure.replaceChildren();
    if (files.length === 0) return node.replaceChildren();
    const words = `The manifest could not be written, so its rows for ${counted(files.length, "reading")} are missing or out of date: ${files.join(", ")}. The labels are kept. Close the manifest in Excel, and update it before you use the study.`;
    return node.replaceChildren(problem(words), el("p", {}, button), failure);
  }

  return { node, update };
}
