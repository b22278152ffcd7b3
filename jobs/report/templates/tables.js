// Sorts tables, and gives them to a spreadsheet.
const tidy = (text) => text.replace(/\s+/g, " ").trim();

// A cell's figure or label, without its small print.
function textOf(cell) {
  return tidy([...cell.childNodes].map((node) => (node.nodeName === "SMALL" ? "" : node.textContent)).join(""));
}

// The number that a text such as "1,204" or "96%" stands for, or else the text.
function plain(text) {
  if (!/^[-+]?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?(e[-+]?\d+)?%?$/.test(text)) return text;
  const number = parseFloat(text.replaceAll(",", ""));
  return text.endsWith("%") ? +(number / 100).toPrecision(12) : number;
}

function partsOf(cell) {
  const text = textOf(cell);
  const note = all("small:not(.interval)", cell).map((line) => tidy(line.textContent)).join("; ");
  const [lower, upper] = cell.querySelector(".interval")?.textContent.split(" to ").map(plain) ?? [];
  if (cell.matches("th, .key")) return { value: text, note };
  const ends = text.split(" to ").map(plain);
  if (ends.length === 2 && ends.every(Number.isFinite)) return { value: "", lower: ends[0], upper: ends[1], note };
  // A chance is shown rounded, or as ">99%", and sorts by its own value.
  const order = +cell.dataset.order;
  const isChance = /^[<>]?[\d.]+%$/.test(text) && Math.abs(100 * order - text.replace(/[<>%]/g, "")) <= 1;
  return { value: isChance ? +order.toFixed(4) : /^[-–]$/.test(text) ? "" : plain(text), lower, upper, note };
}

// The heading that a table stands under, and the note beneath that heading.
function about(table) {
  const before = all("h1, h2, h3, summary, :is(h2, h3) + .note", table.closest("details, section") ?? document).filter(
    (each) => table.compareDocumentPosition(each) & Node.DOCUMENT_POSITION_PRECEDING && !each.closest("[hidden]"),
  );
  const [first, last] = [before[0], before.findLastIndex((each) => !each.matches(".note"))];
  const lines = new Set([first, before[1]?.matches(".note") && before[1], ...before.slice(last)].filter(Boolean));
  return [...lines].map((line) => tidy([...line.childNodes].map((n) => (n.matches?.(".screen") ? "" : n.textContent)).join("")));
}

// A header and rows, with an interval's ends and the small print in columns of their own.
function spreadsheet(table, rows) {
  const headings = [...table.tHead.rows[0].cells].map(textOf);
  const found = [];
  for (const [name, heading] of [["region", "Region"], ["scenario", "Scenario"]]) {
    const index = table.closest(`[data-when="${name}"]`)?.dataset.is ?? (options[name]?.length === 1 ? 0 : -1);
    if (index >= 0 && !headings.includes(heading)) found.push([heading, ...rows.map(() => nameOf(name, index))]);
  }
  headings.forEach((heading, index) => {
    const cells = rows.map((row) => partsOf(row.cells[index]));
    // Among numbers, words such as "already above" are a note.
    for (const cell of cells.some(({ value }) => typeof value === "number") ? cells : []) {
      if (typeof cell.value === "string") Object.assign(cell, { value: "", note: tidy(`${cell.value} ${cell.note}`) });
    }
    for (const part of ["value", "lower", "upper", "note"]) {
      const values = cells.map((cell) => cell[part] ?? "");
      if (part === "value") found.push([heading, ...values]);
      else if (values.some((value) => value !== "")) found.push([`${heading} (${part})`, ...values]);
    }
  });
  const context = { Dates: datesOfPage, About: about(table).map((line) => line.replace(/\.?$/, ".")).join(" ") };
  for (const [heading, words] of Object.entries(context)) if (words) found.push([heading, ...rows.map(() => words)]);
  // A spreadsheet would run text that begins like a formula.
  const safe = (value) => (typeof value === "string" && /^[=+\-@]/.test(value) ? `'${value}` : String(value));
  return found[0].map((_, row) => found.map((values) => safe(values[row])));
}

function delimited(lines, separator) {
  const quoted = (text) => (/[",;]/.test(text) && (separator === "," || text.includes('"')) ? `"${text.replaceAll('"', '""')}"` : text);
  return lines.map((line) => `${line.map(quoted).join(separator)}\r\n`).join("");
}

function saveTable(table) {
  // The mark tells Excel that the file is in UTF-8.
  const text = `\ufeff${delimited(spreadsheet(table, [...table.tBodies[0].rows]), ",")}`;
  download(new Blob([text], { type: "text/csv" }), about(table).filter((line) => !line.endsWith(".")), "csv");
}

function copyTable(table) {
  getSelection().selectAllChildren(table);
  document.execCommand("copy");
}

document.addEventListener("copy", (event) => {
  const selection = getSelection();
  if (!selection.rangeCount) return;
  const [start, end] = [selection.getRangeAt(0), selection.getRangeAt(selection.rangeCount - 1)];
  const range = start.cloneRange();
  range.setEnd(end.endContainer, end.endOffset);
  const holder = range.commonAncestorContainer;
  const table = holder.closest?.(".table")?.querySelector("table");
  if (!table || holder.closest("th, td")) {
    // A table among other text is copied by the browser, with each row on one line.
    document.body.classList.add("copying");
    return setTimeout(() => document.body.classList.remove("copying"));
  }
  const lines = spreadsheet(table, [...table.tBodies[0].rows].filter((row) => range.intersectsNode(row)));
  const rows = lines.map((line, index) => make("tr", {}, ...line.map((text) => make(index ? "td" : "th", {}, text))));
  event.clipboardData.setData("text/plain", delimited(lines, "\t"));
  event.clipboardData.setData("text/html", make("table", {}, ...rows).outerHTML);
  event.preventDefault();
});

// The tables of one family are sorted together, so that the order outlasts a change of selector.
function sort(heading) {
  const index = heading.cellIndex;
  const before = heading.getAttribute("aria-sort");
  const rising = before ? before === "descending" : heading.matches(".key");
  const key = (cell) => ("order" in cell.dataset ? +cell.dataset.order : partsOf(cell).value);
  const compare = (a, b) => {
    const [p, q] = [key(a.cells[index]), key(b.cells[index])];
    const wordsLast = (typeof p === "string") - (typeof q === "string");
    return wordsLast || (rising ? 1 : -1) * (typeof p === "string" ? byAlphabet(p, q) : p - q);
  };
  for (const table of all("table", heading.closest(".tables") ?? heading.closest(".table"))) {
    const headings = [...table.tHead.rows[0].cells];
    if (headings[index]?.textContent !== heading.textContent) continue;
    for (const other of headings) other.removeAttribute("aria-sort");
    headings[index].setAttribute("aria-sort", rising ? "ascending" : "descending");
    table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
  }
}

for (const table of all(".table table")) {
  for (const heading of table.tBodies[0].rows.length > 1 ? table.tHead.rows[0].cells : []) {
    heading.append(make("button", { type: "button", onclick: () => sort(heading) }, ...heading.childNodes));
  }
  const save = button("Save CSV", "Save CSV of this table", () => saveTable(table));
  const copy = button("Copy", "Copy this table", () => copyTable(table));
  table.closest(".table").prepend(make("div", { className: "actions" }, copy, save));
}
