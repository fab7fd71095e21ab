// The data, its formats, and the frame that every chart is drawn in.
// Text from the data reaches the page as text nodes alone, never as markup.

const WEEK = 7 * 86400e3;
const FIELD = { r0: "R0", peak_week: "peak_week", duration: "ep_dur" };
const DIGITS = { r0: 2, peak_week: 1, duration: 0 };
let atlas;

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function records(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, row) =>
    Object.fromEntries(names.map((name) => [name, columns[name][row]])));
}

async function unpack() {
  const text = atob(byId("data").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const data = await new Response(stream).json();
  const areas = records(data.areas.columns).map((area, index) => ({ ...area, index, epidemics: [] }));
  const epidemics = records(data.epidemics.columns);
  for (const epidemic of epidemics) areas[epidemic.area].epidemics.push(epidemic);
  const seasons = data.seasons.map((season) => ({ ...season, start: Date.parse(season.start) }));
  return { ...data, areas, epidemics, seasons, canvas: data.areas.canvas, fields: data.epidemics.fields };
}

const say = (key, values = {}) =>
  atlas.words[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);

const number = (value, digits = 0) =>
  value == null ? "–" : value.toLocaleString(atlas.locale,
    { minimumFractionDigits: digits, maximumFractionDigits: digits });

const day = (time, fields = { day: "numeric", month: "short" }) =>
  time == null ? "–" : new Date(time).toLocaleDateString(atlas.locale, { ...fields, timeZone: "UTC" });

const seasonOf = (epidemic) => atlas.seasons[epidemic.year - atlas.seasons[0].season];

function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const rank = (sorted.length - 1) * share;
  const below = Math.floor(rank);
  return sorted[below] + (rank - below) * (sorted[Math.ceil(rank)] - sorted[below]);
}

const extent = (values) => [quantile(values, 0), quantile(values, 1)];

/** Round numbers from at most `low` to at least `high`, each with its label. */
function ticks(low, high, count = 4) {
  const rough = (high - low || 1) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.8) * unit;
  const first = Math.floor(low / step);
  const length = Math.max(Math.ceil(high / step) - first, 1) + 1;
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  return Array.from({ length }, (_, i) => [(first + i) * step, number((first + i) * step, digits)]);
}

const span = (marks) => [marks[0][0], marks.at(-1)[0]];

/** Axes as wide as `parent`, in real pixels so that the text keeps its size on a phone. */
function chart(parent, { height, label, xTicks, yTicks, xRange, yRange, xTitle, yTitle }) {
  const width = parent.clientWidth;
  const left = 10 + 6.5 * Math.max(0, ...yTicks.map(([, text]) => text.length));
  const [right, top, bottom] = [width - 14, yTitle ? 26 : 8, height - (xTitle ? 38 : 22)];
  const scale = ([low, high], from, to) => (value) =>
    Math.round(10 * (from + ((value - low) / (high - low)) * (to - from))) / 10;
  const x = scale(xRange ?? span(xTicks), left, right);
  const y = scale(yRange ?? span(yTicks), bottom, top);
  const root = svg("svg", { class: "chart", width, height, role: "img", "aria-label": label });
  const path = (kind, d, more = {}) => root.appendChild(svg("path", { class: kind, d, ...more }));
  const text = (at, up, content, anchor, more = {}) =>
    root.appendChild(svg("text", { x: at, y: up, "text-anchor": anchor, ...more }, content));
  for (const [value, content] of yTicks) {
    path("rule", `M${left} ${y(value)}H${right}`);
    text(left - 6, y(value) + 4, content, "end");
  }
  const widest = 8 + 6.5 * Math.max(...xTicks.map(([, content]) => content.length));
  const every = Math.ceil((widest * xTicks.length) / (right - left));
  xTicks.forEach(([value, content], i) => i % every || text(x(value), bottom + 16, content, "middle"));
  if (xTitle) text((left + right) / 2, height - 4, xTitle, "middle");
  if (yTitle) text(0, 13, yTitle, "start");
  parent.append(root);
  const line = (kind, points) => points.length &&
    path(kind, "M" + points.map(([across, up]) => `${x(across)} ${y(up)}`).join("L"));
  return { x, y, left, right, top, bottom, path, text, line };
}
