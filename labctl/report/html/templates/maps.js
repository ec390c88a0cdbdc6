// Values by direction as colour: round the zenith, on a rectangle, or as a surface in 3D.

// Pixels for each unit of a plot. Blended colours need fewer than lines and edges do.
const PIXELS = 2, BLENDED_PIXELS = 1, GAUZE = "#ffffff55";
const eye = { azimuth: 35, elevation: 22 };

function colourOf(map, value) {
  return map.colours[Math.round(clamp(scale(map.range, [0, 255])(value), 0, 255))];
}

// The index below `value` and the share of the way to the next; nothing outside the axis.
function bracket(axis, value) {
  if (value < axis[0] || value > axis.at(-1)) return null;
  let low = 0, high = axis.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (axis[middle] <= value) low = middle;
    else high = middle;
  }
  return [low, (value - axis[low]) / (axis[high] - axis[low])];
}

// Blends between the four nearest directions, unless one is missing or the value is an angle, which wraps.
function sample(map, theta, phi, blend) {
  const row = bracket(map.theta, theta);
  const column = bracket(map.phi, map.phi[0] + ((((phi - map.phi[0]) % 360) + 360) % 360));
  if (!row || !column) return NaN;
  const [i, down] = row, [j, across] = column, width = map.phi.length, at = i * width + j, v = map.values;
  const upper = v[at] + (v[at + 1] - v[at]) * across, lower = v[at + width] + (v[at + width + 1] - v[at + width]) * across;
  const mixed = blend && !map.wraps ? upper + (lower - upper) * down : NaN;
  return Number.isNaN(mixed) ? v[at + Math.round(down) * width + Math.round(across)] : mixed;
}

function picture(image, box, paint, density = PIXELS) {
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [box.width * density, box.height * density];
  paint(canvas.getContext("2d", { willReadFrequently: true }), canvas.width, canvas.height);
  image.setAttribute("href", canvas.toDataURL());
}

const mapValue = (map, value) => (map.colour_axis.is_level && value < -100 ? "< −100" : number(value, 3)) + unitOf(map.colour_axis);
const nearDirection = (theta, phi) => `near θ = ${theta.toFixed(0)}°, φ = ${((phi + 360) % 360).toFixed(0)}°`;

function paintMap(parent, map, box, direction, where = nearDirection) {
  picture(svg(parent, "image", { ...box, preserveAspectRatio: "none" }), box, (context, width, height) => {
    const pixels = context.createImageData(width, height), bytes = pixels.data;
    for (let y = 0, at = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at += 4) {
        const [theta, phi] = direction(box.x + ((x + 0.5) * box.width) / width, box.y + ((y + 0.5) * box.height) / height);
        const value = sample(map, theta, phi, true);
        if (Number.isNaN(value)) continue;
        [bytes[at], bytes[at + 1], bytes[at + 2]] = colourOf(map, value);
        bytes[at + 3] = 255;
      }
    }
    context.putImageData(pixels, 0, 0);
  }, map.wraps ? PIXELS : BLENDED_PIXELS);
  return (x, y) => {
    const [theta, phi] = direction(x, y), value = sample(map, theta, phi, false);
    return Number.isNaN(value) ? undefined : { text: `${mapValue(map, value)} ${where(theta, phi)}` };
  };
}

// A pointed end says that some values lie beyond it. Returns the height of the whole plot.
function colourBar(root, map, width, top) {
  const box = { x: width / 2 - Math.min(width * 0.38, 120), y: top, width: Math.min(width * 0.76, 240), height: 8 };
  const x = scale(map.range, [box.x, box.x + box.width]), slack = (map.range[1] - map.range[0]) / 200;
  picture(svg(root, "image", { ...box, preserveAspectRatio: "none" }), box, (context, length, height) => {
    for (let at = 0; at < length; at++) {
      context.fillStyle = `rgb(${map.colours[Math.floor((at / length) * 256)]})`;
      context.fillRect(at, 0, 1, height);
    }
  });
  map.range.forEach((end, side) => {
    const sign = side ? 1 : -1, fill = `rgb(${colourOf(map, end)})`;
    if (map.values.some((value) => sign * (value - end) > slack)) {
      svg(root, "path", { d: `M${x(end)} ${top}l${8 * sign} 4l${-8 * sign} 4z`, fill });
    }
  });
  for (const tick of roomyTicks(map.range, box.width, map.wraps)) {
    line(root, x(tick), top + 8, x(tick), top + 11, FRAME);
    label(root, x(tick), top + 19, number(tick, 6));
  }
  label(root, width / 2, top + 34, map.colour_axis.label);
  return top + 43;
}

