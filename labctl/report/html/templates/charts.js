// Curves on rectangular axes, polar axes and the Smith chart.
// Each plot function draws into `root`, and returns its height and what to say about a point under the pointer.

const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#7f6000", "#222222"];

function strokeOf(curve) {
  const isLimit = curve.style === "limit";
  return {
    fill: "none",
    stroke: isLimit ? "#b3261e" : curve.colour < 0 ? "#9aa3ae" : PALETTE[curve.colour % PALETTE.length],
    "stroke-width": curve.style === "dots" ? 3.6 : 1.6,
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

function drawCurves(layer, curves, place) {
  const at = (curve, values) => (i) => place(curve.x[i], values[i]).map((v) => v.toFixed(1)).join(" ");
  for (const curve of curves.filter((each) => each.band)) {
    const [low, high] = curve.band;
    const outline = (run) => [...run.map(at(curve, low)), ...run.reverse().map(at(curve, high))].join("L");
    const d = stretches(curve.x, low, high).map((run) => `M${outline(run)}Z`).join("");
    svg(layer, "path", { d, class: "band", fill: strokeOf(curve).stroke, opacity: 0.22 });
  }
  for (const curve of curves) {
    const runs = stretches(curve.x, curve.y), point = at(curve, curve.y), stroke = strokeOf(curve);
    const isDots = curve.style === "dots", isSparse = curve.x.length <= 12 && curve.style !== "limit";
    const dots = (isDots || isSparse ? runs : runs.filter((run) => run.length === 1)).flat();
    const d = isDots ? "" : runs.map((run) => `M${run.map(point).join("L")}`).join("");
    svg(layer, "path", { d, class: "curve", ...stroke });
    const round = { "stroke-dasharray": "none", "stroke-width": isDots ? 3.6 : 5.5 };
    svg(layer, "path", { d: dots.map((i) => `M${point(i)}h0`).join(""), ...stroke, ...round });
  }
}

function nearestPoint(chart, place, say) {
  return (x, y) => {
    let best = { distance: 25, text: () => "" };
    for (const curve of chart.curves) {
      curve.x.forEach((along, i) => {
        const [px, py] = place(along, curve.y[i]), distance = Math.hypot(px - x, py - y);
        if (distance < best.distance) best = { distance, text: () => `${curve.label}: ${say(along, curve.y[i])}` };
      });
    }
    return best.text();
  };
}

const unitOf = (axisLabel) => axisLabel.match(/\(([^(]*)\)$/)?.[1].replace(/^(?!°)/, " ") ?? "";
const reading = (chart) => (x, y) => `${number(y, 3)}${unitOf(chart.y_label)} at ${number(x, 6)}${unitOf(chart.x_label)}`;

function linesPlot(root, chart, width) {
  const left = Math.max(46, 22 + 7 * Math.max(...ticks(chart.y_range, 10).map((tick) => number(tick, 6).length)));
  const box = { x: left, y: 7, width: width - left - 15, height: clamp(width * 0.62, 150, 270) };
  let low = Infinity, high = -Infinity;
  for (const curve of chart.curves) for (const x of curve.x) [low, high] = [Math.min(low, x), Math.max(high, x)];
  const loose = chart.curves.some((c) => c.style === "dots" || (c.x.length <= 12 && c.style !== "limit"));
  const room = high > low ? (loose ? 0.04 : 0) * (high - low) : Math.abs(low) / 20 || 1;
  const { x, y } = frame(root, box, [low - room, high + room], chart.y_range, chart.x_label, chart.y_label);
  const place = (along, value) => [x(along), clamp(y(value), -1e4, 1e4)];
  drawCurves(clipped(root, "rect", box), chart.curves, place);
  return { height: box.height + 44, probe: nearestPoint(chart, place, reading(chart)) };
}

function polarPlot(root, chart, width) {
  const r = Math.min(width / 2 - 36, 150), cx = width / 2, cy = r + 22, isPlane = chart.kind === "polar";
  const radius = scale(chart.y_range, [0, r]);
  const towards = (angle, length) => {
    const turn = radians(isPlane ? 90 - angle : angle);
    return [cx + length * Math.cos(turn), cy - length * Math.sin(turn)];
  };
  const levels = [1, 2, 3, 4].map((n) => scale([0, 4], chart.y_range)(n));
  for (const level of levels) svg(root, "circle", { cx, cy, r: radius(level), fill: "none", stroke: GRID });
  for (let angle = isPlane ? -150 : 0; angle <= (isPlane ? 180 : 330); angle += 30) {
    line(root, cx, cy, ...towards(angle, r), GRID);
    const [x, y] = towards(angle, r + 11);
    label(root, x + ((x - cx) / r) * 8, y, `${number(angle)}°`);
  }
  svg(root, "circle", { cx, cy, r, fill: "none", stroke: FRAME });
  const place = (angle, level) => towards(angle, clamp(radius(level), 0, r));
  drawCurves(root, chart.curves, place);
  for (const level of levels) {
    label(root, ...towards(isPlane ? 165 : 285, radius(level)), number(level), { class: "halo" });
  }
  label(root, cx, cy + r + 29, `${chart.y_label} against ${chart.x_label}`);
  return { height: cy + r + 38, probe: nearestPoint(chart, place, reading(chart)) };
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
  const say = (x, y) => `Γ = ${number(Math.hypot(x, y), 3)} ∠ ${number((Math.atan2(y, x) * 180) / Math.PI, 3)}°`;
  return { height: cy + r + 37, probe: nearestPoint(chart, place, say) };
}
