// One layer before and after tagging, side by side, with the cells drawn over both.

import { fill, h } from "./dom.js";

const ON_LINE_MM = 0.04; // the chords of an arc differ a little between the two files
const LEAST_CHANGE = 0.03; // rounding moves the width of a short bead by nearly this
const PARALLEL = 0.95;
const DRAWN_WIDTH = 0.72; // of a bead, so that neighbours stay apart
const FIRST_VIEW_MM = 36, CLOSEST_VIEW_MM = 8, MARGIN_MM = 2;
const LEAST_CELL_PX = 7;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

async function load(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(response.statusText);
  const numbers = new Float32Array(await response.arrayBuffer());
  return Array.from({ length: numbers.length / 5 }, (_, n) => {
    const [x, y, endX, endY, width] = numbers.subarray(5 * n, 5 * n + 5);
    const length = Math.hypot(endX - x, endY - y) || 1e-9;
    return { x, y, endX, endY, width, length, dx: (endX - x) / length, dy: (endY - y) / length, kind: "plain" };
  });
}

/** Gives each tagged bead its kind, by the sliced bead that it lies on. One on a new path goes by its slant. */
function compare(before, after, cellMm) {
  const near = new Map();
  const cell = (x, y) => `${Math.floor(x / cellMm)} ${Math.floor(y / cellMm)}`;
  for (const bead of before) {
    const steps = Math.ceil((2 * bead.length) / cellMm);
    for (let step = 0; step <= steps; step++) {
      const along = (bead.length * step) / steps;
      for (const [right, up] of [[-1, -1], [-1, 1], [1, -1], [1, 1]]) {
        const key = cell(bead.x + along * bead.dx + (right * cellMm) / 3, bead.y + along * bead.dy + (up * cellMm) / 3);
        (near.get(key) ?? near.set(key, new Set()).get(key)).add(bead);
      }
    }
  }
  let rerouted = 0;
  for (const bead of after) {
    const [x, y] = [(bead.x + bead.endX) / 2, (bead.y + bead.endY) / 2];
    const old = [...(near.get(cell(x, y)) ?? [])].find((each) => {
      const along = (x - each.x) * each.dx + (y - each.y) * each.dy;
      const across = (x - each.x) * each.dy - (y - each.y) * each.dx;
      const sameWay = bead.dx * each.dx + bead.dy * each.dy > PARALLEL;
      return sameWay && Math.abs(across) < ON_LINE_MM && along >= 0 && along <= each.length;
    });
    const change = old ? bead.width / old.width - 1 : 0;
    if (Math.abs(change) > LEAST_CHANGE) bead.kind = change > 0 ? "wider" : "narrower";
    if (!old) rerouted += bead.length;
  }
  const isHatched = rerouted > 0.2 * after.reduce((sum, bead) => sum + bead.length, 0);
  for (const bead of isHatched ? after : []) {
    const slant = 2 * bead.dx * bead.dy;
    bead.kind = Math.abs(slant) > 0.999 ? (slant > 0 ? "narrower" : "wider") : "plain";
  }
  return isHatched;
}

function draw(canvas, beads, view, cellMm) {
  const side = (canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio));
  const [pen, style, scale] = [canvas.getContext("2d"), getComputedStyle(canvas), side / view.span];
  const [left, top] = [view.x - view.span / 2, view.y + view.span / 2];
  const line = (x, y, endX, endY) => {
    pen.beginPath();
    pen.moveTo((x - left) * scale, (top - y) * scale);
    pen.lineTo((endX - left) * scale, (top - endY) * scale);
    pen.stroke();
  };
  pen.lineCap = "round";
  for (const kind of ["plain", "narrower", "wider"]) {
    pen.strokeStyle = style.getPropertyValue(`--${kind}`);
    for (const bead of beads.filter((each) => each.kind === kind)) {
      pen.lineWidth = DRAWN_WIDTH * bead.width * scale;
      line(bead.x, bead.y, bead.endX, bead.endY);
    }
  }
  if (cellMm * scale < LEAST_CELL_PX * devicePixelRatio) return;
  Object.assign(pen, { strokeStyle: style.color, globalAlpha: 0.22, lineWidth: devicePixelRatio });
  for (let x = Math.ceil(left / cellMm) * cellMm; x < left + view.span; x += cellMm) line(x, top, x, top - view.span);
  for (let y = Math.floor(top / cellMm) * cellMm; y > top - view.span; y -= cellMm) line(left, y, left + view.span, y);
}

