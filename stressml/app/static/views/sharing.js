// The files that ask the same as one that was answered. Only those that are ticked get its answers.

import { poll, post } from "../api.js";
import { counted, el, problem } from "../dom.js";

const folderOf = ({ name }) => name.slice(0, name.lastIndexOf("/") + 1);
const SHORT_NAMES = { ecg: "ECG", ppg: "pulse wave", pcg: "heart sound", ibi: "intervals", beats: "beat times", eda: "skin conductance" };

function answerText(options) {
  const words = { ...options, kind: SHORT_NAMES[options.kind], fs: options.fs && `${options.fs} Hz` };
  return Object.values(words).filter((each) => each !== undefined).join(", ");
}

function remarks(file, options) {
  const changesRate = file.answer && file.answer.fs !== options.fs;
  return [
    !file.is_plausible && (file.heart_rate_bpm === null ? "No heart rate was found." : "An unlikely heart rate."),
    file.answer && (file.is_same_answer ? "Has these answers already." : `Has its own answers: ${answerText(file.answer)}.`),
    file.has_edits && changesRate && "Its edits would no longer fit.",
  ].filter(Boolean).join(" ");
}

function folderRows(folder, files, options) {
  const all = el("input", { type: "checkbox" });
  const update = () => {
    all.checked = files.every(({ box }) => box.checked);
    all.indeterminate = !all.checked && files.some(({ box }) => box.checked);
  };
  all.addEventListener("change", () => {
    for (const { box } of files) box.checked = all.checked;
  });
  const row = (file) =>
    el(
      "tr",
      { onchange: update },
      el("td", {}, el("label", {}, file.box, ` ${file.name.slice(folder.length)}`)),
      el("td", {}, file.heart_rate_bpm?.toFixed(0) ?? "–"),
      el("td", { class: !file.is_plausible && "unlikely" }, remarks(file, options)),
    );
  update();
  const title = ` ${folder || "The study's folder"} (${counted(files.length, "file")})`;
  return el("tbody", {}, el("tr", {}, el("th", { scope: "rowgroup", colspan: 3 }, el("label", {}, all, title))), files.map(row));
}

function choice(route, found, options, onDone) {
  const files = found.map((file) => ({ ...file, box: el("input", { type: "checkbox", checked: file.is_suggested }) }));
  const ticked = () => files.filter(({ box }) => box.checked).map(({ id }) => id);
  const [said, tally] = [el("div"), el("span", { class: "muted", role: "status" })];
  const count = () => tally.replaceChildren(` ${ticked().length} of ${counted(files.length, "file")} ticked.`);
  const submit = (event) => {
    event.preventDefault();
    post(route, { ids: ticked(), options }).then(onDone, (error) => said.replaceChildren(problem(error)));
  };
  const head = el("thead", {}, el("tr", {}, ["File", "Heart rate (bpm)", "Remarks"].map((words) => el("th", { scope: "col" }, words))));
  const folders = [...new Set(files.map(folderOf))].map((folder) => folderRows(folder, files.filter((file) => folderOf(file) === folder), options));
  count();
  return el(
    "form",
    { class: "card sharing", onsubmit: submit, onchange: count },
    el("h2", {}, `Which other files get these answers: ${answerText(options)}?`),
    el("p", {}, "Each would get the heart rate beside it. One that is half or twice the usual points to another sampling rate, so leave that file unticked."),
    el("p", {}, el("button", { class: "primary" }, "Use the answers for the ticked files"), tally),
    said,
    el("div", { class: "scroll" }, el("table", {}, head, folders)),
  );
}

/** Put the choice in the place of `node`. Gives `n_others` and `is_kept` once it is made. */
export async function shareAnswers(node, entryId, options, onProgress) {
  const route = `/api/answers/${entryId}/others`;
  const found = await poll(route, {}, onProgress);
  if (found.length === 0) return { n_others: 0, is_kept: true };
  return new Promise((resolve) => {
    const form = choice(route, found, options, resolve);
    node.replaceWith(form);
    form.querySelector("button").focus();
  });
}
