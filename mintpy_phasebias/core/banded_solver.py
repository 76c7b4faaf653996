"""Weighted least squares from pairs to dates, with the results of MintPy's inversion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints
from .compiling import kernel
from .lane_algebra import clear
from .lanes import LANES, any_lane, contiguous, double, scratch, sheet, single, smaller, tile, where
from .network import Network
from .skyline import Skyline, add_pair, factorise, substitute
from .weights import EQUAL, Weights, weight_of

MAX_CUBES = 3
# Values (row, pixel), and what to subtract from each row.
Cube = tuple[Floats, Floats]


class Inverted(NamedTuple):
    """`series` is (date, pixel), and zero at a pixel that is not `solved`.

    A `split` pixel lacks the pairs that would join all dates.
    """

    series: Floats
    solved: Bools
    split: Bools


class _Pairs(NamedTuple):
    rows: Ints
    copies: Floats
    min_redundancy: float


class Inversion:
    """A+ for one network. The first date is zero.

    The network's pairs are the `rows` of the arrays given later, and count `copies` times each.
    A pixel is solved if that count reaches `min_redundancy` at every date.
    """

    def __init__(
        self,
        network: Network,
        rows: Ints | None = None,
        copies: Floats | None = None,
        *,
        weights: Weights | None = None,
        min_norm_velocity: bool = True,
        min_redundancy: float = 0.0,
    ) -> None:
        self._skyline = Skyline.of(network, min_norm_velocity)
        self._weights = weights or Weights.of("no", 1)
        self._pairs = _Pairs(
            contiguous(np.arange(len(network)) if rows is None else rows, np.int64),
            contiguous(np.ones(len(network)) if copies is None else copies, np.float64),
            float(min_redundancy),
        )

    def __call__(self, values: Floats) -> Floats:
        return self.solve(values).series

    def solve(
        self,
        values: Floats,
        reference: Floats | None = None,
        usable: Bools | None = None,
        coherence: Floats | None = None,
    ) -> Inverted:
        """Of `values` (row, pixel) less `reference` (row,), without NaN and the unusable."""
        cube = values, np.zeros(len(values)) if reference is None else reference
        series, solved, split = self.solve_together([cube], usable, coherence)
        return Inverted(series[0], solved, split)

    def solve_together(
        self, cubes: Sequence[Cube], usable: Bools | None, coherence: Floats | None
    ) -> Inverted:
        """With one elimination, and the first cube's holes. `series` is (cube, date, pixel)."""
        values = [contiguous(each) for each, _ in cubes]
        shape, dates = values[0].shape, len(self._skyline.offset)
        series = np.empty((len(cubes) * dates, shape[1]), np.float32)
        flags, nothing = np.empty((2, shape[1]), bool), values[0][:0]
        weighted = coherence is not None and self._weights.function != EQUAL
        # Kernels check no index.
        assert self._pairs.rows.max() < shape[0] and len(cubes) <= MAX_CUBES
        assert all(each is None or each.shape == shape for each in (*values, usable, coherence))
        _solve(
            self._skyline,
            self._pairs,
            self._weights,
            (*values, *[nothing] * (MAX_CUBES - len(cubes))),  # another length would compile anew
            contiguous(np.array([reference for _, reference in cubes])),
            np.empty((0, 0), bool) if usable is None else contiguous(usable, bool),
            contiguous(coherence) if weighted and coherence is not None else nothing,
            scratch(4, max(self._skyline.size, len(self._pairs.rows)), np.float64),
            series,
            flags,
        )
        return Inverted(series.reshape(len(cubes), dates, shape[1]), *flags)


@kernel
def _solve(
    shape: Skyline,
    pairs: _Pairs,
    weights: Weights,
    values: tuple[Floats, ...],
    references: Floats,
    usable: Bools,
    coherence: Floats,
    room: Floats,
    series: Floats,
    flags: Bools,
) -> None:
    matrix, right, weight, touches = sheet(room, 0), sheet(room, 1), sheet(room, 2), sheet(room, 3)
    dates, count = len(shape.offset), len(pairs.rows)
    nowhere = enough = split = single(0) > 0
    reusable = False
    for start in range(0, series.shape[1], LANES):
        some, holed = nowhere, nowhere
        for pair in range(count):
            row = pairs.rows[pair]
            value = tile(values[0], start)[row] - references[0, row]
            present = value == value
            if len(usable):
                present &= tile(usable, start)[row]
            some, holed = some | present, holed | ~present
            own = double(present) * pairs.copies[pair]
            if len(coherence):
                own *= weight_of(weights, tile(coherence, start)[row])
            weight[pair] = own

        # Without holes or weights, one elimination serves tile after tile.
        plain = len(coherence) == 0 and not any_lane(some & holed)
        if not (plain and reusable):
            clear(matrix, shape.size)
            clear(touches, dates)
            total, fewest = double(0), double(np.inf)
            for pair in range(count):
                first, second = shape.first[pair], shape.second[pair]
                own = where(some, weight[pair], pairs.copies[pair])
                add_pair(shape, matrix, first, second, own)
                total += own
                counted = double(own > 0) * pairs.copies[pair]
                touches[first] += counted
                touches[second] += counted
            # Like MintPy, ask nothing of the date that the design matrix leaves out.
            for date in range(1, dates):
                fewest = smaller(touches[date], fewest)
            enough = fewest >= pairs.min_redundancy
            split = factorise(shape, matrix, total / count)
        reusable = plain

        for cube in range(len(references)):
            given = tile(values[cube], start)
            clear(right, dates)
            for pair in range(count):
                row, own = pairs.rows[pair], weight[pair]
                pull = own * where(own > 0, given[row] - references[cube, row], 0)
                right[shape.first[pair]] -= pull
                right[shape.second[pair]] += pull
            substitute(shape, matrix, right)
            for date in range(dates):
                tile(series, start)[cube * dates + date] = where(some & enough, right[date], 0)
        tile(flags, start)[0], tile(flags, start)[1] = some & enough, split | ~some
