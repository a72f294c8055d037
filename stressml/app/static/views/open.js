import { el } from "../dom.js";

export async function show(root) {
  root.append(el("h1", {}, "Open recordings"), el("p", {}, "Start the app with a file, a folder or a manifest."));
}
