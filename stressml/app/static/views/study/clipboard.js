// Cells as spreadsheets put them on the clipboard: parted by tabs, and quoted where they hold one or a line break.

export function parseCells(text) {
  const rows = [[]];
  const cell = /(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n|$)/y;
  const lines = text.replace(/\r\n?/g, "\n").replace(/\n$/, "");
  for (;;) {
    const [, quoted, plain, end] = cell.exec(lines);
    rows.at(-1).push((plain ?? quoted.replaceAll('""', '"')).replaceAll("\0", "").trim());
    if (end === "") return rows;
    if (end === "\n") rows.push([]);
  }
}

export function formatCells(rows) {
  const quote = (cell) => (/[\t\n"]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  return rows.map((cells) => cells.map(quote).join("\t")).join("\n");
}
