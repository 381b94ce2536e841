// The browser's side of tiles.py. Users' words only ever go into textContent.
const SVG = "http://www.w3.org/2000/svg";

function added(parent, tag, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function curves(tile, floor, points) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", `0 0 ${points - 1} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.setAttribute("aria-hidden", "true");
  for (const [colour, heights] of tile.curves) {
    const line = svg.appendChild(document.createElementNS(SVG, "polyline"));
    line.setAttribute("points", heights.map((height, i) => `${i},${(1 - height) / (1 - floor)}`).join(" "));
    line.setAttribute("stroke", colour);
  }
  return svg;
}

function build(list, data) {
  list.replaceChildren();
  for (const tile of data.tiles) {
    const button = added(list, "button", tile.clear ? "tile clear" : "tile");
    button.dataset.column = tile.column;
    added(button, "span", "name", tile.title);
    added(button, "span", "contrast", tile.contrast);
    const plot = added(button, "span", "plot");
    added(plot, "span", "scale", data.scale);
    plot.appendChild(curves(tile, data.floor, data.points));
    for (const line of tile.lines) added(button, "span", "", line);
    added(button, "span", "marks", tile.marks);
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  const list = parentElement.querySelector(".tiles"), content = JSON.stringify(data.tiles);
  if (list.content !== content) build(list, data);
  list.content = content;
  const press = (column) => {
    for (const button of list.children) button.setAttribute("aria-pressed", button.dataset.column === column);
  };
  press(data.chosen);
  list.onclick = ({ target }) => {
    const column = target.closest(".tile")?.dataset.column;
    if (column === undefined) return;
    press(column);
    setTriggerValue("clicked", column);
  };
}
