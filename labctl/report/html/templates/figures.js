// From a packed drawing to a figure with its caption, legend and read-out.

const PLOTS = {
  lines: linesPlot, polar: polarPlot, azimuth: polarPlot, smith: smithPlot, bars: barsPlot,
  disc: discPlot, rectangle: rectanglePlot, surface: surfacePlot, spectrum: spectrumPlot,
};
// In the plots' own units, by the number of columns, so that text has one size all over the page.
const WIDTHS = { 2: 580, 3: 385, 4: 285 };

function halfFloat(bits) {
  const exponent = (bits >> 10) & 31, fraction = (bits & 1023) / 1024;
  const size = exponent === 31 ? NaN : exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14;
  return bits >> 15 ? -size : size;
}

function unpack(drawing, shared) {
  const array = (place) => {
    const [text, middle, factor] = shared.arrays[place];
    const { buffer } = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    if (factor === undefined) return new Float32Array(buffer);
    return Float64Array.from(new Uint16Array(buffer), (bits) => middle + factor * halfFloat(bits));
  };
  if (drawing.curves) {
    const curves = drawing.curves.map((c) => (
      { ...c, x: array(c.x), y: array(c.y), band: c.band?.map(array), phase: c.phase === null ? null : array(c.phase) }));
    return { ...drawing, curves };
  }
  const [theta, phi, values] = [drawing.theta, drawing.phi, drawing.values].map(array);
  return { ...drawing, theta, phi, values, colours: shared.colours[drawing.colours], wraps: drawing.colours === "twilight" };
}

function drawLegend(figure, curves) {
  const legend = html(figure, "div", "", "legend");
  for (const curve of new Map(curves.map((each) => [each.label, each])).values()) {
    const entry = html(legend, "span"), swatch = svg(entry, "svg", { width: 20, height: 8 });
    if (curve.is_joined === false) drawDots(swatch, curve, ["14 4"]);
    else svg(swatch, "path", { d: curve.style === "dots" ? "M14 4h0" : "M1 4h18", ...strokeOf(curve) });
    entry.append(curve.label);
  }
}

function drawFigure(drawing, width) {
  const figure = document.createElement("figure");
  html(html(figure, "figcaption", drawing.title), "span", drawing.subtitle);
  if (drawing.blank) {
    html(figure, "p", "No data here.", "aside");
    return figure;
  }
  const root = svg(figure, "svg", { class: drawing.kind, role: "img", "aria-label": drawing.title });
  const { height, probe } = PLOTS[drawing.kind](root, drawing, width);
  root.setAttribute("viewBox", `0 0 ${width} ${height}`);
  if (drawing.curves) drawLegend(figure, drawing.curves);
  const output = html(figure, "output"), marker = svg(root, "circle", { class: "marker", r: 0 });
  const say = ({ text = "", at } = {}) => {
    output.textContent = text;
    for (const [key, value] of Object.entries({ r: at ? 4 : 0, cx: at?.[0] ?? 0, cy: at?.[1] ?? 0 })) marker.setAttribute(key, value);
  };
  root.onpointermove = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(root.getScreenCTM().inverse());
    say(probe(x, y));
    const box = figure.getBoundingClientRect(), room = Math.max(box.width - output.offsetWidth, 0);
    output.style.left = `${clamp(event.clientX - box.left - output.offsetWidth / 2, 0, room)}px`;
    output.style.top = `${event.clientY - box.top + 22}px`;
  };
  root.onpointerleave = () => say();
  return figure;
}

// Puts figures in place of those in `holder`. `display` says how to show pattern cuts.
function showFigures(holder, packed, shared, display = {}) {
  const drawings = displayed(packed.map((drawing) => unpack(drawing, shared)), display);
  // A narrow window has fewer columns, and its plots are drawn to fit them.
  const columns = Number(getComputedStyle(holder).getPropertyValue("--columns")) || holder.dataset.columns;
  const room = holder.clientWidth / columns, usual = WIDTHS[holder.dataset.columns];
  const width = room && Math.abs(room / usual - 1) > 0.2 ? Math.round(clamp(room, WIDTHS[4], WIDTHS[2])) : usual;
  holder.replaceChildren(...drawings.map((drawing) => drawFigure(drawing, width)));
}
