// The router. A view is a module whose `show(root, argument)` may return a function that tears it down.

import { post } from "./api.js";
import { el, problem } from "./dom.js";
import { clearNotices, describe, loadWorkspace } from "./frame.js";
import { acceptDrops } from "./upload.js";
import { shapeButton } from "./views/results/shape.js";

const VIEWS = new Map([
  ["", { module: "open", title: "Open" }],
  ["study", { module: "study", title: "Study" }],
  ["results", { module: "results", title: "Results" }],
  ["model", { module: "model", title: "Model" }],
  ["record", { module: "record", title: "Record" }],
  ["recording", { module: "recording", title: "Recording" }],
  ["file", { module: "questions", title: "How a file is read" }],
]);
const main = document.getElementById("view");
const footer = document.getElementById("footer");
let tearDown = null;

function leave() {
  const root = el("div", { class: "view" });
  tearDown?.();
  tearDown = null;
  main.replaceChildren(root);
  footer.replaceChildren();
  clearNotices();
  return root;
}

async function route(event) {
  const [written, ...rest] = location.hash.replace(/^#\/?/, "").split("/");
  const name = VIEWS.has(written) ? written : "";
  const root = leave();
  // Titles go into the browser's history, so they name no file.
  document.title = `${VIEWS.get(name).title} · stressml`;
  for (const link of document.querySelectorAll(".top nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${name}` ? "page" : null;
  }
  if (event) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  describe(name);
  try {
    const view = await import(`./views/${VIEWS.get(name).module}.js`);
    if (!root.isConnected) return;
    if (name === "recording") footer.append(el("a", { href: `#/file/${rest[0]}` }, "Change how this file is read"), shapeButton(rest[0]));
    const result = await view.show(root, decodeURIComponent(rest.join("/")));
    if (typeof result !== "function") return;
    if (root.isConnected) tearDown = result;
    else result();
  } catch (error) {
    root.replaceChildren(problem(error));
  }
}

async function quit() {
  if (!confirm("End the app? Your edits are saved.")) return;
  const root = leave();
  await post("/api/quit").catch(() => {});
  removeEventListener("hashchange", route);
  for (const control of document.querySelectorAll(".top nav, #quit")) control.remove();
  root.append(el("h1", {}, "The app has ended"), el("p", {}, "You can close this tab."));
}

// The first click of a double click may put another control under the pointer, such as Stop in the place of Start.
function ignoreStrayClicks() {
  let first = null;
  function onClick(event) {
    const control = event.target.closest?.("button, a, summary");
    if (event.detail === 1) first = control;
    if (event.detail < 2 || !control || control === first) return;
    event.preventDefault();
    event.stopPropagation();
  }
  addEventListener("click", onClick, { capture: true });
}

// The cookie has the token by now, so it need not stay in the address bar and the history.
history.replaceState(null, "", `/${location.hash}`);
document.getElementById("quit").addEventListener("click", quit);
ignoreStrayClicks();
acceptDrops();
try {
  const { start } = await loadWorkspace(main);
  if (!location.hash) history.replaceState(null, "", start);
} catch (error) {
  // Something else can still be opened.
  main.before(el("div", { class: "notices" }, problem(error)));
}
addEventListener("hashchange", route);
route();
