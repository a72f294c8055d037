// The tables and reports, each with the command that gives the same file.

import { get, poll, post } from "../../api.js";
import { announce, commandBox, el, problem, progressBar } from "../../dom.js";

const MOST_NAMED = 5;

/** Run a job on the server. The ticket tells it from the same job asked for again. */
export function job(path, body, bar) {
  return poll(path, { ...body, ticket: String(Math.random()) }, bar.update, post);
}

function some(names) {
  return names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "");
}

function save(name, text) {
  let blob = new Blob([text], { type: "text/html" });
  // Without a byte-order mark, Excel garbles accents.
  if (name.endsWith(".csv")) blob = new Blob(["\ufeff", text], { type: "text/csv" });
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function downloadItem({ name, title, about, commands }, features) {
  const state = el("div");
  const button = el("button", { type: "button", onclick: download }, title);
  async function download() {
    if (button.ariaDisabled) return;
    const bar = progressBar("Starting…");
    button.ariaDisabled = "true";
    state.replaceChildren(bar.node);
    try {
      const { text, note, warnings } = await job("study/download", { name, features }, bar);
      save(name, text);
      const said = `Downloaded as ${name}. ${note}`;
      const care = warnings.length > 0 ? "Some figures are empty or need care. See which, and why." : "";
      state.replaceChildren(el("p", { class: note ? "note" : "muted" }, said));
      if (care) state.append(el("details", { class: "note" }, el("summary", {}, care), warnings.map((words) => el("p", { class: "small" }, words))));
      announce(`${said} ${care}`.trim());
    } catch (error) {
      state.replaceChildren(problem(error));
    }
    button.ariaDisabled = null;
  }
  const several = commands.length > 1 && el("p", { class: "small" }, "The files are read in different ways, so each command gives a part.");
  const command = el("details", {}, el("summary", { "aria-label": `The command for ${title}` }, "The command"), several, commands.map(commandBox));
  return el("li", {}, button, el("div", {}, el("p", {}, about), command, state));
}

export function downloads(recordings) {
  const content = el("div");
  const withSkin = el("option", { value: "standard,eda", hidden: true }, "The standard ones, and skin conductance");
  const chosen = el("option", { value: "chosen" }, "Those chosen under Results");
  const options = [chosen, el("option", { value: "" }, "The standard ones"), withSkin, el("option", { value: "all" }, "All (slow)")];
  const features = el("select", { onchange: load }, options);
  const node = el(
    "section",
    { class: "card downloads", tabindex: -1 },
    el("h2", {}, "Downloads"),
    el("p", {}, el("label", {}, "HRV figures ", features)),
    content,
  );

  async function saveAnswers() {
    try {
      await post("study/answers");
      dispatchEvent(new Event("manifestchange"));
      await load();
      node.focus();
      announce("The answers are in the manifest.");
    } catch (error) {
      content.prepend(problem(error));
    }
  }

  function cautions({ manifest, left_out: leftOut, unsaved }) {
    const why = manifest ? `${manifest} has no row for them` : "they cannot be opened";
    const button = el("button", { type: "button", onclick: saveAnswers }, "Write the answers into the manifest");
    return [
      leftOut.length > 0 && el("p", { class: "note" }, `Left out, as ${why}: ${some(leftOut)}.`),
      unsaved.length > 0 &&
        el("p", { class: "note" }, `Downloads follow the manifest, which lacks your answers about ${some(unsaved)}. `, button),
    ];
  }

  async function load() {
    try {
      const study = await get("study/downloads", { features: features.value });
      const list = el("ul", {}, study.offers.map((offer) => downloadItem(offer, features.value)));
      content.replaceChildren(el("div", {}, cautions(study), list));
      return study;
    } catch (error) {
      content.replaceChildren(problem(error));
      return {};
    }
  }

  function update() {
    withSkin.hidden = !recordings.some(({ row }) => row?.has_conductance);
  }

  return { node, load, update };
}
