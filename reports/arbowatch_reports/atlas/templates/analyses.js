// The paper's figures: duration against R0, seasons, El Niño, and SHAP values.

/** The same scatter at every drawing: multiples of the golden ratio, from -0.5 to 0.5. */
const jitter = (i) => ((i * 0.6180339887) % 1) - 0.5;

const phase = (enso) => (enso > 0 ? "warm" : enso < 0 ? "cool" : "");

/** Empty `parent` and give it `count` cells, so that each has its final width before it is drawn in. */
function cells(parent, count) {
  parent.replaceChildren(...Array.from({ length: count }, () => html("div")));
  return parent.children;
}

function drawDots(frame, dots, colour, size, opacity) {
  // A few long paths draw far faster than an element for each dot, and still darken where dots pile up.
  const layers = Array.from({ length: Math.min(dots.length, 8) }, () => []);
  dots.forEach(([x, y], i) => layers[i % layers.length].push(`M${x} ${y}h0`));
  for (const layer of layers) {
    frame.path("dots", layer.join(""), { stroke: colour, "stroke-width": size, opacity });
  }
}

function drawScatter() {
  const [cell] = cells(byId("scatter"), 1);
  const epidemics = atlas.epidemics.filter((e) => e.complete && e.ep_dur != null).sort((a, b) => a.R0 - b.R0);
  if (!epidemics.length) return;
  const frame = chart(cell, {
    height: 340,
    label: `${say("duration")}, R0`,
    xTitle: "R0",
    yTitle: say("duration"),
    xTicks: ticks(Math.min(1, epidemics[0].R0), epidemics.at(-1).R0, 7),
    yTicks: ticks(0, 50, 5),
    yRange: [0, 53],
  });
  const crowded = epidemics.length > 3000;
  const stride = Math.ceil(epidemics.length / 25000);
  const dots = epidemics.filter((_, i) => i % stride === 0)
    .map((e, i) => [frame.x(e.R0), frame.y(e.ep_dur + 0.9 * jitter(i))]);
  drawDots(frame, dots, "var(--accent)", crowded ? 2.5 : 5, crowded ? 0.2 : 0.35);
  const size = Math.max(10, Math.ceil(epidemics.length / 30));
  const medians = [];
  for (let first = 0; first < epidemics.length; first += size) {
    const group = epidemics.slice(first, first + size);
    medians.push(["R0", "ep_dur"].map((field) => quantile(group.map((e) => e[field]), 0.5)));
  }
  frame.line("trend", medians);
}

function drawSeasons() {
  const measures = ["peak_week", "r0", "duration"];
  const parents = cells(byId("by-season"), measures.length);
  measures.forEach((measure, i) => {
    const seasons = atlas.seasons.filter(({ boxes }) => boxes[measure]);
    if (!seasons.length) return;
    const frame = chart(parents[i], {
      height: 220,
      label: say(measure),
      yTitle: say(measure),
      xRange: [seasons[0].season - 0.6, seasons.at(-1).season + 0.6],
      xTicks: atlas.seasons.filter(({ season }) => season >= seasons[0].season && season <= seasons.at(-1).season)
        .map(({ season }) => [season, String(season)]),
      yTicks: ticks(...extent(seasons.flatMap(({ boxes }) => boxes[measure]))),
    });
    for (const { season, enso, boxes } of seasons) {
      const across = [-0.3, 0, 0.3].map((offset) => frame.x(season + offset));
      frame.path(`box ${phase(enso)}`, boxPath(boxes[measure].map(frame.y), across, (a, b) => `${b} ${a}`));
    }
  });
}

/** A box with whiskers. `point` orders a place along the box and one across it as x and y. */
function boxPath([lowest, low, median, high, highest], [near, centre, far], point) {
  const stroke = (...places) => "M" + places.map(([along, across]) => point(along, across)).join("L");
  return stroke([low, near], [low, far], [high, far], [high, near]) + "z"
    + stroke([median, near], [median, far])
    + stroke([lowest, centre], [low, centre]) + stroke([high, centre], [highest, centre]);
}

/** A chart of named rows over one horizontal scale; row i lies between y(i) and y(i + 1). */
function rowChart(parent, names, xTicks, xTitle, rowHeight) {
  const frame = chart(parent, {
    height: 46 + rowHeight * names.length, label: xTitle, xTitle, xTicks, yTicks: [], yRange: [names.length, 0],
  });
  for (const [value] of xTicks) {
    frame.path(value === 0 ? "mark" : "rule", `M${frame.x(value)} ${frame.top}V${frame.bottom}`);
  }
  names.forEach((name, row) => frame.text(frame.left + 3, frame.y(row) + 12, name, "start", { class: "name" }));
  return frame;
}

function drawEnso() {
  if (!byId("enso-chart")) return;
  const names = atlas.tests.map(({ region }) => region ?? say("allAreas"));
  const xTicks = ticks(...extent(atlas.tests.flatMap(({ boxes }) => boxes.filter(Boolean).flat())), 6);
  const frame = rowChart(cells(byId("enso-chart"), 1)[0], names, xTicks, say("peak_week"), 54);
  atlas.tests.forEach(({ boxes }, row) => boxes.forEach((box, i) => {
    const across = [-6, 0, 6].map((offset) => frame.y(row) + 24 + 16 * i + offset);
    if (box) frame.path(`box ${i ? "cool" : "warm"}`, boxPath(box.map(frame.x), across, (a, b) => `${a} ${b}`));
  }));
}

function drawShap() {
  if (!byId("shap")) return;
  const colours = ["var(--accent)", "#5f84a3", "#a39a98", "#d08d5a", "var(--warm)"];
  const parents = cells(byId("shap"), atlas.drivers.length);
  atlas.drivers.forEach(({ region, features }, i) => {
    parents[i].append(html("h3", {}, region ?? say(atlas.drivers.length > 1 ? "otherAreas" : "allAreas")));
    const xTicks = ticks(...extent(features.flatMap(({ contribution }) => contribution)), 6);
    const frame = rowChart(parents[i], features.map(({ feature }) => feature), xTicks, say("shap"), 38);
    const dots = colours.map(() => []);
    features.forEach(({ contribution, rank }, row) => contribution.forEach((weeks, n) => {
      const up = Math.round(frame.y(row) + 25 + 14 * jitter(n));
      dots[Math.min(Math.floor((rank[n] ?? 0.5) * 5), 4)].push([frame.x(weeks), up]);
    }));
    dots.forEach((group, shade) => drawDots(frame, group, colours[shade], 4, 0.7));
  });
}

function drawAnalyses() {
  drawScatter();
  drawSeasons();
  drawEnso();
  drawShap();
}
