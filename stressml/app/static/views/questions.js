import { problem } from "../dom.js";

export async function askAboutFile(root, _entryId, error, _retry) {
  root.replaceChildren(problem(error));
}
