"""The error model solved for each pixel with weights of its own: step 3 in docs/theory.md.

With the design D in units of the noise, and the scene's posterior covariance S, a pixel's unknowns
u solve (D' (W - 1) D + 1 / S) u = D' W v. Conjugate gradients with S as the preconditioner carry
each vector along with its product by 1 / S, which is therefore never formed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import CYCLE, Floats, Ints
from ...core.compiling import step
from ...core.lane_algebra import ROWS_AT_ONCE, clear, multiply, packed
from ...core.lanes import (
    Lanes,
    Rows,
    any_lane,
    below,
    contiguous,
    larger,
    rint,
    scratch,
    sheet,
    single,
    smaller,
    where,
)
from .laws import NUM_MODES
from .model import ErrorModel

# The share of values that an unwrapper leaves a cycle off.
CYCLE_ERRORS = 0.01
# Degrees of freedom of the Student's t distribution that the noise is taken to have.
TAILS = 4.0
# The fit takes up about half of the noise, so what it leaves understates the noise by this factor.
NOISE_PER_MISFIT = 2.0
# A pixel with fewer loops than this takes the rest of its noise level from the scene.
MIN_LOOPS = 4
UNIFORM_VARIANCE = np.pi**2 / 3
# Conjugate-gradient steps after each update of the cycles and weights. Stopping this early keeps a
# pixel near the scene's solution, and is no less accurate than converging.
STEPS = 2
# A pixel that lacks more than this share of the pairs' influence on the velocity, as where long
# pairs are masked, is far from the scene's solution, and gets so many more steps.
MAX_LACKING, MORE_STEPS = 0.2, 6
# In radians squared; it keeps a pixel whose loops close exactly from dividing by zero.
MIN_VARIANCE = 1e-12
# Of a pair: ground and wander at two dates, and each mode of the drift in two seasons.
TERMS = 4 + 2 * NUM_MODES

# The sheets of a solver's room. The caller fills the first two by pair, in radians and with no
# weight where a pixel lacks the pair. It then finds, by pair and in units of the noise, the values
# without wrong cycles, what the fit leaves of them, and their robust weights; and the unknowns,
# which start with the ground's phase by date. The last sheet is the caller's own.
RESIDUAL, WEIGHT, VALUES, MISFIT, ROBUST, UNKNOWNS, DESCENT, SPARE = range(8)


class Solver(NamedTuple):
    """Robust generalised least squares. Row k of D has the `terms[k]` in the `columns[k]`.

    `rate_gain` is what each pair adds to the velocity per radian, and `influence` its share of all.
    """

    columns: Ints
    terms: Floats
    posterior: Floats
    noise: Floats
    rate_gain: Floats
    influence: Floats
    dates: int

    @classmethod
    def of(cls, model: ErrorModel) -> Solver:
        network, design = model.terms.network, model.design
        filled = np.arange(TERMS) < np.diff(design.indptr)[:, None]
        columns, terms = np.zeros(filled.shape, np.uint32), np.zeros(filled.shape, np.float32)
        columns[filled], terms[filled] = design.indices, design.data
        rate = network.rate_within_parts @ model.posterior[: network.num_dates]
        gain = contiguous(design @ rate / model.noise)
        return cls(
            columns,
            terms,
            packed(model.posterior),
            contiguous(model.noise),
            gain,
            np.abs(gain) / np.abs(gain).sum(),
            network.num_dates,
        )

    @property
    def rate_noise(self) -> float:
        """What the noise of all pairs adds to the velocity."""
        return float(np.linalg.norm(self.rate_gain * self.noise))

    def room(self, spare_rows: int) -> Floats:
        unknowns = ROWS_AT_ONCE * len(self.posterior)
        return scratch(SPARE + 1, max(len(self.noise), 4 * unknowns, spare_rows))


@step
def _fitted(solver: Solver, pair: int, unknowns: Rows) -> Lanes:
    """Row `pair` of D, times the unknowns."""
    even = odd = single(0)
    for k in range(0, TERMS, 2):
        even += unknowns[solver.columns[pair, k]] * solver.terms[pair, k]
        odd += unknowns[solver.columns[pair, k + 1]] * solver.terms[pair, k + 1]
    return even + odd


@step
def _spread(solver: Solver, pair: int, value: Lanes, sums: Rows) -> None:
    """Add row `pair` of D, times the value."""
    for k in range(TERMS):
        sums[solver.columns[pair, k]] += value * solver.terms[pair, k]


@step
def _without_cycles(left: Lanes, wrapped: Lanes, precision: Lanes) -> Lanes:
    """Wrap a value as far as a wrong cycle is likelier than noise of that size.

    In a noisy pair, the cycle that the unwrapper chose from the neighbours still says something.
    """
    odds = (left * left - wrapped * wrapped) / 2 * larger(precision, 1 / UNIFORM_VARIANCE)
    # The exponential of the odds, as the 32nd power of a short series.
    x = smaller(odds, 64) / 32
    grown = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    for _ in range(5):
        grown *= grown
    return wrapped + (left - wrapped) / (1 + CYCLE_ERRORS * grown)


@step
def solve(solver: Solver, room: Floats, rounds: int) -> Lanes:
    """Update cycles and weights so many times. Returns the level of the noise's variance."""
    residual, weight, values = sheet(room, RESIDUAL), sheet(room, WEIGHT), sheet(room, VALUES)
    misfit, robust, unknowns = sheet(room, MISFIT), sheet(room, ROBUST), sheet(room, UNKNOWNS)
    pairs, size = len(solver.noise), ROWS_AT_ONCE * len(solver.posterior)
    held, imbalance = below(unknowns, size), below(unknowns, 2 * size)
    clear(unknowns, 2 * size)
    count = lacking = single(0)
    for pair in range(pairs):
        present = weight[pair] > 0
        count += single(present)
        lacking += single(~present) * solver.influence[pair]
        values[pair] = misfit[pair] = where(present, residual[pair], 0) * (1 / solver.noise[pair])
    rounds *= any_lane(count > 0)
    if not rounds:
        clear(robust, pairs)
    holed, count = (lacking > MAX_LACKING) & (count > 1), larger(count, 1)

    power = single(0)
    for _ in range(rounds):
        # For now, `values` holds the fit, `misfit` what it leaves, and `robust` that when wrapped.
        power = single(0)
        for pair in range(pairs):
            noise, fit = solver.noise[pair], values[pair] - misfit[pair]
            left = where(weight[pair] > 0, residual[pair] - fit * noise, 0)
            wrapped = left - CYCLE * rint(left * (1 / CYCLE))
            power += weight[pair] * wrapped * wrapped * (1 / noise**2)
            values[pair], misfit[pair], robust[pair] = fit, left, wrapped
        precision = 1 / (power * NOISE_PER_MISFIT / count + MIN_VARIANCE)

        for row in range(size):
            imbalance[row] = -held[row]
        for pair in range(pairs):
            left, own, scale = misfit[pair], weight[pair] * precision, 1 / solver.noise[pair]
            if any_lane(left != robust[pair]):
                left = _without_cycles(left, robust[pair], own * scale**2)
            left *= scale
            robust[pair] = weight[pair] * (TAILS + 1) / (TAILS + own * left * left)
            _spread(solver, pair, robust[pair] * left + values[pair], imbalance)
            values[pair] += left
        _descend(solver, room, holed)

        power = single(0)
        for pair in range(pairs):
            left = values[pair] - _fitted(solver, pair, unknowns)
            misfit[pair], power = left, power + robust[pair] * left * left
    loops = larger(count - (solver.dates - 1), 0)
    borrowed = larger(MIN_LOOPS - loops, 0)
    return (power + borrowed) / (loops + borrowed) + MIN_VARIANCE


