// The ways to get recordings into the app.

import { poll, post } from "../api.js";
import { commandBox, counted, el, problem, progressBar } from "../dom.js";
import { go, loadWorkspace, workspace } from "../frame.js";
import { upload, whereCopiesGo } from "../upload.js";

function chooser(label, isFolder) {
  const input = el("input", { type: "file", multiple: true, webkitdirectory: isFolder, hidden: true, onchange: chosen });
  function chosen() {
    const files = [...input.files].map((file) => ({ name: file.webkitRelativePath || file.name, file }));
    input.value = "";
    if (files.length) upload(files);
  }
  return [el("button", { type: "button", onclick: () => input.click() }, label), input];
}

/** A button that opens something else. `ask` gives nothing if the person thought better of it. */
function opener(label, waiting, ask, style) {
  const button = el("button", { type: "button", class: style, onclick: open }, label);
  async function open() {
    if (button.ariaDisabled) return;
    const [card, bar] = [button.closest("section"), progressBar(waiting)];
    button.ariaDisabled = "true";
    card.querySelector(".problem")?.remove();
    card.append(bar.node);
    try {
      const isOpened = await ask();
      bar.node.remove();
      if (isOpened) go((await loadWorkspace(card)).start);
    } catch (error) {
      bar.node.replaceWith(problem(error));
    }
    button.ariaDisabled = null;
  }
  return button;
}

function card(title, ...content) {
  return el("section", { class: "card" }, el("h2", {}, title), content);
}

function inPlace() {
  const dialog = (label, what) =>
    opener(label, "Choose in the window that has opened. It may be behind this one.", () =>
      poll("/api/open/dialog", { what }, null, post),
    );
  return card(
    "Work on files where they are",
    el("p", {}, "Nothing is copied. Your corrections are saved apart from each recording, which is never changed."),
    workspace.has_dialog
      ? el("div", { class: "row" }, dialog("Open a folder…", "folder"), dialog("Open a file or manifest…", "file"))
      : [el("p", {}, "Start the app with a file, a folder or a manifest:"), commandBox("stressml app FOLDER")],
  );
}

function present() {
  const count = counted(workspace.n_recordings, "recording");
  const link = el("a", { href: workspace.start }, workspace.is_demo ? "the demo" : workspace.name);
  return el("p", {}, "Open now: ", link, `, with ${count}, at `, el("code", {}, workspace.path));
}

export async function show(root) {
  await loadWorkspace(root).catch(() => {});
  root.classList.add("open");
  root.append(
    el("h1", {}, "Open recordings"),
    el("p", { class: "muted" }, "See a heart recording, correct its beats, and review a study. Nothing leaves this computer."),
    workspace.path ? present() : "",
    el(
      "section",
      { class: "drop-zone" },
      el("h2", {}, "Drop files or a folder here"),
      el("p", {}, "An ECG, a pulse wave, a heart sound or beat intervals. Drop files that belong together at once."),
      el(
        "div",
        { class: "row" },
        chooser("Choose files…", false),
        chooser("Choose a folder…", true),
        workspace.has_earlier_uploads && opener("Show earlier copies", "Opening…", () => post("/api/open/uploads")),
      ),
      workspace.uploads && el("p", { class: "muted small" }, whereCopiesGo()),
    ),
    el(
      "div",
      { class: "ways" },
      inPlace(),
      card(
        "No data at hand?",
        el("p", {}, "The demo has four simulated people, at rest and during a task. Some have faults for you to mend."),
        opener("Try the demo", "Simulating…", () => post("/api/open/demo"), "primary"),
      ),
    ),
  );
}
