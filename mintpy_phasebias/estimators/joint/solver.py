"""The error model solved for each pixel with weights of its own: step 4 in docs/theory.md.

This is `exact.solve` for a tile of pixels, with a few steps of conjugate gradients in place of
the exact solution of G' W G x = G' W v. The scene's own equations, where W = 1, precondition them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, contiguous
from ...core.compiling import subroutine
from ...core.sparse_algebra import WIDTH, LeastSquares, add_product, fit
from ...core.tiles import ONE, ZERO, clear, wrapped
from .assumptions import ASSUMED
from .model import ErrorModel

# A kernel can read plain numbers only.
CYCLE_ERRORS, TAILS = np.float32(ASSUMED.cycle_errors), np.float32(ASSUMED.tails)
# The fit takes up about half of the noise, so what it leaves understates the noise by this factor.
NOISE_PER_MISFIT = 2.0
# A pixel with fewer loops than this takes the rest of its variance factor from the scene.
MIN_LOOPS = 4
# In radians squared: the variance of a random phase, which no wrapped noise exceeds; and a floor
# that keeps a pixel whose loops close exactly from dividing by zero.
UNIFORM_VARIANCE, MIN_VARIANCE = np.float32(np.pi**2 / 3), 1e-12
# Taylor's series of exp(x / 32), highest power first, and the x beyond which a cycle is certain.
EXPONENTIAL = np.array([1 / (math.factorial(k) * 32**k) for k in range(5, -1, -1)], np.float32)
MAX_LOG_ODDS = np.float32(64)


class Solver(NamedTuple):
    """Robust generalised least squares on the `system` G of an `ErrorModel`.

    By pair, `noise` is in radians, and `influence` is the pair's share in deciding the velocity.
    So many `dates` and then the drifts have their `places` among the system's unknowns.
    """

    system: LeastSquares
    noise: Floats
    influence: Floats
    dates: int
    places: Ints

    @property
    def drifts(self) -> int:
        return len(self.places) - self.dates

    @classmethod
    def of(cls, model: ErrorModel) -> Solver:
        terms, gain = model.terms, contiguous(np.abs(model.velocity_gain))
        return cls(
            LeastSquares.of(model.equations[:, terms.by_time]),
            contiguous(model.noise),
            gain / gain.sum(),
            terms.network.num_dates,
            contiguous(np.argsort(terms.by_time)[: terms.drift.stop], np.uint32),
        )


class Tile(NamedTuple):
    """What `solve` is given and what it finds, each (..., pixel).

    Given by pair: the `residual` in radians, and its `weight`, which is 0 where it is missing.
    Found by equation, pairs first, in units of the noise: the `values` without wrong cycles, the
    `misfit` that the solution leaves of them, and their `robust` weights.
    Also found: the `solution` for ground and drift, and the `variance_factor` of the noise.
    The others are vectors of the conjugate gradients, by unknown and by equation.
    """

    residual: Floats
    weight: Floats
    values: Floats
    misfit: Floats
    robust: Floats
    solution: Floats
    variance_factor: Floats
    gradient: Floats
    room: Floats
    direction: Floats
    change: Floats

    @classmethod
    def of(cls, solver: Solver) -> Tile:
        pairs, rows, unknowns = len(solver.noise), solver.system.rows, solver.system.unknowns
        sizes = pairs, pairs, pairs, rows, rows, len(solver.places), 1, *[unknowns] * 3, rows
        tile = cls(*map(solver.system.tile, sizes))
        tile.robust[pairs:] = 1
        return tile._replace(variance_factor=tile.variance_factor[0])


@subroutine
def solve(solver: Solver, tile: Tile, rounds: int, steps: Ints) -> None:
    """Update cycles and weights for so many `rounds`, each followed by runs of so many `steps`."""
    weight, values, misfit, robust = tile.weight, tile.values, tile.misfit, tile.robust
    pairs = len(weight)
    count, power = np.zeros(WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    clear(values)
    clear(misfit)
    clear(tile.solution)
    for pair in range(pairs):
        for p in range(WIDTH):
            count[p] += ONE if weight[pair, p] > ZERO else ZERO
    for _ in range(rounds):
        _reweigh(solver.noise, tile, count)
        for run in range(len(steps)):
            _descend(solver, tile, steps[run])

    for pair in range(pairs):
        for p in range(WIDTH):
            power[p] += robust[pair, p] * misfit[pair, p] * misfit[pair, p]
    for p in range(WIDTH):
        loops = max(count[p] - (solver.dates - 1), 0.0)
        borrowed = max(MIN_LOOPS - loops, 0.0)
        tile.variance_factor[p] = (power[p] + borrowed) / (loops + borrowed) + MIN_VARIANCE


@subroutine
def _reweigh(noise: Floats, tile: Tile, count: Floats) -> None:
    """Take wrong cycles out of the values, and weigh them by Student's t, given the fit so far."""
    residual, weight = tile.residual, tile.weight
    values, misfit, robust = tile.values, tile.misfit, tile.robust
    pairs = len(weight)
    power, precision = np.zeros(WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    # Between the two loops over the pairs, `values` holds the fit, and `misfit` is in radians.
    for pair in range(pairs):
        sigma, scale = noise[pair], ONE / noise[pair]
        for p in range(WIDTH):
            fitted, own = values[pair, p] - misfit[pair, p], weight[pair, p]
            left = residual[pair, p] - fitted * sigma
            left = left if own > ZERO else ZERO
            values[pair, p], misfit[pair, p] = fitted, left
            power[p] += own * (wrapped(left) * scale) ** 2
    for p in range(WIDTH):
        precision[p] = 1 / (NOISE_PER_MISFIT * power[p] / max(count[p], ONE) + MIN_VARIANCE)
    for pair in range(pairs):
        scale, beyond = ONE / noise[pair], False
        for p in range(WIDTH):
            beyond |= abs(misfit[pair, p]) > np.float32(np.pi)
        if beyond:
            for p in range(WIDTH):
                own = weight[pair, p] * precision[p] * scale * scale
                misfit[pair, p] = _without_cycles(misfit[pair, p], own)
        for p in range(WIDTH):
            left, own = misfit[pair, p] * scale, weight[pair, p]
            robust[pair, p] = own * (TAILS + ONE) / (TAILS + own * precision[p] * left * left)
            values[pair, p] += left
            misfit[pair, p] = left


@subroutine
def _without_cycles(left: np.float32, precision: np.float32) -> np.float32:
    """Wrap a value as far as a wrong cycle is likelier than noise of that size and `precision`.

    In a noisy pair, the cycle that the unwrapper chose from the neighbours still says something.
    """
    least = wrapped(left)
    excess = (left - least) * (left + least) * np.float32(0.5)
    log_odds = min(excess * max(precision, ONE / UNIFORM_VARIANCE), MAX_LOG_ODDS)
    # The 32nd power of a short series, which the compiler can vectorise, unlike np.exp.
    odds = ZERO
    for k in range(len(EXPONENTIAL)):
        odds = odds * log_odds + EXPONENTIAL[k]
    for _ in range(5):
        odds *= odds
    return least + (left - least) / (ONE + CYCLE_ERRORS * odds)


@subroutine
def _descend(solver: Solver, tile: Tile, steps: int) -> None:
    """Preconditioned conjugate gradients, which update the `misfit` and the `solution`."""
    misfit, robust, solution = tile.misfit, tile.robust, tile.solution
    gradient, direction, change = tile.gradient, tile.direction, tile.change
    rows = len(misfit)
    power, before = np.zeros(WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    carried, length = np.zeros(WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    for _ in range(steps):
        for row in range(rows):
            for p in range(WIDTH):
                change[row, p] = robust[row, p] * misfit[row, p]
        fit(solver.system, change, gradient, tile.room, power)
        for p in range(WIDTH):
            carried[p] = power[p] / before[p] if before[p] > ZERO else ZERO
            before[p] = power[p]
        for row in range(len(direction)):
            for p in range(WIDTH):
                kept = carried[p] * direction[row, p]
                direction[row, p] = gradient[row, p] + (kept if carried[p] else ZERO)

        clear(change)
        add_product(solver.system.equations, direction, change)
        curvature = np.zeros(WIDTH, np.float32)
        for row in range(rows):
            for p in range(WIDTH):
                curvature[p] += robust[row, p] * change[row, p] * change[row, p]
        for p in range(WIDTH):
            length[p] = power[p] / curvature[p] if curvature[p] > ZERO else ZERO
        for row in range(rows):
            for p in range(WIDTH):
                misfit[row, p] -= length[p] * change[row, p]
        for row, place in enumerate(solver.places):
            for p in range(WIDTH):
                solution[row, p] += length[p] * direction[place, p]
