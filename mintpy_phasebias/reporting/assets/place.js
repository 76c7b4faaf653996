// The panel beside the map: the values of a pixel or of a box.

const byId = (id) => document.getElementById(id);
const CYCLES = ["", "mended", "doubtful"];
const cyclesOf = (value) => CYCLES[Math.round(value)];
const isDoubtful = (value) => cyclesOf(value) === "doubtful";
// As in area_figure.py: a cycle in fewer of the pixels hardly moves their mean.
const MARKED_SHARE = 0.02;

function fixed(value, digits) {
  return (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");
}

const signed = (value) => (value >= 0.05 ? "+" : "") + fixed(value, 1);

function write(texts) {
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
}

function coordinates(grid, y, x, { latitude, longitude }) {
  if (grid) {
    [longitude, latitude] = [x, y].map((n, k) => grid.first[k] + n * (grid.next[k] - grid.first[k]));
    if (!grid.degrees) {
      return `Easting ${fixed(1e3 * longitude, 0)} m, northing ${fixed(1e3 * latitude, 0)} m.`;
    }
  } else if (!latitude && !longitude) {
    return ""; // no lookup table, or a hole in it
  }
  return `Latitude ${fixed(latitude, 5)}°, longitude ${fixed(longitude, 5)}°.`;
}

function errorsInWords({ bias_error, fit_error }) {
  const fit = `The fit error, mostly atmosphere, is ${fixed(fit_error, 2)}.`;
  return `In mm/yr. ${bias_error >= 0 ? "± is the bias error (1σ). " : ""}${fit_error >= 0 ? fit : ""}`;
}

function significance({ significant, extrapolated, bias, bias_error }, threshold) {
  const word = `The bias is ${significant ? "" : "not "}significant`;
  const times = Math.floor((10 * Math.abs(bias)) / bias_error) / 10;
  const why = bias_error > 0 ? `: it is ${fixed(times, 1)} times its error${significant ? "" : `, and that takes ${threshold}`}` : "";
  return `${word}${why}. ${significant && extrapolated ? "It has not faded by the longest pairs." : ""}`;
}

// When the steps that are `marked` begin and end.
function period(dates, marked) {
  const [first, last] = [marked.indexOf(true, 1), marked.lastIndexOf(true)];
  return first < 0 ? "" : `, between ${dates[first - 1].slice(0, 10)} and ${dates[last].slice(0, 10)}`;
}

// `found` is null if the place has no series. `cycles` names what became of each date's step.
function showValues(data, title, found, cycles, texts) {
  write({ pixel: title, answer: "", remarks: "", ...texts });
  byId("rates").hidden = byId("history").hidden = !found;
  byId("command").hidden = true;
  if (!found) return write({ readout: `${title}: no series` });
  const after = fixed(found.velocity, 2) + (found.bias_error >= 0 ? ` ± ${fixed(found.bias_error, 2)}` : "");
  const before = fixed(found.velocity + found.bias, 2);
  write({ "rate-before": before, "rate-bias": fixed(found.bias, 2), "rate-after": after });
  write({ readout: `Before ${before}, after ${after} mm/yr` });

  const lines = { before: found.after.map((value, k) => value + found.removed[k]), after: found.after };
  const errors = found.bias_error >= 0 ? found.error : undefined;
  const band = errors && { errors, sigmas: data.sigmas };
  const times = data.dates.map((date) => Date.parse(`${date}Z`));
  drawChart(byId("chart"), times, lines, band, cycles.map((word) => word === "doubtful"));
  byId("values").replaceChildren();
  data.dates.forEach((date, k) => {
    const row = byId("values").insertRow();
    const numbers = [lines.before, lines.after, errors].map((values) => (values ? fixed(values[k], 1) : ""));
    for (const text of [date.slice(0, 10), ...numbers, cycles[k]]) row.insertCell().textContent = text;
  });
}

function showPixel(data, y, x, found) {
  const step = data.samples.step;
  const title = `Pixel y ${y}, x ${x}`;
  const where =
    coordinates(data.grid, y, x, found) +
    (step > 1 ? ` This is the nearest sampled pixel: the page holds one in ${step} each way.` : "");
  const isReference = data.reference?.[0] === y && data.reference[1] === x;
  if (isReference || Number.isNaN(found.velocity)) {
    const remarks = isReference ? "This is the reference pixel, whose series is zero." : "There is no series here.";
    return showValues(data, title, null, [], { coordinates: where, remarks });
  }
  const remarks = found.estimated
    ? [
        errorsInWords(found),
        significance(found, data.significant),
        found.cycles_reliable ? "" : `Its cycles are doubtful${period(data.dates, found.cycles.map(isDoubtful))}.`,
      ]
    : ["In mm/yr. No bias could be estimated here, so the series is as it was."];
  if (!found.kept) remarks.push("MintPy masks this pixel as unreliable.");
  showValues(data, title, found, found.cycles.map(cyclesOf), { coordinates: where, remarks: remarks.join(" ") });
}

// `edges` are the top, bottom, left and right, with the ends excluded.
function showBox(data, edges, samples) {
  const title = `Box y ${edges[0]} to ${edges[1] - 1}, x ${edges[2]} to ${edges[3] - 1}`;
  const found = measureArea(data, samples);
  if (!found) return showValues(data, title, null, [], { coordinates: "No pixel in it has a reliable series." });
  const sampled = data.samples.step > 1;
  const when = period(data.dates, found.doubtfulShares.map((share) => share > 0));
  const answer = [
    judgeArea(found, data.sigmas),
    found.doubtful ? `Cycles are doubtful at ${found.doubtful} of its ${found.samples} pixels${when}.` : "",
    data.doubted ? "The verdict on the scene does not support this correction." : "",
  ];
  showValues(data, title, found, found.doubtfulShares.map((share) => (share > MARKED_SHARE ? "doubtful" : "")), {
    coordinates: `The mean of ${found.samples} ${sampled ? "sampled pixels, and so approximate" : "pixels"}.`,
    answer: answer.join(" ").trim(),
    remarks: `${errorsInWords(found)} The sentence has their total. For ${sampled ? "exact values" : "a table and a figure"}, run:`,
  });
  byId("command").hidden = false;
  byId("command").firstChild.textContent = `${data.command} --box ${edges.join(" ")}`;
}
