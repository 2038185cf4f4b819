const detail = document.getElementById("detail");
const hint = "Point at a frame for its figures. Click it to zoom in, and click 'all' to zoom out.";
const frames = [...document.querySelectorAll(".frame")].map(element => {
  const [x, y, width] = ["x", "y", "width"].map(name => parseFloat(element.getAttribute(name)));
  // The title ends in the frame's figures, which are not for searching.
  return { element, x, y, width, text: element.firstChild.textContent.replace(/ \([^(]*$/, "") };
});

function zoom(target) {
  for (const { element, x, y, width } of frames) {
    const from = Math.max(x, target.x), to = Math.min(x + width, target.x + target.width);
    // Positions are rounded, so neighbours may overlap by a hair.
    element.style.display = to - from > 0.005 ? "" : "none";
    element.lastChild.style.display = (to - from) / target.width < 0.02 ? "none" : "";
    element.style.opacity = y > target.y ? 0.55 : 1;
    element.setAttribute("x", 100 * (from - target.x) / target.width + "%");
    element.setAttribute("width", 100 * Math.max(to - from, 0) / target.width + "%");
  }
}

const [box, matched] = ["search", "matched"].map(id => document.getElementById(id));

// Marks the frames that contain the text, or failing that those that match it as a regular expression.
function search() {
  const wanted = box.value.toLowerCase();
  let found = frames.filter(frame => wanted && frame.text.toLowerCase().includes(wanted));
  try {
    const pattern = new RegExp(box.value, "i");
    if (wanted && !found.length) found = frames.filter(frame => pattern.test(frame.text));
  } catch {
    // It is no regular expression, and as text it matches nothing.
  }
  frames.forEach(frame => frame.element.classList.remove("match"));
  // A match that stands on another adds no time.
  let share = 0, end = 0;
  for (const { element, x, width } of found.sort((a, b) => a.x - b.x)) {
    element.classList.add("match");
    share += Math.max(x + width - Math.max(x, end), 0);
    end = Math.max(end, x + width);
  }
  matched.textContent = !wanted ? "" : found.length ? `${share.toFixed(1)}% of the time matches` : "No match";
}

box.oninput = search;
window.onkeydown = event => {
  if (event.key === "Escape") {
    box.value = "";
    search();
  } else if (event.target !== box && (event.key === "/" || event.key === "f" && (event.ctrlKey || event.metaKey))) {
    event.preventDefault();
    box.focus();
  }
};
box.value = new URLSearchParams(location.search).get("s") ?? "";
search();

for (const frame of frames) {
  frame.element.onclick = () => zoom(frame);
  frame.element.onmouseenter = () => detail.textContent = frame.element.firstChild.textContent;
  frame.element.onmouseleave = () => detail.textContent = hint;
}
frames.slice(0, 1).forEach(zoom);
detail.textContent = hint;
document.documentElement.setAttribute("width", "100%");
