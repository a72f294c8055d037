// Where a reader would ask for a flag, this asks in words.

import { get, poll, post } from "../api.js";
import { announce, counted, el, problem, progressBar } from "../dom.js";
import { go, note, notify, tellNextView } from "../frame.js";

const KINDS = {
  ecg: "ECG",
  ppg: "Pulse wave (PPG)",
  pcg: "Heart sound",
  ibi: "Intervals between beats (RR, IBI)",
  beats: "Times of beats",
  eda: "Skin conductance",
};
const UNITS = {
  ms: "Milliseconds",
  s: "Seconds",
  samples: "Samples",
  bpm: "Beats per minute",
  "1/1024s": "1/1024 of a second",
  "1/256s": "1/256 of a second",
};
const FIELDS = {
  kind: { label: "Signal", hint: "What was recorded?", choices: KINDS },
  channel: { label: "Channel", hint: "Which channel or column holds it?" },
  fs: { label: "Sampling rate", hint: "How many samples a second (Hz)? The device's manual or settings say." },
  unit: { label: "Unit", hint: "What are the intervals or beat times counted in?", choices: UNITS },
  rows: { label: "Rows", hint: "Which recording of the table? Write it like id=P01;condition=rest." },
};

function askedBy(message) {
  const asked = Object.keys(FIELDS).filter((name) => message.includes(`--${name}`));
  // A file that does not know its rate seldom knows its signal, which would be the next question.
  return asked.includes("fs") ? ["kind", ...asked] : asked;
}

/** Name the fields of the form, where a reader names flags. */
export function withoutFlags(message) {
  const named = (values) => (word) => (Object.hasOwn(values, word) ? `“${values[word]}”` : word);
  const listOf = (values) => `(?:${Object.keys(values).join("|")})\\b`;
  let text = message;
  for (const [name, { label, choices }] of Object.entries(FIELDS)) {
    if (choices) {
      const listed = new RegExp(`--${name} (${listOf(choices)}(?:(?:, | or )${listOf(choices)})*)`, "g");
      text = text.replace(listed, (_, words) => `the ${label.toLowerCase()} ${words.replace(/[\w/]+/g, named(choices))}`);
    }
    text = text.replaceAll(`--${name}`, `the ${label.toLowerCase()}`);
  }
  return text.replace(/ with the sampling rate\./g, ".");
}

function inWords(message) {
  return withoutFlags(message)
    .replace(/(Pick one|Say which) with the \w+\./g, "$1 below.")
    .replace(/^(is|has|holds|does|marks|lists) /, "This file $1 ")
    .replace(/^[a-z]/, (letter) => letter.toUpperCase());
}

function control(name, value, about, isAsked) {
  const channels = about.channels.length > 0 && about.channels.map((each) => [each.value, each.name]);
  const choices = name === "channel" ? channels : FIELDS[name].choices && Object.entries(FIELDS[name].choices);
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

function fields(about, asked, hasQuestion) {
  const field = (name) =>
    el(
      "div",
      { class: "field" },
      el("label", { for: `answer-${name}` }, FIELDS[name].label),
      el("span", { id: `hint-${name}`, class: "muted small" }, FIELDS[name].hint),
      control(name, String(about.options[name] ?? ""), about, asked.includes(name)),
    );
  const first = Object.keys(FIELDS).filter((name) => !hasQuestion || asked.includes(name) || about.options[name]);
  const others = Object.keys(FIELDS).filter((name) => !first.includes(name));
  const folded = el("details", {}, el("summary", {}, "More about the file"), others.map(field));
  return [...first.map(field), ...(others.length ? [folded] : [])];
}

function firstRows(rows) {
  const text = el("pre", { class: "scroll", tabindex: 0, role: "group", "aria-label": "The first rows" }, rows.join("\n"));
  return el("section", { class: "card" }, el("h2", {}, "The first rows"), text);
}

function outcome({ n_others: count, is_kept: isKept }) {
  return [
    count > 0 && `The answers also fit ${counted(count, "other file")}.`,
    !isKept && "The answers could not be saved there, so they last only until the app ends.",
  ].filter(Boolean);
}

function questions(entryId, about, message, onAnswered) {
  const [said, list, busy] = [el("div"), el("div"), el("div")];
  const share = el("input", { type: "checkbox" });
  const form = el(
    "form",
    { class: "card", onsubmit: submit },
    said,
    list,
    about.may_share && el("p", {}, el("label", {}, share, " Use these answers for all files that ask the same")),
    el("button", { class: "primary" }, "Read the file"),
    busy,
  );
  function ask(text) {
    const asked = text ? askedBy(text) : [];
    const plain = "Answers are kept for next time. What you leave open, stressml takes from the file.";
    said.replaceChildren(text ? problem(inWords(text)) : el("p", {}, plain));
    said.firstChild.classList.toggle("question", asked.length > 0);
    if (about.is_copy && /missing|beside/.test(text)) {
      said.append(el("p", {}, "This is a copy of what you dropped. Drop all files of the recording at once."));
    }
    list.replaceChildren(...fields(about, asked, Boolean(text)));
  }
  async function submit(event) {
    event.preventDefault();
    if (busy.firstChild) return;
    const bar = progressBar("Reading…");
    busy.append(bar.node);
    about.options = Object.fromEntries(new FormData(form));
    const body = { options: about.options, share: share.checked };
    const result = await poll(`/api/answers/${entryId}`, body, bar.update, post).catch((error) => error);
    bar.node.remove();
    if (!result.message) return onAnswered(outcome(result));
    if (result.channels?.length) about.channels = result.channels;
    ask(result.message);
    list.querySelector("select, input").focus();
  }
  ask(message);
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

async function showFile(root, entryId, message, onAnswered) {
  root.replaceChildren(progressBar("Looking at the file…").node);
  const id = encodeURIComponent(entryId);
  const about = await get(`/api/questions/${id}`).catch((error) => ({ message: error.message }));
  const title = el("h1", {}, about.name ?? "Nothing to show");
  if (!about.is_answerable) return root.replaceChildren(title, problem(about.message));
  if (about.stale_edits) return root.replaceChildren(title, oldEdits(id, about.stale_edits, onAnswered));
  const form = questions(id, about, about.message ?? message, onAnswered);
  root.replaceChildren(title, el("div", { class: "asking" }, form, about.first_rows.length > 0 && firstRows(about.first_rows)));
}

/** Show why a recording cannot be read, with the fields that may mend it. `retry` is called once it can. */
export function askAboutFile(root, entryId, error, retry) {
  return showFile(root, entryId, error?.message ?? error, (notes) => {
    announce("The file was read.");
    for (const text of notes) notify(note(text));
    root.replaceChildren();
    retry();
  });
}

export function show(root, entryId) {
  return showFile(root, entryId, null, (notes) => {
    notes.forEach(tellNextView);
    go(`#/recording/${entryId}`);
  });
}
