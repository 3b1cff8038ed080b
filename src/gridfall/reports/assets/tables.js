"use strict";
// Tables that sort, and rows that answer the mouse and the keyboard.

/** Text and places sort upward at first, and all other numbers downward. Ties keep the page's own order. */
function makeSortable(table) {
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const collator = new Intl.Collator("en", { numeric: true });
  for (const button of table.querySelectorAll(".sort")) {
    const heading = button.parentElement;
    const cellOf = (row) => row.cells[heading.cellIndex];
    heading.onclick = () => {
      if (!rows.length) return;
      const numeric = "value" in cellOf(rows[0]).dataset;
      const before = heading.getAttribute("aria-sort");
      const upward = before ? before === "descending" : !numeric || heading.cellIndex === 0;
      const compare = (a, b) =>
        numeric
          ? a.dataset.value - b.dataset.value
          : collator.compare(a.textContent.trim(), b.textContent.trim());
      body.append(...[...rows].sort((a, b) => (upward ? 1 : -1) * compare(cellOf(a), cellOf(b))));
      table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", upward ? "ascending" : "descending");
    };
  }
}

/** Enter and Space choose a row, and the arrow keys go from row to row. */
function makeRowsChoosable(choose) {
  for (const row of document.querySelectorAll("[data-row]")) {
    row.onclick = () => choose(Number(row.dataset.row));
    row.onkeydown = (event) => {
      const move = { ArrowUp: -1, ArrowDown: 1 }[event.key];
      if (!move && event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      const rows = [...document.querySelectorAll("[data-row]")];
      if (move) rows[rows.indexOf(row) + move]?.focus();
      else row.click();
    };
  }
}
