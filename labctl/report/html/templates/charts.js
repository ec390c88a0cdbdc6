// Curves on rectangular axes, polar axes and the Smith chart.
// Each plot function draws into `root`, and returns its height and a probe: what to say about a place
// under the pointer, and which point to mark.

function strokeOf(curve) {
  const isLimit = curve.style === "limit";
  return {
    fill: "none",
    stroke: isLimit ? "#b3261e" : curve.colour < 0 ? "#9aa3ae" : PALETTE[curve.colour % PALETTE.length],
    "stroke-width": { dots: 3.6, envelope: 5 }[curve.style] ?? 1.6,
    "stroke-dasharray": isLimit ? "1 3.5" : curve.style === "dashed" ? "6 4" : "none",
    "stroke-linecap": "round",
    "stroke-linejoin": "round",
  };
}

// The stretches of a curve between its gaps, as lists of indices.
function stretches(...arrays) {
  const found = [[]];
  arrays[0].forEach((_, i) => {
    if (arrays.every((array) => Number.isFinite(array[i]))) found.at(-1).push(i);
    else found.push([]);
  });
  return found.filter((indices) => indices.length);
}

function runsOf(curve, ...arrays) {
  const runs = stretches(curve.x, ...arrays);
  return curve.is_joined === false ? runs.flat().map((i) => [i]) : runs;
}

// The dots of a dashed curve are hollow.
function drawDots(layer, curve, points) {
  const dots = { d: points.map((point) => `M${point}h0`).join(""), ...strokeOf(curve), "stroke-dasharray": "none" };
  svg(layer, "path", { ...dots, "stroke-width": curve.style === "dots" ? 3.6 : 5.5 });
  if (curve.style === "dashed" && points.length) svg(layer, "path", { ...dots, stroke: "#fff", "stroke-width": 2.6 });
}

function drawCurves(layer, curves, place) {
  const at = (curve, values) => (i) => place(curve.x[i], values[i]).map((v) => v.toFixed(1)).join(" ");
  for (const curve of curves.filter((each) => each.band)) {
    const [low, high] = curve.band;
    const outline = (run) => [...run.map(at(curve, low)), ...run.reverse().map(at(curve, high))].join("L");
    const runs = runsOf(curve, low, high), paint = strokeOf(curve).stroke;
    const d = runs.map((run) => `M${outline(run)}Z`).join("");
    // A lone point's band has no width, so it is drawn as a bar.
    const bars = runs.every((run) => run.length === 1) ? { stroke: paint, "stroke-width": 7 } : {};
    svg(layer, "path", { d, class: "band", fill: paint, opacity: 0.22, ...bars });
  }
  for (const curve of curves) {
    const runs = runsOf(curve, curve.y), point = at(curve, curve.y), stroke = strokeOf(curve);
    const isDots = curve.style === "dots", isSparse = curve.x.length <= 12 && curve.style !== "limit";
    const dots = (isDots || isSparse ? runs : runs.filter((run) => run.length === 1)).flat();
    const d = isDots ? "" : runs.map((run) => `M${run.map(point).join("L")}`).join("");
    svg(layer, "path", { d, class: "curve", ...stroke });
    drawDots(layer, curve, dots.map(point));
  }
}

function nearestPoint(chart, place, say) {
  return (x, y) => {
    let best = { distance: 60 };
    for (const curve of chart.curves) {
      curve.x.forEach((along, i) => {
        const at = place(along, curve.y[i]), distance = Math.hypot(at[0] - x, at[1] - y);
        if (distance <= best.distance) best = { distance, at, curve, i };
      });
    }
    return best.curve && { at: best.at, text: `${best.curve.label}: ${say(best.curve, best.i)}` };
  };
}

const unitOf = ({ unit }) => (unit && unit !== "°" ? ` ${unit}` : unit);

