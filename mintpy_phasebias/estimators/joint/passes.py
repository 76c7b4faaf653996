"""The compiled solution of every pixel in a window: step 4 in docs/theory.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...closure.cycles import SLIP
from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.tiles import ONE, ZERO, load, store
from .pair_weights import weigh_pairs
from .solver import Solver, Tile, solve

# Updates of the cycles and weights. Stacks with many unwrapping errors gain from the last one.
ROUNDS = 4
# Conjugate-gradient steps after each update. Stopping this early keeps a pixel near the scene's
# solution, and is no less accurate than converging.
STEPS = (2,)
# A pixel that lacks more than this share of the pairs' influence on the velocity, as where long
# pairs are masked, is far from the scene's solution, and gets a second run of steps.
MAX_LACKING, HOLED_STEPS = 0.2, (2, 6)


class Pixels(NamedTuple):
    """`phase` and `coherence` are (pair, pixel), and `series` (date, pixel) is a first ground.

    By pair, `reference_cycles` are taken out of the phase, and `scales` are `pair_scales`.
    """

    phase: Floats
    coherence: Floats
    series: Floats
    first: Ints
    second: Ints
    reference_cycles: Floats
    scales: Floats


class Outcome(NamedTuple):
    """The `error` (pair, pixel) in radians, as expected where it is missing; the `drift` (mode x
    season, pixel). By pixel: the variance factor, the mean weight of the pairs by their
    influence, how many are a cycle off, their number, and the share of the influence it lacks."""

    error: Floats
    drift: Floats
    variance_factor: Floats
    weight: Floats
    slips: Floats
    pairs: Floats
    lacking: Floats


def solve_pixels(solver: Solver, pixels: Pixels) -> Outcome:
    size = pixels.phase.shape[1]
    error, drift = np.empty_like(pixels.phase), np.empty((solver.drifts, size), np.float32)
    found, gaps = np.empty((3, size), np.float32), np.zeros((2, size), np.float32)
    _add_gaps(pixels.phase, solver.influence, gaps)
    count, lacking = gaps
    holed = (lacking > MAX_LACKING) & (count > 1)
    for chosen, steps in (count == 0, ()), ((count > 0) & ~holed, STEPS), (holed, HOLED_STEPS):
        if chosen.any():
            tile, effort = Tile.of(solver), np.array(steps, int)
            group = _Group(np.flatnonzero(chosen), ROUNDS if steps else 0, effort, tile)
            _solve_group(solver, pixels, group, SLIP, error, drift, found)
    variance_factor, weight, slips = found
    return Outcome(error, drift, variance_factor, weight, slips, count, lacking)


class _Group(NamedTuple):
    """Some `pixels` that need the same effort, and the tile in which they take turns."""

    pixels: Ints
    rounds: int
    steps: Ints
    tile: Tile


@kernel
def _add_gaps(phase: Floats, influence: Floats, found: Floats) -> None:
    """(2, pixel): the number of pairs that a pixel has, and the influence of those it lacks."""
    for pair in range(len(phase)):
        own = influence[pair]
        for p in range(phase.shape[1]):
            missing = np.isnan(phase[pair, p])
            found[0, p] += ZERO if missing else ONE
            found[1, p] += own if missing else ZERO


@kernel
def _solve_group(
    solver: Solver,
    pixels: Pixels,
    group: _Group,
    slip: float,
    error: Floats,
    drift: Floats,
    found: Floats,
) -> None:
    """`found` (3, pixel) gets the variance factor, the weight and the slips of an `Outcome`."""
    tile = group.tile
    residual, weight, ground = tile.residual, tile.weight, tile.solution
    pairs, width = weight.shape
    series = np.zeros((solver.dates, width), np.float32)
    coherence = np.zeros((pairs, width), np.float32)
    for start in range(0, len(group.pixels), width):
        chosen = group.pixels[start : start + width]
        load(pixels.phase, chosen, residual)
        load(pixels.coherence, chosen, coherence)
        load(pixels.series, chosen, series)
        for pair in range(pairs):
            i, j, reference_cycles = (
                pixels.first[pair],
                pixels.second[pair],
                pixels.reference_cycles[pair],
            )
            for p in range(len(chosen)):
                residual[pair, p] = (
                    residual[pair, p] - reference_cycles - (series[j, p] - series[i, p])
                )
        weigh_pairs(pixels.scales, coherence, residual, weight)
        solve(solver, tile, group.rounds, group.steps)

        sums = np.zeros((3, width), np.float32)
        for pair in range(pairs):
            i, j, reference_cycles = (
                pixels.first[pair],
                pixels.second[pair],
                pixels.reference_cycles[pair],
            )
            influence, sigma = solver.influence[pair], solver.noise[pair]
            for p in range(width):
                left, own = residual[pair, p] - ground[j, p] + ground[i, p], weight[pair, p]
                fit = (tile.values[pair, p] - tile.misfit[pair, p]) * sigma
                bias = fit - ground[j, p] + ground[i, p]
                sums[1, p] += own * influence
                sums[2, p] += ONE if abs(left - bias) > np.float32(slip) else ZERO
                residual[pair, p] = left + reference_cycles if own > ZERO else bias
        for p in range(width):
            sums[0, p] = tile.variance_factor[p]
        store(residual, chosen, error)
        store(ground[solver.dates :], chosen, drift)
        store(sums, chosen, found)
