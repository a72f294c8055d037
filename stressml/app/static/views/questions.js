// Where a reader needs an option, this asks for it. The server names the fields.

import { get, poll, post } from "../api.js";
import { announce, counted, el, problem, progressBar } from "../dom.js";
import { go, note, notify, tellNextView } from "../frame.js";
import { shareAnswers } from "./sharing.js";

// A file that leaves one of these open often leaves the others open too, which would be the next question.
const SHOWN_WITH = { fs: ["kind"], kind: ["fs"], unit: ["fs"] };

function choicesOf(name, about) {
  if (name !== "channel") return about.fields[name].choices && Object.entries(about.fields[name].choices);
  return about.channels.length > 0 && about.channels.map((each) => [each.value, each.name]);
}

function control(name, value, about, isAsked) {
  const choices = choicesOf(name, about);
  const attributes = { name, id: `answer-${name}`, "aria-describedby": `hint-${name}`, value };
  if (choices) {
    const all = [["", isAsked && !value ? "Choose…" : "Let stressml decide"], ...choices];
    if (!all.some(([each]) => each === value)) all.push([value, value]);
    return el("select", attributes, all.map(([each, text]) => el("option", { value: each }, text)));
  }
  if (name === "fs") return el("input", { ...attributes, type: "number", min: 0, step: "any" });
  if (name !== "rows") return el("input", attributes);
  const parts = el("datalist", { id: "parts" }, about.parts.map((part) => el("option", { value: part })));
  return [el("input", { ...attributes, list: "parts" }), parts];
}

function fields(about, option, hasQuestion) {
  const names = Object.keys(about.fields);
  const asked = [option, ...(SHOWN_WITH[option] ?? [])];
  const field = (name) =>
    el(
      "div",
      { class: "field" },
      el("label", { for: `answer-${name}` }, about.fields[name].label),
      el("span", { id: `hint-${name}`, class: "muted small" }, about.fields[name].hint),
      control(name, String(about.options[name] ?? ""), about, asked.includes(name)),
    );
  const first = names.filter((name) => !hasQuestion || asked.includes(name) || about.options[name]);
  const others = names.filter((name) => !first.includes(name));
  const folded = el("details", {}, el("summary", {}, "More about the file"), others.map(field));
  return [...first.map(field), ...(others.length ? [folded] : [])];
}

function firstRows(rows) {
  const text = el("pre", { class: "scroll", tabindex: 0, role: "group", "aria-label": "The first rows" }, rows.join("\n"));
  return el("section", { class: "card" }, el("h2", {}, "The first rows"), text);
}

function outcome({ n_others: count, is_kept: isKept }) {
  return [
    count > 0 && `The answers now also hold for ${counted(count, "other file")}.`,
    !isKept && "The answers could not be saved there, so they last only until the app ends.",
  ].filter(Boolean);
}

function questions(entryId, about, refusal, onAnswered) {
  const [said, list, busy] = [el("div"), el("div"), el("div")];
  const share = el("input", { type: "checkbox" });
  const form = el(
    "form",
    { class: "card", onsubmit: submit },
    said,
    list,
    about.may_share && el("p", {}, el("label", {}, share, " Use these answers for all files that ask the same…")),
    el("button", { class: "primary" }, "Read the file"),
    busy,
  );
  function ask({ message, option }) {
    const isQuestion = Object.hasOwn(about.fields, option);
    const plain = "Answers are kept for next time. What you leave open, stressml takes from the file.";
    said.replaceChildren(message ? problem(message) : el("p", {}, plain));
    said.firstChild.classList.toggle("question", isQuestion);
    if (about.is_copy && message && !isQuestion) {
      said.append(el("p", {}, "This is a copy of what you dropped. If the recording has several files, drop them all at once."));
    }
    list.replaceChildren(...fields(about, option, Boolean(message)));
  }
  async function answer(bar) {
    const own = await poll(`/api/answers/${entryId}`, { options: about.options }, bar.update, post);
    if (own.message || !share.checked) return own;
    const others = await shareAnswers(form.parentNode, entryId, own.options, bar.update);
    return { n_others: others.n_others, is_kept: own.is_kept && others.is_kept };
  }
  async function submit(event) {
    event.preventDefault();
    if (busy.firstChild) return;
    const bar = progressBar("Reading…");
    busy.append(bar.node);
    about.options = Object.fromEntries(new FormData(form));
    const result = await answer(bar).catch((error) => error);
    bar.node.remove();
    if (!result.message) return onAnswered(outcome(result));
    if (result.channels?.length) about.channels = result.channels;
    ask(result);
    list.querySelector("select, input").focus();
  }
  ask(refusal);
  return form;
}

function oldEdits(entryId, message, onAnswered) {
  const said = el("div");
  const setAside = () =>
    post(`/api/questions/${entryId}/set-aside`).then(
      ({ kept_as }) => onAnswered([`The old edits are kept as ${kept_as}.`]),
      (error) => said.replaceChildren(problem(error)),
    );
  return el(
    "div",
    { class: "card" },
    problem("This recording is not the one that its edits were made for, so they may not fit."),
    el("p", {}, "Put the original back and reload this page. Or start afresh: the old edits are then kept under another name."),
    el("p", {}, el("button", { type: "button", onclick: setAside }, "Set the old edits aside")),
    said,
    el("details", {}, el("summary", {}, "The details"), el("p", {}, message)),
  );
}

async function showFile(root, entryId, error, onAnswered) {
  root.replaceChildren(progressBar("Looking at the file…").node);
  const id = encodeURIComponent(entryId);
  const about = await get(`/api/questions/${id}`).catch(({ message }) => ({ message }));
  const title = el("h1", {}, about.name ?? "Nothing to show");
  if (!about.is_answerable) return root.replaceChildren(title, problem(about.message));
  if (about.stale_edits) return root.replaceChildren(title, oldEdits(id, about.stale_edits, onAnswered));
  const form = questions(id, about, about.message ? about : error, onAnswered);
  root.replaceChildren(title, el("div", { class: "asking" }, form, about.first_rows.length > 0 && firstRows(about.first_rows)));
}

/** Show why a recording cannot be read, with the fields that may mend it. `retry` is called once it can. */
export function askAboutFile(root, entryId, error, retry) {
  return showFile(root, entryId, error, (notes) => {
    announce("The file was read.");
    for (const text of notes) notify(note(text));
    root.replaceChildren();
    retry();
  });
}

export function show(root, entryId) {
  return showFile(root, entryId, {}, (notes) => {
    notes.forEach(tellNextView);
    go(`#/recording/${entryId}`);
  });
}