// A level that may be nothing at all is given as a bound.
function valueAt(chart, curve, i) {
  const value = curve.y[i], isLevel = chart.y_axis.is_level;
  const shown = (level) => number(isLevel ? Math.round(level * 100) / 100 : level, 4);
  if (value >= chart.ceiling - 0.02) return `≥ ${number(chart.ceiling)}`;
  if (isLevel && curve.band?.[0][i] < -150) return `< ${shown(Math.max(curve.band[1][i], -100))}`;
  return isLevel && value < -100 ? "< −100" : shown(value);
}

const reading = (chart) => (curve, i) =>
  `${valueAt(chart, curve, i)}${unitOf(chart.y_axis)} at ${number(curve.x[i], 6)}${unitOf(chart.x_axis)}`;

function plotBox(chart, width) {
  const left = Math.max(46, 22 + 7 * Math.max(...ticks(chart.y_range, 10).map((tick) => number(tick, 6).length)));
  return { x: left, y: 7, width: width - left - 15, height: clamp(width * 0.62, 150, 270) };
}

function drawGuides(layer, chart, box, y) {
  for (const [name, level] of chart.guides) {
    line(layer, box.x, y(level), box.x + box.width, y(level), "#586372", { "stroke-dasharray": "3 3", class: "guide" });
    label(layer, box.x + box.width - 4, y(level) - 7, name, { "text-anchor": "end", class: "halo" });
  }
}

function barsPlot(root, chart, width) {
  const box = plotBox(chart, width), bars = chart.curves.filter((curve) => curve.style !== "limit");
  const { x, y } = frame(root, box, [-0.75, bars.length - 0.25], chart.y_range, null, chart.y_axis);
  const layer = clipped(root, "rect", box), half = Math.min((x(1) - x(0)) * 0.35, 30), bottom = box.y + box.height;
  drawGuides(layer, chart, box, y);
  bars.forEach((curve, n) => {
    const top = Math.min(y(curve.y[0]), bottom), [low, high] = curve.band?.map((edge) => y(edge[0])) ?? [];
    const shape = { x: x(n) - half, y: top, width: 2 * half, height: bottom - top };
    svg(layer, "rect", { ...shape, class: "bar", fill: strokeOf(curve).stroke });
    if (Number.isFinite(low + high)) line(layer, x(n), Math.min(low, bottom), x(n), high, "#222222");
    label(root, x(n), clamp(high || top, 22, bottom) - 8, valueAt(chart, curve, 0), { class: "halo" });
  });
  for (const limit of chart.curves.filter((curve) => curve.style === "limit")) {
    svg(layer, "path", { d: `M${box.x} ${y(limit.y[0])}h${box.width}`, ...strokeOf(limit) });
  }
  const probe = (across) => {
    const curve = bars[Math.round(scale([x(0), x(1)], [0, 1])(across))];
    return curve && { text: `${curve.label}: ${reading(chart)(curve, 0)}` };
  };
  return { height: box.height + 16, probe };
}

function linesPlot(root, chart, width) {
  const box = plotBox(chart, width);
  let low = Infinity, high = -Infinity;
  for (const curve of chart.curves) for (const x of curve.x) [low, high] = [Math.min(low, x), Math.max(high, x)];
  const loose = chart.curves.some((c) => c.style === "dots" || (c.x.length <= 12 && c.style !== "limit"));
  const room = high > low ? (loose ? 0.04 : 0) * (high - low) : Math.abs(low) / 20 || 1;
  const { x, y } = frame(root, box, [low - room, high + room], chart.y_range, chart.x_axis, chart.y_axis);
  const place = (along, value) => [x(along), clamp(y(value), -1e4, 1e4)];
  const layer = clipped(root, "rect", box);
  drawCurves(layer, chart.curves, place);
  drawGuides(layer, chart, box, y);
  return { height: box.height + 44, probe: nearestPoint(chart, place, reading(chart)) };
}

