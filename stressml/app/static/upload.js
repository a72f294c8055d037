// Copying dropped or chosen files to the server, which runs on this computer.

import { address, failure, NO_ANSWER, post } from "./api.js";
import { el, problem, progressBar } from "./dom.js";
import { go, loadWorkspace, notify, workspace } from "./frame.js";
import { isModelFile, sendModel } from "./views/model/choice.js";

const isHidden = (name) => name.split("/").some((part) => part.startsWith(".") || part === "Icon\r");
let lastProblem = null;

// Unlike fetch, this tells how much has been sent.
function send(url, file, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = (event) => onProgress(event.loaded);
    request.onerror = () => reject(failure(`${file.name}: could not be copied. Check that the app still runs.`, 0));
    request.onload = () =>
      request.status === 200 ? resolve() : reject(failure(request.response?.error ?? NO_ANSWER, request.status));
    request.send(file);
  });
}

async function sendAll(files, bar) {
  const { upload } = await post("/api/upload/begin", { files: files.map(({ name, file }) => ({ name, size: file.size })) });
  const total = files.reduce((sum, { file }) => sum + file.size, 1);
  let sent = 0;
  try {
    for (const [number, { name, file }] of files.entries()) {
      const show = (bytes) => bar.update((sent + bytes) / total, `Copying ${name}…`);
      await send(address("/api/upload/file", { upload, number }), file, show);
      sent += file.size;
    }
  } catch (error) {
    await post("/api/upload/cancel", { upload }).catch(() => {});
    throw error;
  }
  bar.update(null, "Looking for recordings…");
  return post("/api/upload/finish", { upload });
}

/** Copy files, given as a list of `{name, file}` or a promise of one, and show them. */
export async function upload(found) {
  const bar = progressBar("Copying…");
  lastProblem?.remove();
  notify(bar.node);
  try {
    const files = (await found).filter(({ name }) => !isHidden(name));
    if (!files.length) throw new Error("There are no files in what was chosen.");
    if (files.length === 1 && isModelFile(files[0].name)) {
      await sendModel(files[0].file);
      return;
    }
    const { start } = await sendAll(files, bar);
    await loadWorkspace(bar.node);
    go(start);
  } catch (error) {
    lastProblem = notify(problem(error));
  } finally {
    bar.node.remove();
  }
}

async function filesIn(entry) {
  const promised = (call) => new Promise((resolve, reject) => call(resolve, reject));
  if (entry.isFile) return [{ name: entry.fullPath.slice(1), file: await promised(entry.file.bind(entry)) }];
  const reader = entry.createReader();
  const found = [];
  // A folder's entries come a hundred at a time.
  for (;;) {
    const entries = await promised(reader.readEntries.bind(reader));
    if (!entries.length) return found.flat();
    for (const inner of entries) if (!isHidden(inner.name)) found.push(await filesIn(inner));
  }
}

async function dropped(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const lists = items.map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesIn(entry) : [{ name: file.name, file }];
  });
  return (await Promise.all(lists)).flat();
}

export function whereCopiesGo() {
  return ["A copy goes to ", el("code", {}, workspace.uploads), ` on this computer. A file may have up to ${workspace.upload_limit}.`];
}

export function acceptDrops() {
  const cover = el("div", { class: "drop-cover" });
  const onFiles = (type, handle) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      handle(event);
    });
  onFiles("dragenter", () => {
    cover.replaceChildren(el("h2", {}, "Drop files or a folder"), el("p", {}, whereCopiesGo()));
    document.body.append(cover);
  });
  onFiles("dragover", () => {});
  cover.addEventListener("dragleave", () => cover.remove());
  onFiles("drop", (event) => {
    cover.remove();
    upload(dropped(event.dataTransfer));
  });
}
