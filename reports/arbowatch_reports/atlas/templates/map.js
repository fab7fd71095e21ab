// The map, its legend and the list of the largest epidemics.

// The lightest class must stand out from the white of an area with no epidemic.
const SCALE = ["#d9d0ec", "#b6a6d8", "#8f76be", "#69469e", "#3f1f6b"];
const NO_EPIDEMIC = "#ffffff";
const UNKNOWN = "#9aa5ae";
const MOST_ZOOM = 32;
const view = { zoom: 1, x: 0, y: 0 };

function buildMap() {
  const map = byId("map");
  if (!map) return;
  for (const area of atlas.areas.filter(({ path }) => path)) {
    area.shape = map.appendChild(svg("path", { d: area.path, "data-index": area.index }));
  }
  map.append(svg("path", { id: "picked", class: "picked" }));
  map.style.aspectRatio = atlas.canvas.join("/");
  [view.x, view.y] = atlas.canvas.map((size) => size / 2);
  moveMap();
  byId("zoom-in").onclick = () => zoomMap(2);
  byId("zoom-out").onclick = () => zoomMap(0.5);
  listenToPointer(map);
}

function listenToPointer(map) {
  const areaAt = (event) => atlas.areas[event.target.dataset.index];
  let grip = null;
  let dragged = false;
  map.onpointerdown = (event) => {
    grip = { ...view, clientX: event.clientX, clientY: event.clientY };
    dragged = false;
  };
  map.onpointerup = map.onpointercancel = map.onpointerleave = () => (grip = null);
  map.onpointermove = (event) => {
    if (!grip) return showTip(areaAt(event));
    const [across, down] = [event.clientX - grip.clientX, event.clientY - grip.clientY];
    dragged ||= view.zoom > 1 && Math.hypot(across, down) > 6;
    if (!dragged) return;
    const pixels = map.getScreenCTM().a;
    Object.assign(view, { x: grip.x - across / pixels, y: grip.y - down / pixels });
    moveMap();
  };
  map.onclick = (event) => !dragged && areaAt(event) && pickArea(areaAt(event));
}

function zoomMap(factor) {
  if (view.zoom === 1) centreOn(picked);
  view.zoom = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM);
  moveMap();
}

function centreOn(area) {
  const box = area?.shape?.getBBox();
  if (box) Object.assign(view, { x: box.x + box.width / 2, y: box.y + box.height / 2 });
}

function moveMap() {
  const map = byId("map");
  const [width, height] = atlas.canvas.map((size) => size / view.zoom);
  view.x = Math.min(Math.max(view.x, width / 2), atlas.canvas[0] - width / 2);
  view.y = Math.min(Math.max(view.y, height / 2), atlas.canvas[1] - height / 2);
  map.setAttribute("viewBox", [view.x - width / 2, view.y - height / 2, width, height].join(" "));
  map.style.setProperty("--border", 0.6 / Math.sqrt(view.zoom));
  map.classList.toggle("zoomed", view.zoom > 1);
}

function markOnMap(area, centre) {
  if (!byId("map")) return;
  byId("picked").setAttribute("d", area.path ?? "");
  showTip(area);
  if (centre && view.zoom > 1) {
    centreOn(area);
    moveMap();
  }
}

function showTip(area) {
  byId("tip").hidden = !area;
  if (area) byId("tip").textContent = `${area.name}: ${area.caption}`;
}

/** Class limits shared by all seasons, so that their maps can be compared. */
function limits(measure) {
  const values = atlas.epidemics.map((e) => e[FIELD[measure]]).filter((value) => value != null);
  const unit = measure === "r0" ? 10 : 1;
  const cuts = [0.2, 0.4, 0.6, 0.8].map((share) => Math.round(quantile(values, share) * unit) / unit);
  return values.length ? [...new Set(cuts)] : [];
}

function paintMap() {
  const [measure, season] = [byId("measure").value, byId("season").value];
  const shown = (epidemic) => (season === "all" ? epidemic.complete : epidemic.year === +season);
  const cuts = limits(measure);
  const colours = [...cuts, null].map((_, i) => SCALE[Math.round((4 * i) / (cuts.length || 1))]);
  let anyUnknown = false;
  for (const area of atlas.areas) {
    const epidemics = area.epidemics.filter(shown);
    const values = epidemics.map((e) => e[FIELD[measure]]).filter((value) => value != null);
    const value = quantile(values, 0.5);
    const unknown = !values.length && (epidemics.length > 0 || lacksCounts(area, season));
    const blank = unknown ? UNKNOWN : NO_EPIDEMIC;
    anyUnknown ||= unknown;
    area.caption = values.length
      ? number(value, DIGITS[measure]) + (epidemics[0].complete ? "" : " *")
      : say(unknown ? "unknown" : "noEpidemic");
    area.shape?.setAttribute("fill", values.length ? colours[cuts.filter((cut) => value >= cut).length] : blank);
  }
  const epidemics = atlas.epidemics.filter(shown);
  const areas = new Set(epidemics.map(({ area }) => area)).size;
  byId("map-count").textContent = say("found", { count: number(epidemics.length), areas: number(areas) })
    + (epidemics.some(({ complete }) => !complete) ? ` ${say("running")}.` : "");
  listLargest(epidemics, measure);
  if (!byId("map")) return;
  const keys = cuts.length ? colours.map((colour, i) => [colour, className(measure, cuts, i)]) : [];
  keys.push([NO_EPIDEMIC, say("noEpidemic")], ...(anyUnknown ? [[UNKNOWN, say("unknown")]] : []));
  byId("legend").replaceChildren(...keys.map(([colour, name]) =>
    html("li", {}, html("i", { style: `background:${colour}` }), name)));
  showTip(picked);
}

function lacksCounts(area, season) {
  if (!atlas.counts) return false;
  const unknown = atlas.counts.unknown[area.index] ?? [];
  if (atlas.counts.series[area.index] == null) return true;
  return season === "all" ? new Set(unknown).size === atlas.seasons.length : unknown.includes(+season);
}

function className(measure, cuts, i) {
  const name = (cut) => measure === "peak_week"
    ? `${cut} (${day(atlas.seasons.at(-1).start + cut * WEEK)})`
    : number(cut, measure === "r0" ? 1 : 0);
  if (i === 0) return say("below", { value: name(cuts[0]) });
  if (i === cuts.length) return say("from", { value: name(cuts.at(-1)) });
  return say("range", { low: name(cuts[i - 1]), high: name(cuts[i]) });
}

function listLargest(epidemics, measure) {
  const largest = epidemics.sort((a, b) => b.total_cases - a.total_cases).slice(0, 12);
  byId("largest-measure").textContent = say(measure);
  byId("largest").tBodies[0].replaceChildren(...largest.map((epidemic) => {
    const cells = [
      areaButton(atlas.areas[epidemic.area], atlas.areas[epidemic.area].name),
      epidemic.year + (epidemic.complete ? "" : "*"),
      caseCount(epidemic, epidemic.total_cases),
      number(epidemic[FIELD[measure]], DIGITS[measure]),
    ];
    return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  }));
}