const RING = { fill: "none", stroke: "#fff", "stroke-dasharray": "5 4", class: "ring" };

function discPlot(root, map, width) {
  const r = Math.min(width / 2 - 34, 140), cx = width / 2, cy = r + 19, edge = map.theta.at(-1);
  // Painted a little beyond the rim, which is then cut clean.
  const thetaAt = (length) => (length < r + 2 ? Math.min(length / r, 1) * edge : -1);
  const direction = (x, y) => [thetaAt(Math.sqrt((x - cx) ** 2 + (y - cy) ** 2)), (Math.atan2(cy - y, x - cx) * 180) / Math.PI];
  const probe = paintMap(clipped(root, "circle", { cx, cy, r }), map, { x: cx - r, y: cy - r, width: 2 * r, height: 2 * r }, direction);
  const towards = (phi, length) => [cx + length * Math.cos(radians(phi)), cy - length * Math.sin(radians(phi))];
  for (let phi = 0; phi < 360; phi += 45) {
    line(root, cx, cy, ...towards(phi, r), GAUZE, { "stroke-width": 0.6 });
    const [x, y] = towards(phi, r + 10);
    label(root, x + ((x - cx) / r) * 8, y, phi ? `${phi}°` : "φ=0°");
  }
  for (const theta of ticks([0, edge], 3, true).filter((tick) => tick > 0 && tick < edge * 0.9)) {
    svg(root, "circle", { cx, cy, r: (r * theta) / edge, fill: "none", stroke: GAUZE, "stroke-width": 0.6 });
    label(root, ...towards(292, (r * theta) / edge), `θ=${number(theta)}°`, { class: "halo light" });
  }
  if (map.ring && map.ring < edge) svg(root, "circle", { cx, cy, r: (r * map.ring) / edge, ...RING });
  svg(root, "circle", { cx, cy, r, fill: "none", stroke: FRAME });
  return { height: colourBar(root, map, width, cy + r + 22), probe };
}

function rectanglePlot(root, map, width) {
  const box = { x: 42, y: 7, width: width - 56, height: Math.min(width * 0.55, 250) };
  const phis = [map.phi[0], map.phi.at(-1)], thetas = [map.theta.at(-1), map.theta[0]];
  const phi = scale([box.x, box.x + box.width], phis), theta = scale([box.y + box.height, box.y], thetas);
  const within = (x) => x >= box.x && x <= box.x + box.width;
  const probe = paintMap(root, map, box, (x, y) => [within(x) ? theta(y) : -1, phi(x)]);
  const { y } = frame(root, box, phis, thetas, map.x_axis, map.y_axis, GAUZE);
  if (map.ring > thetas[1] && map.ring < thetas[0]) {
    line(root, box.x, y(map.ring), box.x + box.width, y(map.ring), "#fff", RING);
  }
  return { height: colourBar(root, map, width, box.height + 48), probe };
}

// Each frequency is a stripe, since nothing is known between two of them.
function spectrumPlot(root, map, width) {
  const box = { x: 56, y: 7, width: width - 70, height: Math.min(width * 0.55, 250) }, rows = map.theta;
  const angles = [map.phi[0], map.phi.at(-1)], band = [1.5 * rows[0] - rows[1] / 2, 1.5 * rows.at(-1) - rows.at(-2) / 2];
  const angle = scale([box.x, box.x + box.width], angles), frequency = scale([box.y + box.height, box.y], band);
  const direction = (x, y) => {
    if (x < box.x || x > box.x + box.width || y < box.y || y > box.y + box.height) return [-Infinity, 0];
    const [below, share] = bracket(rows, clamp(frequency(y), rows[0], rows.at(-1)));
    return [rows[below + Math.round(share)], angle(x)];
  };
  const where = (row, column) => `near ${number(Math.round(column))}° at ${number(row, 6)}${unitOf(map.y_axis)}`;
  const probe = paintMap(root, map, box, direction, where);
  frame(root, box, angles, band, map.x_axis, map.y_axis, GAUZE);
  return { height: colourBar(root, map, width, box.height + 48), probe };
}

