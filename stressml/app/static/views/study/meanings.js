// What each phase name means, and which files are used. Both are only the cells label and role of their rows.

import { counted, el } from "../../dom.js";
import { isLeftOut } from "./sheet.js";

// A meaning is a label, or one of these, which no label can be.
const [CALIBRATION, LEFT_OUT, NONE, OTHER, MIXED] = ["\ncalibration", "\nleft out", "\nnone", "\nother", "\nmixed"];
const MOST_PHASES = 40;
const fileKey = (path) => path.replaceAll("\\", "/").replace(/^\.\//, "");

function meaningOf({ names }, row) {
  const role = row[names.indexOf("role")].toLowerCase();
  if (isLeftOut(role)) return LEFT_OUT;
  if (role === "calibration") return CALIBRATION;
  return row[names.indexOf("label")] || NONE;
}

export function leaveOut({ names }, row, isOut) {
  const place = names.indexOf("role");
  if (isLeftOut(row[place]) === isOut) return row;
  const isCalibration = /calibration$/i.test(row[place]);
  if (isOut) return row.with(place, isCalibration ? "left out calibration" : "left out");
  if (isCalibration) return row.with(place, "calibration");
  return row.with(place, row[names.indexOf("label")] ? "" : "unlabelled");
}

export function setMeaning(state, row, meaning) {
  if (meaning === LEFT_OUT) return leaveOut(state, row, true);
  const special = new Map([[CALIBRATION, ["rest", "calibration"]], [NONE, ["", "unlabelled"]]]);
  const [label, role] = special.get(meaning) ?? [meaning, ""];
  return row.with(state.names.indexOf("label"), label).with(state.names.indexOf("role"), role);
}

/** Each phase by its name in lower case. Its `meaning` is undefined if the rows that are used differ. */
export function meaningsOf(state) {
  const [phases, task] = [new Map(), state.names.indexOf("task")];
  for (const row of state.rows.filter((cells) => cells[task])) {
    const key = row[task].toLowerCase();
    if (!phases.has(key)) phases.set(key, { name: row[task], all: new Set() });
    phases.get(key).all.add(meaningOf(state, row));
  }
  for (const phase of phases.values()) {
    if (phase.all.size > 1) phase.all.delete(LEFT_OUT);
    if (phase.all.size === 1) [phase.meaning] = phase.all;
  }
  return phases;
}

/** Give the phases of newly made rows the meanings that were chosen for them before. */
export function withEarlierMeanings(made, before) {
  const [earlier, task] = [meaningsOf(before), made.names.indexOf("task")];
  const isGuess = (state, name) => state.guessed.some((each) => each.toLowerCase() === name.toLowerCase());
  const chosen = (name) => isGuess(made, name) && !isGuess(before, name) && earlier.get(name.toLowerCase())?.meaning;
  const rows = made.rows.map((row) => (chosen(row[task]) && meaningOf(made, row) !== LEFT_OUT ? setMeaning(made, row, chosen(row[task])) : row));
  return { header: made.header, names: made.names, rows, guessed: made.guessed.filter((name) => !chosen(name)) };
}

export function classesText(state) {
  const counts = new Map();
  for (const meaning of state.rows.map((row) => meaningOf(state, row))) counts.set(meaning, (counts.get(meaning) ?? 0) + 1);
  const classes = [...counts].filter(([meaning]) => !meaning.startsWith("\n")).map(([label, count]) => `${label} (${counted(count, "row")})`);
  if (classes.length === 0) return "No row has a label yet. A model needs rest and stress.";
  return `Labels: ${classes.slice(0, 8).join(", ")}${classes.length > 8 ? ", and more" : ""}.`;
}

export function meaningsList(sheet) {
  const [list, classes] = [el("div", { class: "meanings" }), el("p", { class: "small" })];
  let [shown, lines] = [null, new Map()];

  function choose(key, meaning) {
    const { state } = sheet;
    const task = sheet.place("task");
    // Single rows that were left out stay so, unless the whole phase is taken back.
    const isAllOut = meaningsOf(state).get(key).meaning === LEFT_OUT;
    const isMeant = (row) => row[task].toLowerCase() === key && (isAllOut || meaningOf(state, row) !== LEFT_OUT);
    const rows = state.rows.map((row) => (isMeant(row) ? setMeaning(state, row, meaning) : row));
    sheet.change({ rows, guessed: state.guessed.filter((name) => name.toLowerCase() !== key) });
  }

  function line(key, name) {
    const other = el("input", { hidden: true, placeholder: "The label", "aria-label": `Label of ${name}`, onchange: () => other.value.trim() && choose(key, other.value.trim()) });
    const select = el("select", { "aria-label": `Meaning of ${name}`, onchange: picked });
    const badge = el("span", { class: "badge" }, "guess");
    function picked() {
      other.hidden = select.value !== OTHER;
      if (other.hidden) choose(key, select.value);
    }
    function show({ meaning = MIXED }, labels, isGuess) {
      const choices = [[NONE, "No label yet"], ["rest", "Rest"], ["stress", "Stress"], [CALIBRATION, "Calibration"], ...labels.map((label) => [label, label]), [OTHER, "Another label…"], [LEFT_OUT, "Left out"]];
      if (meaning === MIXED) choices.unshift([MIXED, "Differs by row"]);
      select.replaceChildren(...choices.map(([value, text]) => el("option", { value, disabled: value === MIXED }, text)));
      select.value = meaning;
      if (document.activeElement === other) select.focus();
      other.hidden = true;
      badge.textContent = meaning === NONE ? "choose" : "guess";
      badge.classList.toggle("unseen", !isGuess && meaning !== NONE);
    }
    return { node: el("div", {}, el("span", { title: name }, name), badge, select, other), show };
  }

  function update() {
    if (shown === sheet.state) return;
    shown = sheet.state;
    const all = meaningsOf(shown);
    const phases = [...all].slice(0, MOST_PHASES);
    if (String(phases.map(([key]) => key)) !== String([...lines.keys()]) || lines.size === 0) {
      lines = new Map(phases.map(([key, { name }]) => [key, line(key, name)]));
      list.replaceChildren(...[...lines.values()].map(({ node }) => node));
      if (all.size === 0) list.append(el("p", { class: "muted" }, "No row names a phase yet. Cut the recordings by their markers or by a log, or type the phases in."));
      if (all.size > MOST_PHASES) list.append(el("p", { class: "note" }, `There are ${all.size} names of phases. Check “From file names”.`));
    }
    const labels = [...new Set(phases.map(([, { meaning }]) => meaning))].filter((each) => each && !/^(\n|rest$|stress$)/.test(each));
    for (const [key, phase] of phases) lines.get(key).show(phase, labels, shown.guessed.some((name) => name.toLowerCase() === key));
    classes.textContent = classesText(shown);
  }

  const about = "A calibration is the rest that a person's other phases are measured against.";
  return { node: el("div", {}, el("h3", {}, "What does each phase mean?"), list, classes, el("p", { class: "muted small" }, about)), update };
}

/** A tick for each folder and file. A file that has no row gets one, which says that it is left out. */
export function fileTicks(sheet, listed) {
  const node = el("div", { class: "file-ticks" });
  const [path, role] = ["path", "role"].map(sheet.place);
  const files = [...new Set([...listed, ...sheet.state.rows.map((row) => row[path])].filter(Boolean).map(fileKey))].sort(new Intl.Collator(undefined, { numeric: true }).compare);
  const ticks = [];

  function use(chosen, isUsed) {
    const { state } = sheet;
    const [meant, phases, task] = [new Set(chosen), meaningsOf(state), sheet.place("task")];
    const isBare = (row) => row.every((cell, place) => !cell || place === path || place === role);
    const elsewhere = new Set(state.rows.filter((row) => !meant.has(fileKey(row[path]))).map((row) => row[task]));
    const ofFile = Map.groupBy(state.rows, (row) => fileKey(row[path]));
    // A phase that is left out for everyone stays so, unless it is all that the file has.
    const staysOut = (row) => elsewhere.has(row[task]) && phases.get(row[task].toLowerCase())?.meaning === LEFT_OUT && ofFile.get(fileKey(row[path])).length > 1;
    const rows = state.rows.flatMap((row) => {
      if (!meant.has(fileKey(row[path]))) return [row];
      if (isUsed && isBare(row)) return [];
      return [leaveOut(state, row, !isUsed || staysOut(row))];
    });
    const added = chosen.filter((file) => !isUsed && !ofFile.has(file));
    const bare = (file) => state.header.map(() => "").with(path, /^[#%=+\-@' ]/.test(file) ? `./${file}` : file).with(role, "left out");
    sheet.change({ rows: [...rows, ...added.map(bare)] });
  }

  function tick(name, own) {
    const box = el("input", { type: "checkbox", onchange: () => use(own, box.checked) });
    ticks.push([box, own]);
    return el("label", {}, box, ` ${name}`);
  }

  function branch(own, depth) {
    const groups = Map.groupBy(own, (file) => file.split("/")[depth]);
    return [...groups].map(([name, inside]) => {
      const deeper = inside.filter((file) => file.split("/").length > depth + 1);
      if (deeper.length === 0) return tick(name, inside);
      const more = el("details", {}, el("summary", { class: "small" }, counted(deeper.length, "file")));
      const unfold = () => {
        more.append(...branch(deeper, depth + 1));
        update();
      };
      more.addEventListener("toggle", unfold, { once: true });
      return el("div", {}, tick(`${name}/`, inside), more);
    });
  }

  function update() {
    const isOut = new Map();
    for (const row of sheet.state.rows) isOut.set(fileKey(row[path]), isLeftOut(row[role]) && isOut.get(fileKey(row[path])) !== false);
    for (const [box, own] of ticks) {
      const count = own.filter((file) => !isOut.get(file)).length;
      Object.assign(box, { checked: count > 0, indeterminate: count > 0 && count < own.length });
    }
  }

  node.append(...branch(files, 0));
  update();
  const about = "Take the tick off a file or a folder to leave it out of every table, result and model. Nothing is deleted.";
  return { node: el("div", {}, el("p", { class: "muted" }, about), node), update };
}
