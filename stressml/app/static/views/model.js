// Evaluating a model on the study's labels, saving it, and choosing the model that scores.

import { poll, post } from "../api.js";
import { announce, commandBox, el, problem, progressBar } from "../dom.js";
import { workspace } from "../frame.js";
import { chooseModel, modelPicker, sendModel } from "./model/choice.js";
import { designForm } from "./model/design.js";
import { outcomeOf, triedOf } from "./model/outcome.js";

// What was last shown, so that a look at a recording does not cost the evaluation.
let kept = {};

/** Start a job. Its `result` is null if it was cancelled, and comes only once the work has stopped. */
function startJob(path, body, bar) {
  const ticket = String(Math.random());
  let isCancelled = false;
  const onProgress = (share, text) => bar.update(share, isCancelled ? "Stopping…" : text);
  function cancel() {
    isCancelled = true;
    const headers = { "Content-Type": "application/json" };
    // This request outlives a tab that is closed.
    fetch("/api/model/cancel", { method: "POST", headers, body: JSON.stringify({ ticket }), keepalive: true }).catch(() => {});
  }
  return { result: poll(path, { ...body, ticket }, onProgress, post), cancel };
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/html" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function scoringCard(picker) {
  const file = el("input", { type: "file", accept: ".skops", hidden: true, onchange: () => file.files.length && sendModel(file.files[0]) });
  return el(
    "section",
    { class: "card" },
    el("h2", {}, "Use a model"),
    picker.node,
    el("p", { class: "muted small" }, "It scores recordings, readings and the score report until the app ends. Its scores of the people that it learned from are flattered."),
    el("button", { type: "button", onclick: () => file.click() }, "Open a model file…"),
    file,
  );
}

function refusal({ problem: words, labels }, onPositive) {
  const link = el("p", {}, el("a", { href: "#/study" }, "Set up people and phases in the study"));
  if (!labels) return [el("p", { class: "note" }, words), link];
  const buttons = labels.map((label) => el("button", { type: "button", onclick: () => onPositive(label) }, label));
  return [el("h2", {}, "Which label means stress?"), el("p", { class: "row" }, buttons), link];
}

export function show(root) {
  if (kept.path !== workspace.path) kept = { path: workspace.path };
  const [design, state, outcome, tried] = [el("div"), el("div", { class: "state" }), el("div"), el("div")];
  const picker = modelPicker();
  let running = null;
  root.append(el("div", { class: "model" }, el("div", {}, el("section", { class: "card" }, el("h1", {}, "Model"), design), scoringCard(picker)), el("div", {}, state, outcome, tried)));

  async function run(path, body) {
    if (running) return null;
    const bar = progressBar("Starting…");
    const buttons = [...root.querySelectorAll("[data-starts-job]")];
    running = startJob(path, body, bar);
    const cancel = el("button", { type: "button", onclick: running.cancel }, "Cancel");
    state.replaceChildren(el("div", { class: "card working" }, bar.node, path !== "model/choices" && cancel));
    state.scrollIntoView({ block: "nearest" });
    for (const button of buttons) button.ariaDisabled = "true";
    try {
      const result = await running.result;
      if (document.activeElement === cancel) buttons[0]?.focus();
      state.replaceChildren(result ? "" : el("p", { class: "note", role: "status" }, "Cancelled. Nothing was saved."));
      return result;
    } catch (error) {
      state.replaceChildren(problem(error));
      return null;
    } finally {
      running = null;
      for (const button of buttons) button.ariaDisabled = null;
    }
  }

  async function report() {
    const result = await run("model/report", { design: kept.result.design });
    if (!result) return;
    download("evaluation.html", result.text);
    state.replaceChildren(el("p", { class: "muted", role: "status" }, "Downloaded as evaluation.html."));
  }

  function savedCard({ name, path, taken }) {
    async function use() {
      try {
        await chooseModel(name);
        await picker.load();
        button.replaceWith(el("span", { role: "status" }, "It now gives the scores. ", el("a", { href: "#/study" }, "Open a recording"), ", or ", el("a", { href: "#/record" }, "take a reading"), "."));
      } catch (error) {
        state.replaceChildren(problem(error));
      }
    }
    const button = el("button", { type: "button", onclick: use }, "Score with this model");
    return el("div", { class: "card saved row" }, el("span", {}, "Saved as ", el("code", { title: path }, name), " in the study's folder.", taken && ` ${taken} was there already, and is unchanged.`), button);
  }

  function showResult(result, isEarlier) {
    const button = el("button", { type: "button", "data-starts-job": true, onclick: report }, "Download the report");
    const earlier = isEarlier && el("p", { class: "muted" }, `These figures are from ${kept.time}. They do not follow later changes to the study.`);
    const command = el("section", { class: "card" }, el("h2", {}, "The same from a terminal"), commandBox(result.command));
    outcome.replaceChildren(el("div", {}, earlier, result.saved && savedCard(result.saved), outcomeOf(result, button), command));
  }

  async function start(path, body) {
    const result = await run(path, body);
    if (!result) return;
    Object.assign(kept, { result, time: new Date().toLocaleTimeString(undefined, { timeStyle: "short" }) });
    showResult(result, false);
    tried.replaceChildren(triedOf(result));
    announce(result.saved ? `Saved as ${result.saved.name}.` : result.finding);
    if (result.saved) picker.load();
  }

  async function load(positive) {
    const choices = await run("model/choices", { positive });
    if (!choices) return;
    if (choices.problem) {
      kept.positive = undefined;
      design.replaceChildren(...refusal(choices, load));
      return;
    }
    kept.positive = positive;
    const form = designForm(choices, kept.result?.design);
    const name = el("input", { type: "text", placeholder: "model.skops", size: 14, autocomplete: "off" });
    design.replaceChildren(
      form.node,
      el(
        "div",
        { class: "row actions" },
        el("button", { type: "button", class: "primary", "data-starts-job": true, onclick: () => start("model/evaluate", form.design()) }, "Evaluate"),
        el("button", { type: "button", "data-starts-job": true, onclick: () => start("model/save", { ...form.design(), name: name.value }) }, "Save model"),
      ),
      el("div", { class: "field" }, el("label", {}, "File name ", name)),
    );
    tried.replaceChildren(triedOf(choices));
    if (kept.result) showResult(kept.result, true);
    else outcome.replaceChildren(introduction(choices));
  }

  const stop = () => running?.cancel();
  addEventListener("pagehide", stop);
  load(kept.positive);
  return () => {
    removeEventListener("pagehide", stop);
    stop();
  };
}

function introduction({ notes }) {
  return el(
    "section",
    { class: "card" },
    el("h2", {}, "How well can a model tell these labels apart?"),
    el("p", {}, "Evaluating splits the people into ten groups, called folds. A model learns from nine and is tested on the tenth, until everyone has been tested by a model that never saw them."),
    el("p", {}, "Saving runs the same test, then learns from everyone and writes the model into the study's folder. Leaving this page cancels the work."),
    notes.map((words) => el("p", { class: "note" }, words)),
  );
}