/** Dragging and the arrow keys call move(right, up), in shares of the picture's side. */
function pannable(label, move) {
  const canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": `${label}. The arrow keys move the picture.` });
  let last;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    move((last.clientX - event.clientX) / canvas.clientWidth, (event.clientY - last.clientY) / canvas.clientWidth);
    last = event;
  });
  canvas.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    move(...ARROWS[event.key].map((step) => step / 8));
  });
  return canvas;
}

export function layersCard({ layers, low, high, cell_mm: cellMm, plate }, address, { tag }) {
  const whole = Math.max(high[0] - low[0], high[1] - low[1], CLOSEST_VIEW_MM) + 2 * MARGIN_MM;
  const view = { x: low[0], y: low[1], span: Math.min(whole, FIRST_VIEW_MM) };
  let [sides, isAimed] = [[[], []], false];

  function redraw() {
    for (const [axis, name] of ["x", "y"].entries()) { // the part never leaves the picture
      const [middle, free] = [(low[axis] + high[axis]) / 2, (high[axis] - low[axis] - view.span) / 2 + MARGIN_MM];
      view[name] = middle + Math.max(0, free) * Math.max(-1, Math.min(1, (view[name] - middle) / free || 0));
    }
    canvases.forEach((canvas, side) => draw(canvas, sides[side], view, cellMm));
  }

  function move(right, up) {
    view.x += right * view.span;
    view.y += up * view.span;
    redraw();
  }

  async function showLayer() {
    const chosen = slider.value;
    const [layer, z] = layers[chosen - 1];
    fill(place, (slider.ariaValueText = `${chosen} of ${layers.length}, at ${z} mm`));
    const loading = ["before", "after"].map((side) => load(address(`${side}-${layer}`)));
    const loaded = await Promise.all(loading).catch(() => fill(place, `${chosen} could not be loaded`));
    if (!loaded || chosen !== slider.value) return;
    sides = loaded;
    const [first, second] = compare(...sides, cellMm) ? ["Slants one way", "Slants the other"] : ["Wider", "Narrower"];
    fill(legend, h("li.wider", first), h("li.narrower", second), h("li", "Unchanged"));
    if (!isAimed) { // the first view is of a place that carries the tag
      const changed = sides[1].filter(({ kind }) => kind !== "plain");
      const { x, y } = changed[changed.length >> 1] ?? sides[1][0];
      [view.x, view.y, isAimed] = [x, y, true];
    }
    redraw();
  }

  const canvases = ["The layer as sliced", "The layer once tagged"].map((label) => pannable(label, move));
  const [place, legend] = [h("small"), h("ul.plain.legend")];
  const value = tag.carrier === "orientation" ? 1 : Math.ceil(layers.length / 4);
  const slider = h("input", { type: "range", min: 1, max: layers.length, value, oninput: showLayer });
  const closest = Math.log(whole / CLOSEST_VIEW_MM);
  const zoom = h("input", { type: "range", min: 0, max: 20, value: (20 * Math.log(whole / view.span)) / closest });
  zoom.addEventListener("input", () => {
    view.span = whole / Math.exp((closest * zoom.value) / 20);
    redraw();
  });
  new ResizeObserver(redraw).observe(canvases[0]);
  showLayer();
  return h("div.card",
    h("h2", tag.ids.some((each) => each.plate !== plate) ? `What changed on plate ${plate}` : "What changed"),
    h("p.hint", `Each square is a cell of ${cellMm} mm, and holds one bit. Drag a picture to move it.`),
    h("div.layers",
      h("figure", h("figcaption", "As sliced"), canvases[0]),
      h("figure", h("figcaption", "Tagged"), canvases[1]),
      h("label", h("span", "Layer ", place), slider),
      h("label", "Zoom", zoom)),
    legend);
}
