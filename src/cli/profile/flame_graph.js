const detail = document.getElementById("detail");
const hint = "Point at a frame for its figures. Click it to zoom in, and click 'all' to zoom out.";
const frames = [...document.querySelectorAll(".frame")].map(element => {
  const [x, y, width] = ["x", "y", "width"].map(name => parseFloat(element.getAttribute(name)));
  return { element, x, y, width };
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

for (const frame of frames) {
  frame.element.onclick = () => zoom(frame);
  frame.element.onmouseenter = () => detail.textContent = frame.element.firstChild.textContent;
  frame.element.onmouseleave = () => detail.textContent = hint;
}
frames.slice(0, 1).forEach(zoom);
detail.textContent = hint;
document.documentElement.setAttribute("width", "100%");
