// Unpacks the data, draws everything once and listens.

async function start() {
  const warning = byId("no-scripts");
  warning.hidden = true;
  try {
    atlas = await unpack();
  } catch (error) {
    warning.hidden = false;
    throw error;
  }
  if (!atlas.epidemics.some(({ complete }) => complete) && atlas.seasons.length) {
    byId("season").value = atlas.seasons.at(-1).season;
  }
  buildMap();
  paintMap();
  const largest = atlas.epidemics.reduce((a, b) => (a?.total_cases >= b.total_cases ? a : b), null);
  pickArea(atlas.areas[largest?.area ?? 0]);
  drawAnalyses();

  byId("measure").onchange = byId("season").onchange = paintMap;
  byId("cumulative").onchange = drawArea;
  byId("search").oninput = findAreas;
  byId("search").onkeydown = ({ key }) => key === "Enter" && byId("matches").querySelector("button")?.click();
  byId("download-csv").onclick = () => download(asCsv(), "csv", "text/csv");
  byId("download-json").onclick = () => download(asJson(), "json", "application/json");

  // A phone reports a resize whenever its address bar slides; only a new width needs new charts.
  let width = document.body.clientWidth;
  let timer;
  addEventListener("resize", () => {
    if (document.body.clientWidth === width) return;
    width = document.body.clientWidth;
    clearTimeout(timer);
    timer = setTimeout(() => [drawArea(), drawAnalyses()], 150);
  });
  document.body.dataset.ready = "true";
}

start();
