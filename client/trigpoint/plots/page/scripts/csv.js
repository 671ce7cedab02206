// Points as a CSV file, by the rules of formats/_file_types/tables/delimited.py, which can read it again.

const FORMULA = /^'*[=+\-@\t\r]/;
const PLAIN_NUMBER = /^[-+]?[0-9]+\.?[0-9]*$/;
const ROWS_PER_PART = 10_000;

/** An apostrophe keeps a spreadsheet from running the text as a formula. */
function csvText(text) {
  const safe = FORMULA.test(text) && !PLAIN_NUMBER.test(text) ? `'${text}` : text;
  return `"${safe.replaceAll('"', '""')}"`;
}

function csvCell(column, row) {
  const value = valueAt(column, row);
  if (value === null) return "";
  if (column.kind === "text") return csvText(value);
  if (column.kind !== "number") return isoTime(value, column.kind);
  if (!Number.isFinite(value)) return csvText(value > 0 ? "inf" : "-inf");
  return MEASURES.includes(column.name) ? Number(value.toPrecision(6)) : value;
}

function downloadCsv({ ids, columns }, rows) {
  const line = (row) => `${csvText(ids[row])},${columns.map((column) => csvCell(column, row))}\r\n`;
  // The byte order mark tells Excel that this is UTF-8.
  const parts = [`\ufeffid,${columns.map(({ name }) => csvText(name))}\r\n`];
  for (let start = 0; start < rows.length; start += ROWS_PER_PART) {
    parts.push(Array.from(rows.subarray(start, start + ROWS_PER_PART), line).join(""));
  }
  const href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  Object.assign(element("a"), { href, download: "selection.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