// To the right, upwards and towards the eye.
function project([x, y, z]) {
  const turn = radians(eye.azimuth), tilt = radians(eye.elevation);
  const near = x * Math.cos(turn) + y * Math.sin(turn);
  return [y * Math.cos(turn) - x * Math.sin(turn), z * Math.cos(tilt) - near * Math.sin(tilt), near * Math.cos(tilt) + z * Math.sin(tilt)];
}

function facets(map) {
  const width = map.phi.length, length = scale(map.range, [0, 1]), found = [];
  const points = Array.from(map.values, (value, at) => {
    const theta = radians(map.theta[Math.floor(at / width)]), phi = radians(map.phi[at % width]);
    const r = clamp(length(value), 0, 1);
    return project([r * Math.sin(theta) * Math.cos(phi), r * Math.sin(theta) * Math.sin(phi), r * Math.cos(theta)]);
  });
  for (let at = 0; at < points.length - width; at++) {
    const corners = [at, at + 1, at + width + 1, at + width];
    const value = corners.reduce((sum, corner) => sum + Math.max(map.values[corner], map.range[0]), 0) / 4;
    if ((at + 1) % width && !Number.isNaN(value)) found.push({ corners: corners.map((c) => points[c]), value, at });
  }
  return found;
}

function paintSurface(map, context, size) {
  const axes = [0, 1, 2].flatMap((axis) =>
    Array.from({ length: 30 }, (_, n) => ({
      corners: [n, n + 1].map((step) => project([0, 1, 2].map((other) => (other === axis ? step * 0.038 : 0)))),
      name: n === 29 ? "xyz"[axis] : "",
    })));
  const depth = ({ corners }) => corners.reduce((sum, corner) => sum + corner[2], 0) / corners.length;
  const place = ([x, y], out = 1) => [size * (0.5 + 0.39 * x * out), size * (0.53 - 0.39 * y * out)];
  Object.assign(context, { font: `${12 * PIXELS}px sans-serif`, textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  for (const { corners, value, name } of [...facets(map), ...axes].sort((a, b) => depth(a) - depth(b))) {
    const colour = value === undefined ? [60, 70, 84] : colourOf(map, value);
    context.beginPath();
    for (const corner of corners) context.lineTo(...place(corner));
    context.closePath();
    context.fillStyle = `rgb(${colour})`;
    context.strokeStyle = `rgb(${colour.map((part) => Math.round(part * 0.82))})`;
    context.lineWidth = value === undefined ? PIXELS : 0.8;
    context.fill();
    context.stroke();
    if (name) context.fillText(name, ...place(corners[1], 1.09));
  }
}

function surfacePlot(root, map, width) {
  const size = Math.min(width, 320), box = { x: (width - size) / 2, y: 0, width: size, height: size };
  const image = svg(root, "image", box);
  root.turn = () => picture(image, box, (context, pixels) => paintSurface(map, context, pixels));
  root.turn();
  let last = null, due = 0;
  root.onpointerdown = (event) => {
    last = event;
    root.setPointerCapture(event.pointerId);
  };
  root.onpointerup = root.onpointercancel = () => {
    last = null;
    for (const other of document.querySelectorAll("svg.surface")) other.turn();
  };
  root.addEventListener("pointermove", (event) => {
    if (!last) return;
    eye.azimuth -= (event.clientX - last.clientX) * 0.6;
    eye.elevation = clamp(eye.elevation + (event.clientY - last.clientY) * 0.6, -90, 90);
    last = event;
    cancelAnimationFrame(due);
    due = requestAnimationFrame(root.turn);
  });
  // Of the directions under the pointer, the one nearest the eye.
  const probe = (x, y) => {
    const onPlot = ([[right, up]]) => [box.x + size * (0.5 + 0.39 * right), size * (0.53 - 0.39 * up)];
    const close = ({ corners }) => Math.hypot(onPlot(corners)[0] - x, onPlot(corners)[1] - y) < 12;
    const [front] = last ? [] : facets(map).filter(close).sort((a, b) => b.corners[0][2] - a.corners[0][2]);
    if (!front) return undefined;
    const where = nearDirection(map.theta[Math.floor(front.at / map.phi.length)], map.phi[front.at % map.phi.length]);
    return { text: `${mapValue(map, map.values[front.at])} ${where}`, at: onPlot(front.corners) };
  };
  return { height: colourBar(root, map, width, size + 2), probe };
}
