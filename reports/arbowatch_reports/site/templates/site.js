// Adds stepping through past periods, and a search of the places. Each page reads well without it.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** `show(index)` redraws the page for one period, and returns what to say of it. */
function startStepper(stepper, shared, show) {
  const [back, forward] = all("button", stepper);
  const slider = stepper.querySelector("input");
  const last = shared.periods.length - 1;
  function go(index) {
    slider.value = index;
    [back.disabled, forward.disabled] = [index === 0, index === last];
    slider.setAttribute("aria-valuetext", shared.periods[index]);
    const parts = [element("b", {}, shared.periods[index]), ...show(index)];
    const week = shared.bulletins[index];
    if (week) parts.push(element("a", { href: `../${week}/bulletin.html` }, shared.words.bulletin));
    stepper.querySelector("output").replaceChildren(...parts.flatMap((part) => [" · ", part]).slice(1));
  }
  slider.max = last;
  slider.oninput = () => go(Number(slider.value));
  back.onclick = () => go(Number(slider.value) - 1);
  forward.onclick = () => go(Number(slider.value) + 1);
  go(last);
  stepper.hidden = false;
}

/** A place's state in one period, from its history of one letter a period. */
const stateAt = (shared, history, index) => shared.states[history.charCodeAt(index) - 97];

function showPlace(shared, stepper) {
  const { history, ...series } = stepper.dataset;
  const cursor = document.querySelector(".cursor");
  return (index) => {
    const [code, name] = stateAt(shared, history, index);
    cursor.setAttribute("d", index === history.length - 1 ? "" : `M${2 * index + 1} 0v200`);
    const figures = ["reported", "estimated", "threshold"]
      .map((key) => [shared.words[key], series[key].split("|")[index]])
      .filter(([, value]) => value)
      .map(([label, value]) => `${label}: ${value}`);
    return [element("span", {}, element("i", { className: `swatch s-${code}` }), name), ...figures];
  };
}

function showOverview(shared) {
  const places = all("[data-history]");
  const shapes = new Map(all(".map a").map((shape) => [shape.getAttribute("href"), shape]));
  return (index) => {
    const counts = new Map();
    for (const place of places) {
      const [code, name] = stateAt(shared, place.dataset.history, index);
      const link = place.querySelector("a");
      const shape = shapes.get(link.getAttribute("href"));
      if (place.matches("li")) counts.set(code, (counts.get(code) ?? 0) + 1);
      if (place.className === `s-${code}`) continue;
      place.className = `s-${code}`;
      place.querySelector("small").textContent = name;
      shape?.setAttribute("class", `s-${code}`);
      shape?.querySelector("title").replaceChildren(`${link.textContent}: ${name}`);
    }
    for (const row of all(".counts li")) {
      const count = counts.get(row.dataset.state) ?? 0;
      row.querySelector("b").textContent = count.toLocaleString(document.documentElement.lang);
    }
    for (const note of all(".shown-period")) note.textContent = shared.periods[index];
    return [];
  };
}

function startSearch(search) {
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const places = all("li[data-history]").map((row) => [row, folded(row.querySelector("a").textContent)]);
  search.querySelector("input").oninput = ({ target }) => {
    const words = folded(target.value).split(/\s+/);
    for (const [row, name] of places) row.hidden = !words.every((word) => name.includes(word));
    for (const group of all(".group")) group.hidden = !group.querySelector("li:not([hidden])");
  };
  search.hidden = false;
}

const shared = JSON.parse(document.getElementById("shared").textContent);
for (const stepper of all(".stepper")) {
  startStepper(stepper, shared, stepper.dataset.reported ? showPlace(shared, stepper) : showOverview(shared));
}
all(".search").forEach(startSearch);
