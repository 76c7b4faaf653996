"""The normal equations from pairs to dates, assembled and solved for 16 pixels at a time.

Each row of A' W A is stored from the earliest date that it is paired with, up to the diagonal.
Elimination fills nothing outside that skyline, so one long pair costs one long row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .compiling import step
from .lanes import Lanes, Rows, contiguous, double, smaller
from .network import Network

# A faint pull towards zero picks the minimum-norm solution where a pixel's network is split.
# Any fainter, and rounding would move the parts against each other.
RIDGE = 1e-9
SPLIT_PIVOT = 1e-6


class Skyline(NamedTuple):
    """Entry (i, j) is at `offset[i] + j`, for j from `earliest[i]` to i. The first date is zero, so
    its row and column are stored but never read.

    The norm that is minimised has a `stiffness` for each interval, and one `weight` for all dates.
    """

    first: Ints
    second: Ints
    earliest: Ints
    offset: Ints
    size: int
    stiffness: Floats
    weight: float

    @classmethod
    def of(cls, network: Network, min_norm_velocity: bool) -> Skyline:
        dates = np.arange(network.num_dates)
        earliest = np.maximum(dates - 1, 0)
        np.minimum.at(earliest, network.second, network.first)
        steps = np.diff(network.days)
        ends = np.cumsum(dates - earliest + 1)
        indices = network.first, network.second, earliest, ends - 1 - dates
        first, second, earliest, offset = (contiguous(each, np.int64) for each in indices)
        stiffness = (np.median(steps) / steps) ** 2 * min_norm_velocity
        return cls(
            first, second, earliest, offset, int(ends[-1]), stiffness, float(not min_norm_velocity)
        )


@step
def add_pair(shape: Skyline, matrix: Rows, first: int, second: int, weight: Lanes) -> None:
    matrix[shape.offset[first] + first] += weight
    matrix[shape.offset[second] + second] += weight
    matrix[shape.offset[second] + first] -= weight


@step
def factorise(shape: Skyline, matrix: Rows, usual_weight: Lanes) -> Lanes:
    """To L D L' in place, with 1 / D on the diagonal. Returns which pixels' networks are split."""
    ridge, least = RIDGE * usual_weight, double(np.inf)
    for date in range(1, len(shape.offset)):
        add_pair(shape, matrix, date - 1, date, ridge * shape.stiffness[date - 1])
    for date in range(1, len(shape.offset)):
        row, earliest = shape.offset[date], max(shape.earliest[date], 1)
        for other in range(earliest + 1, date):
            entry, its_row = matrix[row + other], shape.offset[other]
            for k in range(max(earliest, shape.earliest[other]), other):
                entry -= matrix[row + k] * matrix[its_row + k]
            matrix[row + other] = entry
        pivot = matrix[row + date] + ridge * shape.weight
        for other in range(earliest, date):
            entry = matrix[row + other]
            factor = entry * matrix[shape.offset[other] + other]
            pivot -= entry * factor
            matrix[row + other] = factor
        matrix[row + date] = 1 / pivot
        least = smaller(pivot, least)
    return least < SPLIT_PIVOT * usual_weight


@step
def substitute(shape: Skyline, matrix: Rows, right: Rows) -> None:
    """Turn the right side into the solution."""
    size = len(shape.offset)
    for date in range(1, size):
        row, value = shape.offset[date], right[date]
        for other in range(max(shape.earliest[date], 1), date):
            value -= matrix[row + other] * right[other]
        right[date] = value
    for date in range(1, size):
        right[date] *= matrix[shape.offset[date] + date]
    for date in range(size - 1, 0, -1):
        row, value = shape.offset[date], right[date]
        for other in range(shape.earliest[date], date):
            right[other] -= matrix[row + other] * value
    right[0] = 0
