// The ways to show a pattern cut: its axes, scale, range and phase. `plots/cuts.py` does the same for matplotlib.

function rescaled(chart, normalise, depth) {
  if (!normalise) {
    const top = 5 * Math.ceil(chart.peak / 5 - 1e-6) + 0;
    return { ...chart, y_range: [top - depth, top] };
  }
  const levels = chart.curves.flatMap((curve) => [...curve.y]).filter(Number.isFinite);
  const zero = normalise === "cut" && levels.length ? levels.reduce((a, b) => Math.max(a, b)) : chart.peak;
  const lowered = (values) => values.map((value) => value - zero);
  return {
    ...chart,
    y_axis: { label: "Normalised level (dB)", unit: "dB", is_level: true },
    y_range: [-depth, 0],
    curves: chart.curves.map((curve) => ({ ...curve, y: lowered(curve.y), band: curve.band?.map(lowered) })),
    guides: chart.guides.map(([name, level]) => [name, level - zero]),
  };
}

function phaseCut(chart) {
  const curves = chart.curves.filter((curve) => curve.phase).map((curve) => {
    const x = [], y = [];
    curve.phase.forEach((phase, i) => {
      // The line breaks where the phase wraps.
      if (Math.abs(phase - curve.phase[i - 1]) > 180) x.push(curve.x[i]), y.push(NaN);
      x.push(curve.x[i]), y.push(phase);
    });
    return { ...curve, x, y, band: undefined };
  });
  return { ...chart, kind: "lines", curves, guides: [], y_axis: { label: "Phase (°)", unit: "°" }, y_range: [-180, 180] };
}

function displayed(drawings, { axes, scale: normalise, depth, phase }) {
  if (!axes) return drawings;
  const isCut = (drawing) => drawing.peak !== undefined;
  const cuts = drawings.filter(isCut).map((chart) => rescaled(chart, normalise, depth));
  return [
    ...(axes === "rectangular" ? [] : cuts),
    ...(axes === "polar" ? [] : cuts.map((chart) => ({ ...chart, kind: "lines" }))),
    ...(phase ? cuts.map(phaseCut) : []),
    ...drawings.filter((drawing) => !isCut(drawing)),
  ];
}
