// What every plot is made with: SVG elements, scales, ticks and frames. Text only ever goes in as text.

const GRID = "#e1e5ea", FRAME = "#8993a0";

function svg(parent, name, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function html(parent, name, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text, className }));
}

function label(parent, x, y, text, attributes = {}) {
  return svg(parent, "text", { x, y, "text-anchor": "middle", dy: ".35em", ...attributes }, text);
}

function line(parent, x1, y1, x2, y2, stroke, attributes = {}) {
  return svg(parent, "line", { x1, y1, x2, y2, stroke, ...attributes });
}

const radians = (degrees) => (degrees * Math.PI) / 180;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const scale = ([a, b], [from, to]) => (value) => from + ((value - a) / (b - a)) * (to - from);

function number(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return (size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

// Round values within a range. Angles get steps that divide a circle.
function ticks(ends, most, isAngle = false) {
  const low = Math.min(...ends), high = Math.max(...ends), rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const steps = isAngle && rough > 10 ? [15, 30, 45, 60, 90, 180] : [1, 2, 5, 10].map((n) => n * power);
  const step = steps.find((candidate) => candidate >= rough * 0.999), found = [];
  for (let n = Math.ceil(low / step - 1e-6); n * step <= high + step * 1e-6; n++) found.push(n * step);
  return found;
}

// As many ticks as a horizontal axis of this length has room to label.
function roomyTicks(ends, length, isAngle) {
  const longest = Math.max(...ticks(ends, length / 40, isAngle).map((tick) => number(tick, 10).length));
  return ticks(ends, length / Math.max(36, 7 * longest + 12), isAngle);
}

let clips = 0;
function clipped(parent, shape, attributes) {
  const id = `clip${clips++}`;
  svg(svg(parent, "clipPath", { id }), shape, attributes);
  return svg(parent, "g", { "clip-path": `url(#${id})` });
}

// Labelled axes round `box`. Returns their scales.
function frame(root, box, xRange, yRange, xAxis, yAxis, grid = GRID) {
  const { x: left, y: top, width, height } = box, bottom = top + height;
  const x = scale(xRange, [left, left + width]), y = scale(yRange, [bottom, top]);
  for (const tick of xAxis ? roomyTicks(xRange, width, xAxis.unit === "°") : []) {
    line(root, x(tick), top, x(tick), bottom, grid);
    label(root, x(tick), bottom + 11, number(tick, 10));
  }
  for (const tick of ticks(yRange, height / 27, yAxis.unit === "°")) {
    line(root, left, y(tick), left + width, y(tick), grid);
    label(root, left - 5, y(tick), number(tick, 6), { "text-anchor": "end" });
  }
  svg(root, "rect", { ...box, fill: "none", stroke: FRAME });
  label(root, left + width / 2, bottom + 27, xAxis?.label ?? "");
  label(root, 0, 0, yAxis.label, { transform: `translate(7 ${top + height / 2}) rotate(-90)` });
  return { x, y };
}
