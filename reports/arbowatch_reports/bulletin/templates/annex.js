// Search and sort for the annex. Without scripts the table is still whole.
(() => {
  const annex = document.querySelector("#annex");
  const body = annex && annex.querySelector("tbody");
  if (!body) return;
  let rows = [...body.rows];
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const words = new Map(
    rows.map((row) => {
      const cells = [...row.cells].filter((cell) => !cell.classList.contains("n"));
      return [row, fold([row.dataset.id, ...cells.map((cell) => cell.textContent)].join(" "))];
    }),
  );

  const search = annex.querySelector(".search");
  const input = search.querySelector("input");
  const rest = annex.querySelector(".rest");
  // Laying out thousands of rows at each keystroke would freeze a phone.
  let most = 150;
  const show = () => {
    const wanted = fold(input.value).split(/\s+/);
    const found = rows.filter((row) => wanted.every((word) => words.get(row).includes(word)));
    body.replaceChildren(...found.slice(0, most));
    rest.hidden = found.length <= most;
    search.querySelector("output").textContent = `${body.rows.length} / ${rows.length}`;
  };
  search.hidden = false;
  input.addEventListener("input", show);
  rest.querySelector("button").addEventListener("click", () => {
    most = Infinity;
    show();
  });
  show();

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
      rows = [...known, ...unknown].map(({ row }) => row);
      show();
    });
  });
})();
