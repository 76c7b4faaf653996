"""Batched weighted least squares from pairs to dates, with the results of MintPy's inversion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats, batches, zero_filled
from .network import Network

# A faint pull towards zero picks the minimum-norm solution where a pixel's network is split.
# Any fainter, and rounding would move the parts against each other.
RIDGE = 1e-9
SPLIT_PIVOT = 1e-6
# Up to here, elimination across all pixels at once beats LAPACK's one pixel after another.
WIDEST_VECTORISED_BAND = 16
BAND_VALUES = 2**21


class Inversion:
    """A+ for one network. The first date is zero."""

    def __init__(self, network: Network, *, min_norm_velocity: bool = True) -> None:
        self.network = network
        self._width = int(network.level.max()) + 1
        self._min_norm_velocity = min_norm_velocity

    def __call__(self, values: Floats, weights: Floats | None = None) -> Floats:
        return self.solve(values, weights)[0]

    def solve(self, values: Floats, weights: Floats | None = None) -> tuple[Floats, Bools]:
        """(pair, pixel) -> the series (date, pixel), and which pixels have a split network.

        NaN marks a pair that a pixel lacks. Weights are per value, or None for equal ones.
        """
        count = values.shape[1]
        series = np.zeros((self.network.num_dates, count), np.float32)
        split = np.ones(count, bool)
        missing = np.isnan(values)
        alone = ~missing.all(0)
        if weights is None and self.network.num_parts == 1:
            whole = ~missing.any(0)
            if whole.any():
                series[:] = self._pseudo_inverse @ values
                series[:, ~whole], split[whole] = 0, False
                alone &= ~whole
        pixels = np.flatnonzero(alone)
        for batch in self.batches(len(pixels)):
            at = pixels[batch]
            weight = (~missing.take(at, 1)).astype(np.float64)
            if weights is not None:
                weight *= weights.take(at, 1)
            solved, split[at] = self.solve_weighted([zero_filled(values.take(at, 1))], weight)
            series[1:, at] = solved[0]
        return series, split

    def batches(self, count: int) -> Iterator[slice]:
        """Slices over `count` pixels, of as many as are best solved at once."""
        depth = self.network.num_dates * self._width + 2 * len(self.network)
        return batches(count, depth, BAND_VALUES)

    @cached_property
    def _pseudo_inverse(self) -> Floats:
        design = self.network.design[:, 1:].astype(np.float64)
        inverse = np.zeros((self.network.num_dates, len(self.network)), np.float32)
        inverse[1:] = (design @ np.linalg.inv((design.T @ design).toarray())).T
        return inverse

    @cached_property
    def _assembly(self) -> sparse.csr_array:
        """Pair weights -> the band of A' W A, in rows of (date, offset from the diagonal)."""
        net, width = self.network, self._width
        rows = np.concatenate(
            [net.first * width, net.second * width, net.first * width + net.level]
        )
        return sparse.csr_array(
            (np.repeat([1.0, 1.0, -1.0], len(net)), (rows, np.tile(np.arange(len(net)), 3))),
            shape=(net.num_dates * width, len(net)),
        )[width:]

    @cached_property
    def _gather(self) -> sparse.csr_array:
        """A', without the first date."""
        return self.network.design.T.tocsr()[1:].astype(np.float64)

    @cached_property
    def _norm(self) -> Floats:
        """The diagonal and first off-diagonal of the norm that is minimised."""
        norm = np.zeros((self.network.num_dates - 1, 2))
        if not self._min_norm_velocity:
            norm[:, 0] = 1
            return norm
        steps = np.diff(self.network.days)
        stiffness = (np.median(steps) / steps) ** 2
        norm[:, 0] = stiffness
        norm[:-1, 0] += stiffness[1:]
        norm[:-1, 1] = -stiffness[1:]
        return norm

    def solve_weighted(self, cases: Sequence[Floats], weight: Floats) -> tuple[Floats, Bools]:
        """One batch of finite values: the series after the first date (case, date, pixel), and
        the split pixels. `weight` is in double precision, and is overwritten."""
        weight *= 1 / np.maximum(weight.mean(0), 1e-300)
        band = (self._assembly @ weight).reshape(-1, self._width, weight.shape[1])
        band[:, :2] += RIDGE * self._norm[:, :, None]
        right = np.stack([self._gather @ (weight * values) for values in cases], axis=1)
        solver = _eliminate if self._width <= WIDEST_VECTORISED_BAND else _lapack
        series, pivots = solver(band, right)
        return series.swapaxes(0, 1), pivots.min(0) < SPLIT_PIVOT


def _eliminate(band: Floats, right: Floats) -> tuple[Floats, Floats]:
    """L D L' elimination of (date, offset, pixel) bands in place: the solution and D.

    `right` and the solution are (date, case, pixel).
    """
    size, width = band.shape[:2]
    for j in range(size - 1):
        reach = min(width, size - j)
        factors = band[j, 1:reach] / band[j, 0]
        for k in range(1, reach):
            band[j + k, : reach - k] -= band[j, k] * factors[k - 1 :]
        right[j + 1 : j + reach] -= factors[:, None] * right[j]
        band[j, 1:reach] = factors
    right /= band[:, :1]
    for j in range(size - 2, -1, -1):
        reach = min(width, size - j)
        right[j] -= np.einsum("kp,kcp->cp", band[j, 1:reach], right[j + 1 : j + reach])
    return right, band[:, 0]


def _lapack(band: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The same, with all pixels strung along one long band."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    size, width, count = band.shape
    strung = band.transpose(2, 0, 1).reshape(-1, width).T
    factor = cholesky_banded(strung, lower=True, overwrite_ab=True, check_finite=False)
    cases = right.transpose(2, 0, 1).reshape(count * size, -1)
    series = cho_solve_banded((factor, True), cases, check_finite=False)
    return series.reshape(count, size, -1).transpose(1, 2, 0), factor[0].reshape(count, size).T ** 2
