// Search and sort for the annex. Without scripts the table is still whole.
(() => {
  const annex = document.querySelector("#annex");
  const body = annex && annex.querySelector("tbody");
  if (!body) return;
  const rows = [...body.rows];
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = rows.map((row) => {
    const cells = [...row.cells].filter((cell) => !cell.classList.contains("n"));
    return fold([row.dataset.id, ...cells.map((cell) => cell.textContent)].join(" "));
  });

  const search = annex.querySelector(".search");
  search.hidden = false;
  search.querySelector("input").addEventListener("input", (event) => {
    const wanted = fold(event.target.value).split(/\s+/);
    rows.forEach((row, i) => (row.hidden = !wanted.every((word) => words[i].includes(word))));
    const found = rows.filter((row) => !row.hidden).length;
    search.querySelector("output").textContent = `${found} / ${rows.length}`;
  });

  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  const headers = [...annex.querySelectorAll("thead th")];
  headers.forEach((header, column) => {
    const numeric = header.matches(".n, .level");
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const was = header.getAttribute("aria-sort");
      const descending = was ? was === "ascending" : numeric;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", descending ? "descending" : "ascending");
      const keyed = rows.map((row) => {
        const cell = row.cells[column];
        return { row, key: numeric ? cell.dataset.v : cell.textContent };
      });
      const order = numeric ? (a, b) => a - b : collator.compare;
      const known = keyed.filter(({ key }) => key !== undefined);
      known.sort((a, b) => order(a.key, b.key) * (descending ? -1 : 1));
      const unknown = keyed.filter(({ key }) => key === undefined);
      body.replaceChildren(...[...known, ...unknown].map(({ row }) => row));
    });
  });
})();
