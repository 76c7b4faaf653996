// The rate of a box and its errors, as `phasebias region` has them: Budget.between in budget.py.

const sum = (values) => values.reduce((total, value) => total + value, 0);
const dot = (a, b) => sum(a.map((value, k) => value * b[k]));

function fitError({ dates, design, solver }, series) {
  const values = dates.map((k) => series[k]);
  const terms = solver.map((weights) => dot(weights, values));
  const misfit = values.map((value, k) => value - dot(design[k], terms));
  return Math.sqrt((dot(misfit, misfit) * dot(solver[1], solver[1])) / (values.length - terms.length));
}

// `mean` gives the mean of a map, by its name, over so many `pixels`.
function biasError({ reach, reference }, mean, pixels) {
  const variance = (of, count) =>
    of("slips") ** 2 + sum(reach.map((alike, k) => Math.min(alike / count, 1) * of(`variance${k}`)));
  const origin = (name) => reference?.[name] ?? 0;
  return Math.sqrt((mean("shared") - origin("shared")) ** 2 + variance(mean, pixels) + variance(origin, 1));
}

// Of the samples in a box; null if none of them counts.
function measureArea(data, samples) {
  const counted = samples.filter((at) => at.estimated && at.kept && !Number.isNaN(at.velocity));
  if (!counted.length) return null;
  const mean = (name) => sum(counted.map((at) => at[name])) / counted.length;
  const byDate = (of) => data.dates.map((_, k) => sum(counted.map((at) => of(at, k))) / counted.length);
  const after = byDate((at, k) => at.after[k]);
  const pixels = counted.length * data.samples.step ** 2;
  return {
    samples: counted.length,
    velocity: mean("velocity"),
    bias: mean("bias"),
    bias_error: data.budget ? biasError(data.budget, mean, pixels) : NaN,
    fit_error: fitError(data.fit, after),
    after,
    removed: byDate((at, k) => at.removed[k]),
    doubtful: counted.filter((at) => !at.cycles_reliable).length,
    doubtfulShares: byDate((at, k) => Number(isDoubtful(at.cycles[k]))),
  };
}

// The sentence of reporting/areas.py.
function judgeArea({ velocity, bias, bias_error, fit_error }, sigmas) {
  const error = Math.hypot(bias_error, fit_error);
  const rate = `${signed(velocity)} ± ${fixed(error, 1)} mm/yr`;
  if (Number.isNaN(error)) return "Whether the motion of this box is real cannot be told without its error.";
  if (Math.abs(velocity) > sigmas * error) {
    return `The motion of this box is real: ${rate}, ${velocity > 0 ? "towards" : "away from"} the satellite.`;
  }
  if (Math.abs(velocity + bias) > sigmas * error) {
    return `The motion of this box is bias: of ${signed(velocity + bias)} mm/yr, the correction leaves ${rate}.`;
  }
  return `Whether the motion of this box is real cannot be told: ${rate} is within twice its error.`;
}
