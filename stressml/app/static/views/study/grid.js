// A sheet's cells, edited as in a spreadsheet. Only the rows in view are on the page.

import { announce, counted, el } from "../../dom.js";
import { formatCells, parseCells } from "./clipboard.js";
import { leaveOut, meaningsOf, setMeaning } from "./meanings.js";
import { isLeftOut } from "./sheet.js";

const HEADINGS = new Map([["path", "File"], ["subject", "Person"], ["task", "Phase"], ["label", "Label"], ["role", "Role"], ["start", "Start (s)"], ["stop", "Stop (s)"]]);
const [ROW_PX, ROWS_DRAWN, PAGE_ROWS] = [28, 60, 10];
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], PageUp: [-PAGE_ROWS, 0], PageDown: [PAGE_ROWS, 0], Home: [0, -Infinity], End: [0, Infinity] };
const collator = new Intl.Collator(undefined, { numeric: true });
const range = (from, to) => Array.from({ length: Math.max(to - from + 1, 0) }, (_, i) => from + i);
const within = (value, count) => Math.max(0, Math.min(value, count - 1));

function compare(a, b) {
  if (a === "" || b === "") return (a === "") - (b === "");
  return a - b || collator.compare(a, b);
}

export function grid(sheet) {
  const [head, body, said] = [el("tr"), el("tbody"), el("p", { class: "small cell-note", id: "cell-note", "aria-live": "polite" })];
  const table = el("table", { role: "grid", tabindex: 0, "aria-label": "People and phases", "aria-multiselectable": true, "aria-describedby": "cell-note", onkeydown: onKey }, el("thead", {}, head), body);
  const frame = el("div", { class: "cells", onscroll: () => firstInView() !== drawnFrom && commit() && draw() }, table);
  // Sorting changes what is shown, and never the file, whose order is that of the phases.
  let [order, columns, sorting, drawnFrom, editor, isDragging] = [[], [], null, 0, null, false];
  let [at, corner] = [{ row: 0, column: 0 }, { row: 0, column: 0 }];

  const title = (place) => HEADINGS.get(sheet.state.names[place]) ?? sheet.state.header[place];
  const firstInView = () => Math.max(0, Math.floor(frame.scrollTop / ROW_PX / PAGE_ROWS - 2) * PAGE_ROWS);
  const span = (axis) => range(Math.min(at[axis], corner[axis]), Math.max(at[axis], corner[axis]));
  const chosenRows = () => span("row").map((row) => order[row]).filter((index) => index !== undefined);
  const text = (row, column) => sheet.state.rows[order[row]]?.[columns[column]] ?? "";
  const activeCell = () => body.querySelector("#active-cell");

  function arrange() {
    const { rows } = sheet.state;
    order = range(0, rows.length - 1);
    if (sorting) order.sort((a, b) => sorting.sign * compare(rows[a][sorting.place] ?? "", rows[b][sorting.place] ?? ""));
  }

  function sort(place) {
    if (sorting?.place !== place) sorting = { place, sign: 1 };
    else sorting = sorting.sign > 0 ? { place, sign: -1 } : null;
    arrange();
    draw();
    announce(sorting ? `Sorted by ${title(place)}${sorting.sign < 0 ? ", reversed" : ""}.` : "In the order of the file.");
  }

  function line(row, problems, [rows, places]) {
    const index = order[row];
    const cells = columns.map((place, column) => {
      const problem = problems.get(`${index} ${sheet.state.names[place]}`);
      const isActive = row === at.row && column === at.column;
      const isChosen = row >= rows[0] && row <= rows.at(-1) && places.includes(column);
      const attributes = { role: "gridcell", id: isActive && "active-cell", "aria-selected": isChosen, "aria-invalid": problem && true, title: problem, "data-row": row, "data-column": column };
      return el("td", attributes, text(row, column));
    });
    const isOut = isLeftOut(sheet.state.rows[index][sheet.place("role")]);
    return el("tr", { "aria-rowindex": row + 2, class: isOut && "left-out" }, el("th", { scope: "row" }, String(index + 1)), cells);
  }

  function spacer(count) {
    const node = el("tr", { "aria-hidden": true });
    node.style.height = `${count * ROW_PX}px`;
    return node;
  }

  function draw() {
    if (editor) return;
    const problems = new Map(sheet.problems.map(({ row, column, message }) => [`${row} ${column}`, message]));
    drawnFrom = firstInView();
    const first = within(drawnFrom, order.length);
    const last = Math.min(first + ROWS_DRAWN, order.length) - 1;
    const chosen = [span("row"), span("column")];
    body.replaceChildren(spacer(first), ...range(first, last).map((row) => line(row, problems, chosen)), spacer(order.length - last - 1));
    for (const [column, place] of columns.entries()) {
      head.children[column + 1].ariaSort = sorting?.place === place ? { 1: "ascending", "-1": "descending" }[sorting.sign] : null;
    }
    table.setAttribute("aria-rowcount", order.length + 1);
    table.setAttribute("aria-activedescendant", "active-cell");
    const problem = problems.get(`${order[at.row]} ${sheet.state.names[columns[at.column]]}`);
    const note = problem ?? "Type to change a cell. Shift and the arrows select, Ctrl+D fills down, and Ctrl+V pastes from Excel. On a Mac, use ⌘.";
    if (said.textContent !== note) said.textContent = note;
    said.classList.toggle("wrong", Boolean(problem));
  }

  function update() {
    const { names, rows } = sheet.state;
    const known = [...HEADINGS.keys()].map((name) => names.indexOf(name));
    const places = [...known, ...range(0, names.length - 1).filter((place) => !known.includes(place))];
    if (String(places) !== String(columns)) {
      columns = places;
      const heading = (place) => el("th", { scope: "col", "data-name": names[place] }, el("button", { type: "button", onclick: () => sort(place) }, title(place) || "(no name)"));
      head.replaceChildren(el("th", { scope: "col" }, "Row"), ...columns.map(heading));
    }
    if (rows.length !== order.length) arrange();
    [at, corner] = [at, corner].map(({ row, column }) => ({ row: within(row, order.length), column: within(column, columns.length) }));
    draw();
  }

  function moveTo(row, column, extend) {
    const target = { row: within(row, order.length), column: within(column, columns.length) };
    if (!extend) at = target;
    corner = target;
    const top = target.row * ROW_PX;
    frame.scrollTop = Math.min(top, Math.max(frame.scrollTop, top + 2 * ROW_PX + 4 - frame.clientHeight));
    draw();
    if (!isDragging) body.querySelector(`[data-row="${target.row}"][data-column="${target.column}"]`)?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** Write `[row, place, text]` cells in one step. A row past the last is a new one. */
  function write(cells, { header, names } = sheet.state) {
    const before = sheet.state;
    const rows = before.rows.map((row) => (row.length < header.length ? header.map((_, place) => row[place] ?? "") : row));
    const [task, label, role] = ["task", "label", "role"].map(sheet.place);
    for (const [row, place, value] of cells) {
      const index = order[row] ?? row;
      if (rows[index]?.[place] !== value) rows[index] = (rows[index] ?? header.map(() => "")).with(place, value);
    }
    if (rows.every((row, index) => row === before.rows[index])) return;
    // A row that gets another phase takes that phase's meaning, unless it is given its own.
    const meanings = meaningsOf(before);
    const hasOwn = cells.some(([, place]) => place === label || place === role);
    for (const [index, row] of rows.entries()) {
      const old = before.rows[index];
      const meaning = meanings.get(row[task].toLowerCase())?.meaning;
      if (!hasOwn && row[task] !== old?.[task] && meaning && !isLeftOut(row[role])) rows[index] = setMeaning(before, row, meaning);
      else if (row[label] && row[label] !== old?.[label] && row[role] === "unlabelled") rows[index] = row.with(role, "");
    }
    sheet.change({ header, names, rows });
  }

  const fill = (value) => write(span("row").flatMap((row) => span("column").map((column) => [row, columns[column], value(row, column)])));

  function fillDown() {
    const [first, second] = span("row");
    const source = second === undefined ? first - 1 : first;
    if (source >= 0) fill((_, column) => text(source, column));
  }

  function edit(typed) {
    if (order.length === 0) return;
    moveTo(at.row, at.column);
    const label = `${title(columns[at.column])}, row ${order[at.row] + 1}`;
    editor = el("input", { value: typed ?? text(at.row, at.column), "aria-label": label, spellcheck: "false", onblur: () => commit() });
    activeCell().append(editor);
    editor.focus({ preventScroll: true });
  }

  function commit(isKept = true) {
    if (!editor) return true;
    const input = editor;
    editor = null;
    if (document.activeElement === input) table.focus({ preventScroll: true });
    if (isKept) write([[at.row, columns[at.column], input.value.trim()]]);
    draw();
    return true;
  }

  function onEditorKey(event) {
    const back = event.shiftKey ? -1 : 1;
    const move = { Enter: [back, 0], Tab: [0, back], Escape: [0, 0], ArrowUp: [-1, 0], ArrowDown: [1, 0] }[event.key];
    if (!move || event.isComposing) return;
    event.preventDefault();
    commit(event.key !== "Escape");
    moveTo(at.row + move[0], at.column + move[1]);
  }

  function selectAll() {
    [at, corner] = [{ row: 0, column: 0 }, { row: within(Infinity, order.length), column: columns.length - 1 }];
    draw();
  }

  function actionOf({ key, shiftKey, ctrlKey, metaKey, altKey }) {
    // AltGr, with which some keyboards type letters, counts as Ctrl and Alt.
    const isCommand = (ctrlKey && !altKey) || metaKey;
    if (Object.hasOwn(MOVES, key)) {
      const [from, [down, right]] = [shiftKey ? corner : at, MOVES[key].map((step) => (isCommand && step ? step * Infinity : step))];
      return () => moveTo(from.row + down, from.column + right, shiftKey);
    }
    if (isCommand) return { z: shiftKey ? sheet.redo : sheet.undo, y: sheet.redo, d: fillDown, a: selectAll }[key.toLowerCase()];
    if (key === "Enter" || key === "F2") return () => edit();
    if (key === "Delete" || key === "Backspace") return () => fill(() => "");
    if (key.length === 1) return () => edit(key);
    return undefined;
  }

  function onKey(event) {
    if (editor) return onEditorKey(event);
    const action = event.target === table ? actionOf(event) : undefined;
    if (action) event.preventDefault();
    return action?.();
  }

  /** Cells under a row of headings go to the columns of those names, and other names become new columns. */
  function pasteByHeadings([headings, ...rows]) {
    const [header, names] = [[...sheet.state.header], [...sheet.state.names]];
    const find = (heading) => names.findIndex((name, place) => heading && [name, header[place], title(place)].some((each) => each?.toLowerCase() === heading.toLowerCase()));
    if (rows.length === 0 || new Set(headings.map(find).filter((place) => place >= 0)).size < 2) return false;
    const places = headings.map((heading) => {
      if (find(heading) >= 0) return find(heading);
      names.push(heading.toLowerCase());
      return header.push(heading) - 1;
    });
    const top = span("row")[0];
    write(rows.flatMap((cells, i) => cells.slice(0, places.length).map((cell, j) => [top + i, places[j], cell])), { header, names });
    return true;
  }

  function paste(pasted) {
    const [rows, top, left] = [parseCells(pasted), span("row")[0], span("column")[0]];
    if (rows.length === 1 && rows[0].length === 1) fill(() => rows[0][0]);
    else if (!pasteByHeadings(rows)) {
      if (rows.some((cells) => left + cells.length > columns.length)) {
        said.textContent = "Nothing was pasted, as the cells reach past the last column. Start further left, or copy their headings too.";
        said.classList.add("wrong");
        return;
      }
      write(rows.flatMap((cells, i) => cells.map((cell, j) => [top + i, columns[left + j], cell])));
    }
    announce(`Pasted ${counted(rows.length, "row")}.`);
  }

  function onClipboard(event) {
    if (document.activeElement !== table) return;
    event.preventDefault();
    if (event.type === "paste") {
      const pasted = event.clipboardData.getData("text/plain");
      if (pasted) paste(pasted);
      return;
    }
    event.clipboardData.setData("text/plain", formatCells(span("row").map((row) => span("column").map((column) => text(row, column)))));
    if (event.type === "cut") fill(() => "");
  }

  function onPointer(event) {
    const { row, column } = event.target.dataset;
    if (row === undefined) return;
    if (event.type === "mouseover") {
      isDragging &&= event.buttons === 1;
      if (isDragging && (corner.row !== Number(row) || corner.column !== Number(column))) moveTo(Number(row), Number(column), true);
      return;
    }
    event.preventDefault();
    commit();
    table.focus({ preventScroll: true });
    isDragging = event.detail < 2;
    moveTo(Number(row), Number(column), event.shiftKey);
    if (event.detail === 2) edit();
  }

  function addRow() {
    const { header, names, rows } = sheet.state;
    const index = order[at.row] ?? -1;
    const isShared = (name) => ["path", "subject", "kind", "channel", "fs", "unit", "rows", "session"].includes(name);
    const added = header.map((_, place) => (isShared(names[place]) && rows[index]?.[place]) || "");
    sheet.change({ rows: rows.toSpliced(index + 1, 0, added) });
    moveTo(order.indexOf(index + 1), index < 0 ? 0 : 2);
  }

  function deleteRows() {
    const chosen = new Set(chosenRows());
    corner = at;
    sheet.change({ rows: sheet.state.rows.filter((_, index) => !chosen.has(index)) });
    announce(`Deleted ${counted(chosen.size, "row")}.`);
  }

  function toggleRows() {
    const [chosen, { rows }] = [new Set(chosenRows()), sheet.state];
    const isOut = [...chosen].some((index) => !isLeftOut(rows[index][sheet.place("role")]));
    sheet.change({ rows: rows.map((row, index) => (chosen.has(index) ? leaveOut(sheet.state, row, isOut) : row)) });
    announce(`${isOut ? "Left out" : "Took back"} ${counted(chosen.size, "row")}.`);
  }

  function nextProblem() {
    const cells = sheet.problems.map(({ row, column }) => [order.indexOf(row), columns.indexOf(sheet.place(column))]).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    const next = cells.find(([row, column]) => row > at.row || (row === at.row && column > at.column)) ?? cells[0];
    table.focus();
    if (next) moveTo(...next);
  }

  function tool(label, action) {
    const onclick = () => {
      table.focus({ preventScroll: true });
      action();
    };
    return el("button", { type: "button", onclick }, label);
  }

  const [undo, redo] = [tool("Undo", sheet.undo), tool("Redo", sheet.redo)];
  const tools = el("div", { class: "toolbar small tools" }, undo, redo, tool("Fill down", fillDown), tool("Add a row", addRow), tool("Delete rows", deleteRows), tool("Leave out or take back", toggleRows));
  for (const type of ["mousedown", "mouseover"]) body.addEventListener(type, onPointer);
  return {
    node: el("div", { class: "grid" }, tools, frame, said),
    onClipboard,
    nextProblem,
    update() {
      [undo.disabled, redo.disabled] = [!sheet.canUndo(), !sheet.canRedo()];
      update();
    },
  };
}