@step
def _descend(solver: Solver, room: Floats, holed: Lanes) -> None:
    """Move the unknowns, and their product by 1 / S, against the imbalance of the equations."""
    robust, unknowns, guess = sheet(room, ROBUST), sheet(room, UNKNOWNS), sheet(room, DESCENT)
    size = ROWS_AT_ONCE * len(solver.posterior)
    held, imbalance = below(unknowns, size), below(unknowns, 2 * size)
    direction, holding, pushed = below(guess, size), below(guess, 2 * size), below(guess, 3 * size)
    steps, power = STEPS + MORE_STEPS * any_lane(holed), single(0)
    for number in range(steps):
        if number == 0 or number == STEPS:
            clear(direction, 2 * size)
        multiply(solver.posterior, imbalance, guess)
        power, before = single(0), power
        for row in range(size):
            power += imbalance[row] * guess[row]
        carried, curvature = where(before != 0, power / before, 0), single(0)
        for row in range(size):
            direction[row] = guess[row] + carried * direction[row]
            holding[row] = pushed[row] = imbalance[row] + carried * holding[row]
            curvature += direction[row] * holding[row]
        for pair in range(len(solver.noise)):
            moved = _fitted(solver, pair, direction)
            excess = (robust[pair] - 1) * moved
            curvature += excess * moved
            if number < steps - 1:
                _spread(solver, pair, excess, pushed)
        length = where((curvature != 0) & (holed | (number < STEPS)), power / curvature, 0)
        for row in range(size):
            unknowns[row] += length * direction[row]
            held[row] += length * holding[row]
            imbalance[row] -= length * pushed[row]
