"""One linear model of the error in a pixel's pairs, learnt from closure: step 2 in docs/theory.md.

    pair = ground + wander + drift + noise

The ground's phase is free. The rest is random, with variances that the whole scene shares up to
one factor for each pixel. The prior enters as pseudo-observations of zero, each of which ties an
unknown to a few others, so the normal equations are sparse however many dates there are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from ...core.arrays import Floats, Ints
from ...core.network import Network
from .assumptions import ASSUMED
from .seasons import season_centres, season_shares

# The parts of the model that each have a variance: the wander, and the steady drift in three kinds
# of mode. Adding SEASONAL to those three gives their drift that changes with the season.
WANDER, MEAN, FIELDS, UNSEEN = range(4)
SEASONAL, COMPONENTS = 3, range(7)
# The scene's mean shape; the two main ways in which fields differ from it; and a rate that all
# short pairs share, which only long pairs can show.
MODES = MEAN, FIELDS, FIELDS, UNSEEN


@dataclass(frozen=True, eq=False)
class Terms:
    """The unknowns of one network, in radians: the ground by date, the drift by mode and season,
    the wander by date; and the steady drift by mode, which only the prior sees.

    `design` (pair, unknown) gives the pairs. Each row of `prior` (row, unknown) gives a value that
    is independent of the others, with a mean of zero and the variance of its `component` (row,).
    """

    network: Network
    modes: Floats
    design: sparse.csr_array
    prior: sparse.csr_array
    component: Ints

    @classmethod
    def of(cls, network: Network, modes: Floats) -> Terms:
        """`modes` (mode, pair) are the shapes that the bias may have."""
        days, size = network.days, network.num_dates
        rising = -np.expm1(-network.span / ASSUMED.decorrelation_days)
        shares, centres = season_shares(network), season_centres(network)
        design = sparse.hstack(
            [
                network.design,
                *(shares.multiply(mode[:, None]) for mode in modes),
                network.design.multiply(rising[:, None]),
                sparse.csr_array((len(network), len(modes))),
            ],
            format="csr",
            dtype=float,
        )
        wander, each_mode = _innovations(days, _wander_correlation, 1), sparse.identity(len(modes))
        seasonal = _innovations(centres, _drift_correlation, 2)
        steady = seasonal @ np.ones((len(centres), 1))
        prior = sparse.bmat(
            [
                [sparse.csr_array((size, size)), None, wander, None],
                [None, None, None, each_mode],
                [None, sparse.kron(each_mode, seasonal), None, -sparse.kron(each_mode, steady)],
            ]
        )
        kind = np.array(MODES)
        component = np.concatenate(
            [np.full(size, WANDER), kind, (kind + SEASONAL).repeat(len(centres))]
        )
        return cls(network, modes, sparse.csr_array(design), sparse.csr_array(prior), component)

    @property
    def drift(self) -> slice:
        """Where the drift lies among the unknowns."""
        start = self.network.num_dates
        return slice(start, start + len(self.modes) * len(season_centres(self.network)))

    @cached_property
    def by_time(self) -> Ints:
        """The unknowns in an order that keeps the equations near their diagonal. Two dates have
        four unknowns, as a season has, and those stay together."""
        network, modes = self.network, len(self.modes)
        days, seasons = network.days[np.arange(network.num_dates) // 2 * 2], season_centres(network)
        times = np.concatenate([days, np.tile(seasons + 1e-3, modes), days, [np.inf] * modes])
        return np.argsort(times, kind="stable")

    @property
    def velocity(self) -> Floats:
        """(unknown,): the weights that give the ground's rate, in radians per year."""
        rate = self.network.rate_within_parts
        return np.pad(rate, (0, self.design.shape[1] - len(rate)))

    @property
    def size(self) -> Floats:
        """(unknown,): the weights that give the size of the bias: its first mode's mean drift."""
        seasons, start = len(season_centres(self.network)), self.drift.start
        return np.pad(
            np.full(seasons, 1 / seasons), (start, self.design.shape[1] - start - seasons)
        )

    @cached_property
    def equations(self) -> sparse.csr_array:
        """(row, unknown): the pairs, the prior, and the datum, which holds the ground at zero on
        the first date of each connected part and so changes no difference."""
        pinned = np.unique(self.network.parts, return_index=True)[1]
        datum = sparse.identity(self.design.shape[1], format="csr")[pinned]
        rows = sparse.csr_array(sparse.vstack([self.design, self.prior, datum]))
        rows.eliminate_zeros()
        return rows


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """`noise` (pair,) is a standard deviation in radians; `variances` are of the `COMPONENTS`."""

    terms: Terms
    noise: Floats
    variances: Floats

    @cached_property
    def equations(self) -> sparse.csr_array:
        """G: those of the terms, each in units of its standard deviation."""
        rows, prior = self.terms.equations, np.sqrt(self.variances[self.terms.component])
        datum = np.full(rows.shape[0] - len(self.noise) - len(prior), self.noise.mean())
        return sparse.csr_array(sparse.diags(1 / np.concatenate([self.noise, prior, datum])) @ rows)

    @cached_property
    def normal(self) -> sparse.csc_array:
        """G' G, (unknown, unknown)."""
        return sparse.csc_array(self.equations.T @ self.equations)

    @cached_property
    def velocity_gain(self) -> Floats:
        """(pair,): what a radian in each pair adds to the ground's rate, in radians per year."""
        return self.gain(self.terms.velocity)

    @cached_property
    def drift_prior(self) -> Floats:
        """(drift, drift): the covariance of the drift before any pair is seen."""
        terms = self.terms
        rows = np.flatnonzero(terms.component != WANDER)
        prior = terms.prior[rows].toarray() / np.sqrt(self.variances[terms.component[rows], None])
        # These rows hold the drift and, after it, its steady part.
        root = np.linalg.inv(prior[:, prior.any(0)])[: terms.drift.stop - terms.drift.start]
        return root @ root.T

    def covariance(self, some: slice) -> Floats:
        """(unknown, some): of the errors in all estimated unknowns, with those in `some`."""
        units = sparse.identity(self.normal.shape[0], format="csc")[:, some].toarray()
        return np.asarray(splu(self.normal, "MMD_AT_PLUS_A").solve(units))

    def gain(self, weights: Floats) -> Floats:
        """(pair,): what a radian in each pair adds to the sum of the unknowns times `weights`."""
        effect: Floats = self.equations @ spsolve(self.normal, weights, "MMD_AT_PLUS_A")
        return effect[: len(self.noise)] / self.noise


def _wander_correlation(days: Floats) -> Floats:
    return np.exp(-days / ASSUMED.wander_days)


def _drift_correlation(days: Floats) -> Floats:
    """Matérn's, of order 3/2."""
    lag = np.sqrt(3) * days / ASSUMED.drift_days
    return (1 + lag) * np.exp(-lag)


def _innovations(
    days: Floats, correlation: Callable[[Floats], Floats], memory: int
) -> sparse.csr_array:
    """(time, time): each value less its prediction from the `memory` values before it, in units of
    that prediction's error. Up to that distance, the values then have the given `correlation`."""
    recent = np.arange(len(days))[:, None] + np.arange(-memory, 1)
    exists = recent >= 0
    times = days[np.maximum(recent, 0)]
    covariance = correlation(np.abs(times[:, None] - times[..., None]))
    # Times before the first one are correlated with nothing.
    covariance = np.where(exists[:, None] & exists[..., None], covariance, np.eye(memory + 1))
    weights = np.linalg.inv(np.linalg.cholesky(covariance))[:, -1]
    return sparse.csr_array((weights[exists], (np.nonzero(exists)[0], recent[exists])))
