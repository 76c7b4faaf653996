"""The two solutions of each pixel, before and after its local bias is known: steps 3 and 6."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...closure.cycles import SLIP
from ...core.arrays import Floats, Ints
from ...core.compiling import kernel
from ...core.lane_algebra import clear
from ...core.lanes import LANES, below, sheet, single, sqrt, tile, where
from .cells import Cells
from .pair_weights import weigh_pairs
from .solver import MISFIT, RESIDUAL, ROBUST, SPARE, UNKNOWNS, VALUES, WEIGHT, Solver, solve

# Updates of the cycles and weights. The last solution starts from the first, and needs only one.
FIRST_ROUNDS, LAST_ROUNDS = 2, 1
# So many pairs show how much of their noise neighbours share.
NOISE_PROBES = 8


class Pixels(NamedTuple):
    """`phase` and `coherence` are (pair, pixel), and `series` (date, pixel) is the ground so far.

    By pair, `anchor` is the cycles to take out of the phase, and `scales` are `pair_scales`.
    """

    phase: Floats
    coherence: Floats
    series: Floats
    first: Ints
    second: Ints
    anchor: Floats
    scales: Floats


@dataclass(frozen=True, eq=False)
class Summary:
    """What is kept of a pixel's first solution, each (layer, pixel).

    `by_cell` holds the rate times its precision, that precision, and perhaps the squared coherence.
    `traits` tell one field from the next: the coherence of each span, and the noise level.
    `probes` are the noise of a few pairs.
    """

    by_cell: Floats
    traits: Floats
    probes: Floats


class Outcome(NamedTuple):
    """By pixel: the level of the noise, the mean weight of the pairs by their influence, the share
    of that influence which the pixel lacks, its number of pairs, and how many are a cycle off."""

    level: Floats
    weight: Floats
    lacking: Floats
    pairs: Floats
    slips: Floats


def first_pass(solver: Solver, cells: Cells, pixels: Pixels, with_coherence: bool) -> Summary:
    """Solve each pixel alone, and add the ground that is found to `pixels.series`."""
    pairs, size = len(cells.days), cells.seasons * len(cells.spans)
    probed = np.arange(0, pairs, max(1, pairs // NOISE_PROBES), dtype=np.int64)
    by_cell, traits, probes = (
        np.empty((layers, pixels.phase.shape[1]), np.float32)
        for layers in ((2 + with_coherence) * size, len(cells.spans) + 1, len(probed))
    )
    room = solver.room(4 * size + 2 * len(cells.spans))
    _first_pass(solver, cells, pixels, FIRST_ROUNDS, probed, room, by_cell, traits, probes)
    np.log(traits[-1], out=traits[-1])
    return Summary(by_cell, traits, probes)


def last_pass(solver: Solver, cells: Cells, pixels: Pixels, rate: Floats) -> tuple[Floats, Outcome]:
    """The error (pair, pixel), given the bias `rate` (cell, pixel)."""
    error = np.empty_like(pixels.phase)
    outcome = np.empty((len(Outcome._fields), error.shape[1]), np.float32)
    room = solver.room(len(rate) + len(error))
    _last_pass(solver, cells, pixels, LAST_ROUNDS, rate, SLIP, room, error, outcome)
    return error, Outcome(*outcome)


@kernel
def _first_pass(
    solver: Solver,
    cells: Cells,
    pixels: Pixels,
    rounds: int,
    probed: Ints,
    room: Floats,
    by_cell: Floats,
    traits: Floats,
    probes: Floats,
) -> None:
    residual, weight, values = sheet(room, RESIDUAL), sheet(room, WEIGHT), sheet(room, VALUES)
    misfit, robust, ground = sheet(room, MISFIT), sheet(room, ROBUST), sheet(room, UNKNOWNS)
    spans = len(cells.spans)
    size, sums = cells.seasons * spans, sheet(room, SPARE)
    by_span = below(sums, 4 * size)
    for start in range(0, pixels.phase.shape[1], LANES):
        series, coherence = tile(pixels.series, start), tile(pixels.coherence, start)
        for pair in range(len(cells.days)):
            moved = series[pixels.second[pair]] - series[pixels.first[pair]]
            residual[pair] = tile(pixels.phase, start)[pair] - pixels.anchor[pair] - moved
        weigh_pairs(pixels.scales, coherence, residual, weight)
        level = solve(solver, room, rounds)

        clear(sums, 4 * size + 2 * spans)
        precision, count = 1 / level, single(0)
        for pair in range(len(cells.days)):
            noise, days, has = solver.noise[pair], cells.days[pair], single(weight[pair] > 0)
            error = values[pair] * noise - ground[pixels.second[pair]] + ground[pixels.first[pair]]
            own, seen = robust[pair] * precision * (days / noise**2), coherence[pair] * has
            by_span[cells.group[pair]] += seen
            by_span[spans + cells.group[pair]] += has
            count += has
            for side in range(2):
                cell, share = below(sums, cells.cells[pair, side]), cells.shares[pair, side]
                cell[0] += own * error * share
                cell[size] += own * days * share
                if len(by_cell) > 2 * size:
                    cell[2 * size] += seen * seen * share
                    cell[3 * size] += has * share
        for row in range(len(by_cell)):
            value = sums[row]
            if row >= 2 * size:
                value = where(sums[size + row] > 0, value / sums[size + row], 0)
            tile(by_cell, start)[row] = value
        for row in range(spans + 1):
            value = level
            if row < spans:
                value = where(by_span[spans + row] > 0, by_span[row] / by_span[spans + row], 0)
            tile(traits, start)[row] = where(count > 0, value, np.nan)
        for row in range(len(probed)):
            tile(probes, start)[row] = misfit[probed[row]] * sqrt(robust[probed[row]] * precision)
        for date in range(solver.dates):
            series[date] += ground[date]


@kernel
def _last_pass(
    solver: Solver,
    cells: Cells,
    pixels: Pixels,
    rounds: int,
    rate: Floats,
    slip: float,
    room: Floats,
    error: Floats,
    outcome: Floats,
) -> None:
    residual, weight, ground = sheet(room, RESIDUAL), sheet(room, WEIGHT), sheet(room, UNKNOWNS)
    rates = sheet(room, SPARE)
    bias = below(rates, len(rate))
    for start in range(0, pixels.phase.shape[1], LANES):
        series = tile(pixels.series, start)
        for row in range(len(rate)):
            rates[row] = tile(rate, start)[row]
        for pair in range(len(cells.days)):
            bias[pair] = cells.days[pair] * (
                rates[cells.cells[pair, 0]] * cells.shares[pair, 0]
                + rates[cells.cells[pair, 1]] * cells.shares[pair, 1]
            )
            moved = series[pixels.second[pair]] - series[pixels.first[pair]]
            value = tile(pixels.phase, start)[pair] - pixels.anchor[pair] - moved
            residual[pair] = value - bias[pair]
        weigh_pairs(pixels.scales, tile(pixels.coherence, start), residual, weight)
        level = solve(solver, room, rounds)

        usual = lacking = count = slips = single(0)
        for pair in range(len(cells.days)):
            present = weight[pair] > 0
            left = residual[pair] - ground[pixels.second[pair]] + ground[pixels.first[pair]]
            tile(error, start)[pair] = bias[pair] + where(present, left + pixels.anchor[pair], 0)
            usual += weight[pair] * solver.influence[pair]
            lacking += single(~present) * solver.influence[pair]
            count += single(present)
            slips += single(abs(left) > slip)
        found = (level, usual, lacking, count, slips)
        for row in range(len(found)):
            tile(outcome, start)[row] = found[row]
