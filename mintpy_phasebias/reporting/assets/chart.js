// A line chart of displacement against date, in the SVG's own units.

const PLOT = { left: 40, right: 392, top: 26, bottom: 206 };

function addShape(svg, tag, attributes, text = "") {
  const shape = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  svg.append(shape);
}

// Round values that enclose the range, at least 1 mm apart.
function valueTicks(low, high) {
  const rough = Math.max((high - low) / 5, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

// Starts of months or years as [time, label]; for a few weeks, the ends of the period.
function dateTicks(start, end) {
  const label = (time, length) => [time, new Date(time).toISOString().slice(0, length)];
  const months = (end - start) / (30.4 * 864e5);
  const step = [1, 2, 3, 6, 12, 24].find((size) => months / size <= 5) ?? 60;
  const year = new Date(start).getUTCFullYear();
  const ticks = [];
  for (let month = 0, time; (time = Date.UTC(year, month)) <= end; month += step) {
    if (time >= start) ticks.push(label(time, step < 12 ? 7 : 4));
  }
  return ticks.length > 1 ? ticks : [label(start, 10), label(end, 10)];
}

// `lines` maps a name, which is also the line's class, to its values. The line after has the
// `band` of its errors, if they are known, and a mark on the dates that are `doubtful`.
function drawChart(svg, times, lines, band, doubtful) {
  const edges = [1, -1].map((sign) =>
    band ? lines.after.map((value, k) => value + sign * band.sigmas * band.errors[k]) : [],
  );
  const all = [...Object.values(lines), ...edges].flat();
  const ticks = valueTicks(Math.min(...all), Math.max(...all));
  const between = (value, range, from, to) =>
    from + ((value - range[0]) / (range.at(-1) - range[0])) * (to - from);
  const x = (time) => between(time, times, PLOT.left, PLOT.right);
  const y = (value) => between(value, ticks, PLOT.bottom, PLOT.top);

  svg.replaceChildren();
  addShape(svg, "text", { x: 0, y: 12 }, "Displacement (mm)");
  for (const tick of ticks) {
    addShape(svg, "path", { class: "grid", d: `M${PLOT.left},${y(tick)}H${PLOT.right}` });
    addShape(svg, "text", { x: PLOT.left - 5, y: y(tick) + 4, "text-anchor": "end" }, tick);
  }
  for (const [time, text] of dateTicks(times[0], times.at(-1))) {
    const anchor = x(time) > PLOT.right - 25 ? "end" : "middle";
    addShape(svg, "path", { class: "grid", d: `M${x(time)},${PLOT.top}V${PLOT.bottom + 4}` });
    addShape(svg, "text", { x: x(time), y: PLOT.bottom + 18, "text-anchor": anchor }, text);
  }
  const pointsOf = (values) => values.map((value, k) => `${x(times[k])},${y(value)}`);
  const cross = (left, top) => ({ class: "doubtful", d: `M${left - 3},${top - 3}l6,6m0,-6l-6,6` });
  if (band) {
    const points = [...pointsOf(edges[0]), ...pointsOf(edges[1]).reverse()].join(" ");
    addShape(svg, "polygon", { class: "band", points });
    addShape(svg, "rect", { class: "band", x: PLOT.left, y: 235, width: 22, height: 10 });
    addShape(svg, "text", { x: PLOT.left + 26, y: 244 }, `bias error (${band.sigmas}σ)`);
  }
  Object.entries(lines).forEach(([name, values], index) => {
    const key = PLOT.right - 140 + 78 * index;
    const points = pointsOf(values).join(" ");
    addShape(svg, "polyline", { class: `line ${name}`, points });
    addShape(svg, "path", { class: `line ${name}`, d: `M${key},8h22` });
    addShape(svg, "text", { x: key + 26, y: 12 }, name);
  });
  doubtful.forEach((is, k) => is && addShape(svg, "path", cross(x(times[k]), y(lines.after[k]))));
  if (doubtful.includes(true)) {
    addShape(svg, "path", cross(PLOT.left + 160, 240));
    addShape(svg, "text", { x: PLOT.left + 168, y: 244 }, "doubtful cycles");
  }
}
