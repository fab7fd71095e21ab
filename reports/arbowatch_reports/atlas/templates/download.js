// The epidemics as files, in the fields of the public Episcanner API.

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like a formula.
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function asCsv() {
  const rows = atlas.epidemics.map((epidemic) => atlas.fields.map((field) => csvCell(epidemic[field])));
  return [atlas.fields, ...rows].map((row) => row.join(",") + "\n").join("");
}

const asJson = () => JSON.stringify(atlas.epidemics, atlas.fields);

function download(content, extension, type) {
  const simulated = byId("data").dataset.simulated === "true" ? "simulated_" : "";
  const href = URL.createObjectURL(new Blob([content], { type }));
  html("a", { href, download: `${simulated}episcanner_${atlas.disease}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60e3);
}