// A cut of half a circle or less gets only its own sector, which then fills the plot.
function polarPlot(root, chart, width) {
  const isPlane = chart.kind === "polar", [start, stop] = chart.sector ?? (isPlane ? [-180, 180] : [0, 360]);
  const unit = (angle) => [Math.cos, Math.sin].map((part) => part(radians(isPlane ? angle - 90 : -angle)));
  const every = (step) => Array.from({ length: (stop - start) / step + 1 }, (_, n) => start + n * step);
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const reach = [0, ...every(30).map((angle) => unit(angle)[axis])];
    return [Math.min(...reach), Math.max(...reach)];
  });
  const r = Math.min((width - 72) / (right - left), (chart.sector ? 260 : 300) / (bottom - top));
  const cx = width / 2 - (r * (left + right)) / 2, cy = 22 - r * top, radius = scale(chart.y_range, [0, r]);
  const towards = (angle, length) => unit(angle).map((part, axis) => (axis ? cy : cx) + length * part);
  const arc = (length) => every(2).map((angle) => towards(angle, length).map((v) => v.toFixed(1)).join(" ")).join("L");
  const levels = ticks(chart.y_range, 6).filter((level) => level > chart.y_range[0]);
  for (const level of levels) svg(root, "path", { d: `M${arc(radius(level))}`, fill: "none", stroke: GRID });
  for (const angle of chart.sector ? every(15) : every(30).slice(...(isPlane ? [1] : [0, -1]))) {
    line(root, cx, cy, ...towards(angle, r), GRID);
    const [x, y] = towards(angle, r + 11);
    label(root, x + ((x - cx) / r) * 8, y, `${number(angle)}°`);
  }
  svg(root, "path", { d: `M${chart.sector ? `${cx} ${cy}L` : ""}${arc(r)}Z`, class: "rim", fill: "none", stroke: FRAME });
  const place = (angle, level) => towards(angle, clamp(radius(level), 0, r));
  drawCurves(root, chart.curves, place);
  const along = chart.sector ? stop : isPlane ? 165 : 285, aside = unit(along + 90).map((part) => (chart.sector ? 11 * part : 0));
  for (const level of levels) {
    label(root, ...towards(along, radius(level)).map((v, axis) => v + aside[axis]), number(level), { class: "halo" });
  }
  label(root, width / 2, cy + r * bottom + 29, `${chart.y_axis.label} against ${chart.x_axis.label}`);
  return { height: cy + r * bottom + 38, probe: nearestPoint(chart, place, reading(chart)) };
}

function smithPlot(root, chart, width) {
  const r = Math.min(width / 2 - 30, clamp(width * 0.62, 150, 270) / 2 - 5), cx = width / 2, cy = r + 20;
  const place = (x, y) => [cx + r * x, cy - r * y], thin = { fill: "none", stroke: GRID };
  const grid = clipped(root, "circle", { cx, cy, r });
  line(grid, cx - r, cy, cx + r, cy, GRID);
  for (const n of SMITH_GRID) {
    svg(grid, "circle", { cx: cx + (r * n) / (1 + n), cy, r: r / (1 + n), ...thin });
    label(root, cx + (r * (n - 1)) / (n + 1), cy + 7, n, { class: "halo" });
    for (const x of [n, -n]) {
      svg(grid, "circle", { cx: cx + r, cy: cy - r / x, r: r / n, ...thin });
      const out = (1 + 13 / r) / (x * x + 1), [px, py] = place((x * x - 1) * out, 2 * x * out);
      label(root, px, py, `${number(x)}j`, { class: "halo" });
    }
  }
  svg(root, "circle", { cx, cy, r, fill: "none", stroke: FRAME });
  drawCurves(root, chart.curves, place);
  for (const curve of chart.curves) {
    const first = curve.y.findIndex(Number.isFinite), [x, y] = place(curve.x[first], curve.y[first]);
    if (first >= 0) svg(root, "circle", { cx: x, cy: y, r: 3.5, fill: strokeOf(curve).stroke });
  }
  label(root, cx, cy + r + 27, "Impedance over the reference");
  const say = ({ x, y }, i) =>
    `Γ = ${number(Math.hypot(x[i], y[i]), 3)} ∠ ${number((Math.atan2(y[i], x[i]) * 180) / Math.PI, 3)}°`;
  return { height: cy + r + 37, probe: nearestPoint(chart, place, say) };
}
