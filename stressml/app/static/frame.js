// What is open, and the notices above every view.

import { poll } from "./api.js";
import { el, progressBar } from "./dom.js";

const notices = document.getElementById("notices");
let forNextView = [];
export let workspace = { notes: [] };

/** Ask the server what is open. If that takes a while, a bar shows in `place`. */
export async function loadWorkspace(place) {
  const bar = progressBar("Opening…");
  try {
    workspace = await poll("/api/workspace", {}, (share, text) => {
      if (!bar.node.isConnected) place.append(bar.node);
      bar.update(share, text);
    });
  } finally {
    bar.node.remove();
  }
  const opened = document.getElementById("opened");
  opened.textContent = workspace.is_demo ? "Demo" : (workspace.name ?? "");
  opened.title = workspace.path ?? "";
  for (const link of document.querySelectorAll("[data-needs-study]")) link.hidden = !workspace.path;
  return workspace;
}

/** Show a view afresh, even if it is the present one. */
export function go(hash) {
  if (location.hash === hash) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = hash;
}

export function notify(node) {
  notices.append(node);
  node.scrollIntoView({ block: "nearest" });
  return node;
}

export function note(text) {
  return el("p", { class: "note", role: "status" }, text);
}

export function tellNextView(text) {
  forNextView.push(text);
}

export function clearNotices() {
  // An upload goes on while the view changes.
  for (const node of [...notices.children]) if (!node.matches(".progress")) node.remove();
}

export function describe(view) {
  const demo = "These recordings are simulated. They show how the app works, not how accurate it is on people.";
  const lasting = [...(workspace.is_demo && view ? [demo] : []), ...(view === "study" ? workspace.notes : [])];
  notices.append(...[...lasting, ...forNextView].map(note));
  forNextView = [];
}
