// One area: finding it, its whole history, and each season's fitted curve.

let picked = null;

const searchable = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function areaButton(area, label) {
  const button = html("button", {}, label);
  button.onclick = () => {
    byId("matches").replaceChildren();
    pickArea(area, true);
    byId("area").scrollIntoView();
  };
  return button;
}

function findAreas() {
  const wanted = searchable(byId("search").value.trim());
  const key = (area) => (area.key ??= searchable(`${area.name} ${area.area}`));
  const buttons = atlas.areas
    .filter((area) => wanted && key(area).includes(wanted))
    .sort((a, b) => a.key.indexOf(wanted) - b.key.indexOf(wanted) || a.key.length - b.key.length)
    .slice(0, 8)
    .map((area) => areaButton(area, fullName(area)));
  byId("matches").replaceChildren(...(wanted && !buttons.length ? [say("noMatch")] : buttons));
}

function fullName(area) {
  const details = [area.region, area.area].filter((text) => text && text !== area.name);
  return details.length ? `${area.name} (${details.join(", ")})` : area.name;
}

function pickArea(area, centre = false) {
  picked = area;
  markOnMap(area, centre);
  drawArea();
}

/** The Richards curve J(t): cumulative cases in week t of the season. */
function fitted({ total_cases, alpha, beta, gamma, peak_week }, week) {
  return total_cases * (1 - (1 + alpha * Math.exp((beta - gamma) * (week - peak_week))) ** (-1 / alpha));
}

const fittedNew = (epidemic, week) => fitted(epidemic, week) - fitted(epidemic, week - 1);
const weeksOf = (season) => Array.from({ length: season.weeks }, (_, week) => week);

function drawArea() {
  if (!picked) return;
  const series = atlas.counts?.series[picked.index]?.split(",").map((text) => (text ? +text : null));
  const countsOf = (season) => {
    const first = series && Math.round((season.start - Date.parse(atlas.counts.first)) / WEEK);
    return weeksOf(season).map((week) => series?.[first + week] ?? null);
  };
  byId("area-name").textContent = fullName(picked);
  drawHistory(countsOf);
  const epidemics = [...picked.epidemics].reverse();
  const cards = epidemics.map((epidemic) => html("article", {},
    html("h3", { style: "margin:0" }, say("season", { season: epidemic.year }))));
  const none = html("p", { class: "absent" }, say(lacksCounts(picked, "all") ? "unknown" : "noEpidemic"));
  byId("cards").replaceChildren(...(cards.length ? cards : [none]));
  epidemics.forEach((epidemic, i) => drawSeason(cards[i], epidemic, countsOf(seasonOf(epidemic))));
}

function drawBars(frame, points, step) {
  const bars = points.filter(([, cases]) => cases > 0).map(([at, cases]) =>
    `M${frame.x(at - step / 2)} ${frame.bottom}V${frame.y(cases)}H${frame.x(at + step / 2)}V${frame.bottom}z`);
  frame.path("counted", bars.join(""));
}

/** Solid while there are counts, and dashed where a running epidemic is projected. */
function drawCurve(frame, epidemic, points, counts) {
  const last = epidemic.complete ? points.length : Math.max(counts.findLastIndex((n) => n != null), 0);
  frame.line("curve", points.slice(0, last + 1));
  frame.line("curve projected", points.slice(last));
}

function drawHistory(countsOf) {
  byId("history").replaceChildren();
  if (!atlas.seasons.length) return;
  const timed = (season, values) => values.map((value, week) => [season.start + week * WEEK, value]);
  const counts = atlas.seasons.flatMap((season) => timed(season, countsOf(season)));
  const curves = picked.epidemics.map((e) =>
    timed(seasonOf(e), weeksOf(seasonOf(e)).map((week) => fittedNew(e, week))));
  const frame = chart(byId("history"), {
    height: 190,
    label: `${picked.name}: ${say("weekly")}`,
    yTitle: say("weekly"),
    xRange: [counts[0][0] - WEEK, counts.at(-1)[0] + WEEK],
    xTicks: atlas.seasons.map(({ season, start }) => [start + 26 * WEEK, String(season)]),
    yTicks: ticks(0, Math.max(4, ...[counts, ...curves].flat().map(([, cases]) => cases))),
  });
  drawBars(frame, counts, WEEK);
  picked.epidemics.forEach((e, i) => drawCurve(frame, e, curves[i], countsOf(seasonOf(e))));
}

function drawSeason(card, epidemic, weekly) {
  const season = seasonOf(epidemic);
  const summed = byId("cumulative").checked;
  let total = 0;
  const counts = weekly.map((cases) => (summed && cases != null ? (total += cases) : cases));
  const curve = weeksOf(season).map((week) => (summed ? fitted : fittedNew)(epidemic, week));
  const month = (week) => day(season.start + week * WEEK, { month: "short" });
  const frame = chart(card, {
    height: 150,
    label: `${say("season", { season: epidemic.year })}: ${say(summed ? "cumulative" : "weekly")}`,
    xRange: [-0.5, season.weeks - 0.5],
    xTicks: [2, 10.7, 19.4, 28.1, 36.8, 45.5].map((week) => [week, month(week)]),
    yTicks: ticks(0, Math.max(3, ...counts, ...curve), 3),
  });
  if (epidemic.peak_week_low != null) {
    const [from, to] = [epidemic.peak_week_low, epidemic.peak_week_high].map(frame.x);
    frame.path("band", `M${from} ${frame.top}H${to}V${frame.bottom}H${from}z`);
  }
  drawBars(frame, [...counts.entries()], 0.85);
  for (const date of [epidemic.onset, epidemic.peak, epidemic.end].filter(Boolean)) {
    frame.path("mark", `M${frame.x((Date.parse(date) - season.start) / WEEK)} ${frame.top}V${frame.bottom}`);
  }
  drawCurve(frame, epidemic, [...curve.entries()], counts);
  card.append(descriptors(epidemic, season));
  if (!epidemic.complete) card.append(html("p", { class: "flag" }, say("running")));
  if (epidemic.weeks_missing) {
    card.append(html("p", { class: "muted" }, say("missing", { count: epidemic.weeks_missing })));
  }
}

/** A projection gets three significant digits. */
const caseCount = (epidemic, cases) => number(epidemic.complete ? cases : +cases.toPrecision(3));

function descriptors(epidemic, season) {
  const range = (name, format) => epidemic[`${name}_low`] == null ? "" :
    ` (${say("range", { low: format(epidemic[`${name}_low`]), high: format(epidemic[`${name}_high`]) })})`;
  const weekDay = (week) => day(season.start + Math.round(week) * WEEK);
  const rows = [
    [say("r0"), number(epidemic.R0, 2)],
    [say("total_cases"), caseCount(epidemic, epidemic.total_cases)
      + range("total_cases", (cases) => caseCount(epidemic, cases))],
    [say("peak"), day(epidemic.peak) + range("peak_week", weekDay)],
    [`${say("onset")} – ${say("end")}`, `${day(epidemic.onset)} – ${day(epidemic.end)}`],
    [say("duration"), number(epidemic.ep_dur)],
    [say("fitError"), number(epidemic.sum_res, 2)],
  ];
  return html("dl", {}, ...rows.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}
