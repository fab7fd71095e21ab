// A phone shows no tooltip, so a tap names the area under the map.
document.querySelectorAll("svg.map").forEach((map) => {
  const caption = document.createElement("p");
  caption.className = "tapped";
  caption.setAttribute("aria-live", "polite");
  map.after(caption);
  map.addEventListener("click", ({ target }) => {
    const title = target !== map && target.querySelector("title");
    caption.textContent = title ? title.textContent : "";
  });
});
