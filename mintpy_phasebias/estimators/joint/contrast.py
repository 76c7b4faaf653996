"""What the contrast between neighbouring fields says of the decay: step 3 in docs/theory.md.

The atmosphere and most motion are smooth, while the bias changes at each field's edge. So any
fine-scale velocity that is in proportion to the estimated bias is a bias that was missed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial

from ...core.arrays import CYCLE, DAYS_PER_YEAR, Floats, Ints, ratio
from ...core.network import Network, group_sums
from .assumptions import ASSUMED

# Pixels are averaged in squares of this side, which takes out most noise and a filter's blur.
# A cell needs this share of its pixels.
CELL, MIN_FILLED = 4, 0.7
# What is smooth is a quadratic, fitted with Gaussian weights of this width to so many cells.
SMOOTH_CELLS, NEAREST = 3.0, 160
# Squares of so many cells a side err independently. With fewer cells in all, nothing is measured.
TILE, MIN_CELLS = 5, 64
# The fits take up the scatter of about this many cells.
FITTED_CELLS = 26
# A cell counts half if it misses the fit by so many times what most others do.
OUTLIER, REWEIGHINGS = 12.0, 3
MIN_HALF_YEARS = 0.8


@dataclass(frozen=True, eq=False)
class Contrast:
    """The evidence on c (pattern,), the share of each pattern that is left in the velocity:

        overlap = normal c + an error with this `covariance`

    `unexplained` is the variance of the lasting fine-scale velocity that no c explains, and
    `power` that of the first pattern, which is the bias.
    """

    normal: Floats
    overlap: Floats
    covariance: Floats
    unexplained: float
    power: float

    @property
    def explained(self) -> float:
        return self.power / (self.power + self.unexplained)

    @property
    def alone(self) -> tuple[float, float]:
        """The first c and its standard deviation, without any prior."""
        return self.overlap[0] / self.power, np.sqrt(self.covariance[0, 0]) / self.power

    def log_likelihood(self, left: Floats, spread: Floats) -> Floats:
        """(law,), if a law leaves the share `left` of the bias, and c has a `spread` about it."""
        miss = self._miss(left)
        return -(miss * (self._precision(spread) @ miss)).sum(0) / 2

    def given_laws(self, left: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The mean (pattern, law) and the variance (pattern,) of c, if each law is the true one."""
        gain = spread[:, None] ** 2 * self.normal @ self._precision(spread)
        mean = gain @ self._miss(left)
        mean[0] += left
        return mean, spread**2 * np.maximum(1 - np.diag(gain @ self.normal), 0)

    def _miss(self, left: Floats) -> Floats:
        return self.overlap[:, None] - np.outer(self.normal[0], left)

    def _precision(self, spread: Floats) -> Floats:
        return np.linalg.pinv(self.covariance + self.normal * spread**2 @ self.normal, 1e-12, True)


