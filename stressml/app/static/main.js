// The router. A view is a module whose `show(root, argument)` may return a function that tears it down.

import { poll } from "./api.js";
import { el, problem } from "./dom.js";

const VIEWS = new Map([
  ["", "open"],
  ["study", "study"],
  ["recording", "recording"],
]);
const main = document.getElementById("view");
let tearDown = null;

async function route() {
  const [name = "", ...rest] = location.hash.replace(/^#\/?/, "").split("/");
  const root = el("div", { class: "view" });
  tearDown?.();
  tearDown = null;
  main.replaceChildren(root);
  try {
    const view = await import(`./views/${VIEWS.get(name) ?? "open"}.js`);
    const result = await view.show(root, decodeURIComponent(rest.join("/")));
    if (typeof result !== "function") return;
    if (root.isConnected) tearDown = result;
    else result();
  } catch (error) {
    root.replaceChildren(problem(error));
  }
}

// The cookie has the token by now, so it need not stay in the address bar and the history.
history.replaceState(null, "", `/${location.hash}`);
if (!location.hash) history.replaceState(null, "", (await poll("/api/workspace")).start);
addEventListener("hashchange", route);
route();