class FineScale:
    """The part of a series that changes within a few fields, in cells of some pixels.

    `series` is (date, cell), and `patterns` (pattern, date, cell) are what a share of 1 of each
    would leave in it. The first pattern is the estimated bias itself.
    """

    def __init__(self, place: Ints, ground: Floats, rates: list[Floats], integrals: Floats) -> None:
        """Of the pixels at `place` (2, pixel): their `ground` (date, pixel), and the `rates`
        (season, pixel) of each pattern, which the `integrals` (date, season) add up."""
        cells, mean = _cells(place)
        self.enough = len(cells) >= MIN_CELLS
        if self.enough:
            high_pass = _high_pass(cells)
            self.series = (high_pass @ (mean @ ground.T)).T
            self.patterns = np.array([integrals @ (high_pass @ (mean @ x.T)).T for x in rates])
            self._tiles = np.unique(cells // TILE, axis=0, return_inverse=True)[1].ravel()
            self._weight = np.full(len(cells), 1 / len(cells))

    def contrast(self, network: Network, spread: Floats) -> Contrast:
        rate, by_tile = network.rate_within_parts, group_sums(self._tiles)
        x, velocity = rate @ self.patterns, rate @ self.series
        self._weight, c = _robust_fit(x, velocity, spread)
        weighted, left = x * self._weight, self.series - np.tensordot(c, self.patterns, 1)
        normal = weighted @ x.T
        power = float(normal[0, 0])
        # The two halves have different noise, so their product holds only what lasts.
        early, late = _halves(network) @ left
        lasting, *yearly = (by_tile @ (self._weight * early * late).T).T
        unexplained = float(np.hypot(max(lasting.sum(), 0), lasting.std() * np.sqrt(len(lasting))))
        unexplained /= 1 - FITTED_CELLS / len(velocity)
        motion = _motion_variance(unexplained / power, max(np.sum(yearly) / 2, 0) / power)
        scatter = by_tile @ (weighted * (rate @ left)).T
        covariance = scatter.T @ scatter + motion * power * normal
        return Contrast(normal, weighted @ velocity, covariance, unexplained, power)

    def covariance(self, c: Floats) -> Floats:
        """(date, date): of what remains once these shares of the patterns are taken out."""
        left = self.series - np.tensordot(c, self.patterns, 1)
        return np.asarray(left * self._weight @ left.T)


def _motion_variance(lasting: float, yearly: float) -> float:
    """Of c, from real motion that follows the bias.

    The arguments are the variances of the steady and of the yearly rate that closure does not
    explain, over that of the bias. As much again may follow the bias; and far more, once the
    fields plainly move.
    """
    plain = (lasting + ASSUMED.yearly_weight * yearly) / ASSUMED.plain_motion
    return ASSUMED.hidden_motion**2 + lasting * (1 + plain**2)


def _halves(network: Network) -> Floats:
    """(2, 3, date): in each half of the dates, the weights of the velocity, and of the rate of a
    yearly sine and cosine. Those two are 0 where a half is too short to tell them from a trend."""
    years, weights = network.days / DAYS_PER_YEAR, np.zeros((2, 3, network.num_dates))
    dates = np.arange(network.num_dates) - network.num_dates // 2
    terms = np.column_stack([years**0, years, np.sin(CYCLE * years), np.cos(CYCLE * years)])
    for own, half in zip(weights, (dates < -1, dates > 0), strict=True):
        own[0] = network.rate_on(half)
        if half.sum() > 2 * terms.shape[1] and np.ptp(years[half]) > MIN_HALF_YEARS:
            own[1:, half] = CYCLE * np.linalg.pinv(terms[half])[2:]
    return weights


def _robust_fit(x: Floats, velocity: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Weights (cell,) that add up to 1 and leave out the few cells which move by themselves; and c.

    A loose prior holds the patterns that are nearly alike.
    """
    weight = np.full(len(velocity), 1 / len(velocity))
    hold = np.append(0, (ASSUMED.hidden_motion / 4 / spread[1:]) ** 2)
    for _ in range(REWEIGHINGS):
        normal = x * weight @ x.T
        c = np.linalg.solve(normal + np.diag(normal[0, 0] * hold), x @ (weight * velocity))
        missed = np.abs(velocity - c @ x)
        weight = 1 / (1 + ratio(missed, OUTLIER * np.median(missed), 0) ** 4)
        weight /= weight.sum()
    return weight, c


def _cells(place: Ints) -> tuple[Ints, sparse.csr_array]:
    """The row and column of each cell, (cell, 2), and the (cell, pixel) matrix of its mean."""
    cells, cell, count = np.unique(place.T // CELL, axis=0, return_inverse=True, return_counts=True)
    filled = np.flatnonzero(count > MIN_FILLED * CELL**2)
    sums = group_sums(cell.ravel(), len(cells))[filled]
    return cells[filled], sparse.csr_array(sums.multiply(1 / count[filled, None]))


def _high_pass(cells: Ints) -> sparse.csr_array:
    """(cell, cell): each less the quadratic that fits the cells around it."""
    near = spatial.KDTree(cells).query(cells, min(NEAREST, len(cells)))[1]
    y, x = np.moveaxis((cells[near] - cells[:, None]) / SMOOTH_CELLS, 2, 0)
    terms = np.stack([np.ones_like(y), y, x, y * y, y * x, x * x], 1)
    weighted = terms * np.exp(-(y**2 + x**2) / 2)[:, None]
    inverse = np.linalg.pinv(weighted @ terms.swapaxes(1, 2), 1e-10, True)
    smooth = np.einsum("ct,ctn->cn", inverse[:, 0], weighted)
    rows = np.arange(0, near.size + 1, near.shape[1])
    return sparse.identity(len(cells)) - sparse.csr_array((smooth.ravel(), near.ravel(), rows))
