"""One linear model of the error in a pixel's pairs, learnt from closure: step 2 in docs/theory.md.

    pair = ground + wander + drift + noise

The ground's phase is free. The rest is random, with variances that the whole scene shares up to
one level for each pixel.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy import linalg, sparse

from ...core.arrays import Floats, batches, valid_mean, wrap, zero_filled
from ...core.network import Network
from ..base import FADED_DAYS, Fit
from . import laws
from .seasons import season_centres, season_shares

# Speckle and soil moisture wander from date to date, and forget their past in this time. They
# weigh more in a pair the more of its coherence is gone, which takes about the second time.
WANDER_DAYS, DECORRELATION_DAYS = 12.0, 50.0
# How long the bias rate takes to change with the season.
DRIFT_DAYS = 50.0
# Standard deviations of the logarithm of the noise variance: between spans that differ by a
# factor of two, and between dates, which differ by their weather.
SPAN_SPREAD, DATE_SPREAD = 1.0, 0.5
# Neighbouring pixels err alike and the model is not exact, so against those priors a scene counts
# as no more than this many pixels.
INDEPENDENT_PIXELS = 2.0
# A fixed number of steps keeps the fit continuous in the data.
FIT_STEPS = 16
# Against the noise, the variances stay within this factor, and the ground is this much freer.
MAX_RATIO, FREE = 1e4, 1e-9
# In degrees of freedom; it holds a variance that closure cannot see where it is.
HOLD = 1e-3
# The standard deviation of the logarithm of all noise, about that of the first guess.
LEVEL_SPREAD = 10.0
# In radians. Closure below it is rounding.
MIN_NOISE = 1e-4
MAX_DENSE_VALUES = 2**21
FITTED = ("noise", "variances")


@dataclass(frozen=True, eq=False)
class Terms:
    """The unknowns of one network. `design` is (pair, unknown), with the ground's dates first.

    `shapes` are the prior covariances of the wander (by date, and lasting) and of the drift
    (steady and seasonal, in the first mode and in the others), each with its unknowns.
    """

    network: Network
    design: sparse.csr_array
    shapes: tuple[tuple[slice, Floats], ...]

    @classmethod
    def of(cls, network: Network) -> Terms:
        days, size = network.days, network.num_dates
        rising = -np.expm1(-network.span / DECORRELATION_DAYS)
        shares, centres = season_shares(network), season_centres(network)
        # Scaled to a bias that has faded, the modes of any shorter pair would be without bound.
        modes = laws.modes(network.span, min(float(np.median(np.diff(days))), FADED_DAYS))
        design = sparse.hstack(
            [
                network.design,
                network.design.multiply(rising[:, None]),
                *(shares.multiply(mode[:, None]) for mode in modes),
            ],
            format="csr",
            dtype=float,
        )
        lag = np.sqrt(3) * np.abs(centres - centres[:, None]) / DRIFT_DAYS
        wander, drift = np.s_[size : 2 * size], np.s_[2 * size :]
        is_first = np.eye(len(modes))[0]
        return cls(
            network,
            sparse.csr_array(design),
            (
                (wander, np.eye(size)),
                (wander, np.exp(-np.abs(days - days[:, None]) / WANDER_DAYS)),
                *(
                    (drift, np.kron(np.diag(chosen), in_time))
                    for chosen in (is_first, 1 - is_first)
                    for in_time in (np.ones(lag.shape), (1 + lag) * np.exp(-lag))
                ),
            ),
        )


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """`noise` is the standard deviation per pair; `variances` scale the `shapes` of the terms."""

    terms: Terms
    noise: Floats
    variances: Floats

    @classmethod
    def restored(cls, terms: Terms, fitted: Fit | None) -> ErrorModel | None:
        """None unless `fitted` is what `as_fit` gave for such terms."""
        try:
            noise, variances = (np.array((fitted or {})[name], float) for name in FITTED)
        except (KeyError, TypeError, ValueError):
            return None
        fits = (noise.shape, variances.shape) == ((len(terms.network),), (len(terms.shapes),))
        positive = all(((each > 0) & (each < np.inf)).all() for each in (noise, variances))
        return cls(terms, noise, variances) if fits and positive else None

    def as_fit(self) -> Fit:
        return {name: getattr(self, name).tolist() for name in FITTED}

    @cached_property
    def design(self) -> sparse.csr_array:
        """In units of each pair's noise."""
        return sparse.csr_array(self.terms.design.multiply(1 / self.noise[:, None]))

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the prior covariance of all unknowns."""
        size = self.terms.network.num_dates
        prior = np.zeros((self.design.shape[1],) * 2)
        for variance, (unknowns, shape) in zip(self.variances, self.terms.shapes, strict=True):
            prior[unknowns, unknowns] += variance * shape
        return linalg.block_diag(
            np.eye(size) * FREE / self.noise.min() ** 2,
            *(_inverse(prior[part, part]) for part in (np.s_[size : 2 * size], np.s_[2 * size :])),
        )

    @cached_property
    def posterior(self) -> Floats:
        """The covariance of all unknowns, given the pairs of a pixel."""
        normal = (self.design.T @ self.design).toarray() + self.precision
        # Each connected part has a free constant; this pins it and changes no difference.
        pinned = np.unique(self.terms.network.parts, return_index=True)[1]
        normal[pinned, pinned] += normal.diagonal().mean()
        return _inverse(normal)

    def with_drift(self, share: float) -> ErrorModel:
        """The same model where all but `share` of the variance of the drift is known."""
        drift = self.terms.shapes[-1][0]
        shares = [share if unknowns == drift else 1 for unknowns, _ in self.terms.shapes]
        return replace(self, variances=self.variances * shares)


def fit_model(terms: Terms, residual: Floats) -> ErrorModel:
    """Restricted maximum likelihood for (pair, pixel) residuals, with NaN where one is missing.

    Every step scales a variance by how much of its term the data show, over how much they should.
    """
    network, pixels = terms.network, max(residual.shape[1], 1)
    residual = _of_like_power(residual).astype(float)
    factors, penalty = _noise_factors(network)
    level = max(float((residual**2).sum()) / pixels / len(network), MIN_NOISE**2)
    logs = np.zeros(factors.shape[1])
    model = ErrorModel(
        terms, np.full(len(network), np.sqrt(level)), np.full(len(terms.shapes), level)
    )
    for _ in range(FIT_STEPS):
        design, posterior, precision = model.design, model.posterior, model.precision
        unknowns = posterior @ (design.multiply(1 / model.noise[:, None]).T.tocsr() @ residual)
        misfit = terms.design @ unknowns
        misfit -= residual

        shown = np.einsum("kp,kp->k", misfit, misfit) / model.noise**2 / pixels
        expected = np.maximum(1 - _row_forms(design, posterior), 0)
        weight = INDEPENDENT_PIXELS / 2
        normal = weight * (factors.T.multiply(np.maximum(shown, expected)) @ factors).toarray()
        logs += np.linalg.solve(
            normal + penalty, weight * factors.T @ (shown - expected) - penalty @ logs
        )

        variances = model.variances.copy()
        for part, members in groupby(enumerate(terms.shapes), lambda member: member[1][0]):
            inverse = precision[part, part]
            pulled = inverse @ unknowns[part]
            found = pulled @ pulled.T / pixels
            owed = inverse - inverse @ posterior[part, part] @ inverse
            for k, (_, shape) in members:
                seen, due = (variances[k] * np.vdot(shape, each) for each in (found, owed))
                variances[k] *= (seen + HOLD) / (max(due, 0) + HOLD)
        noise = np.sqrt(level * np.exp(factors @ logs))
        model = ErrorModel(terms, noise, variances.clip(level / MAX_RATIO, level * MAX_RATIO))
    return model


def _of_like_power(residual: Floats) -> Floats:
    """Wrapped and scaled, so that neither wrong cycles nor the noisiest ground decide the model."""
    residual = wrap(residual)
    size = np.sqrt(valid_mean(residual**2)) + MIN_NOISE
    return zero_filled(residual / size * np.sqrt(valid_mean(size**2)))


def _noise_factors(network: Network) -> tuple[sparse.csr_array, Floats]:
    """What the log variance of a pair's noise is a sum of, (pair, factor), and their penalty."""
    octave = np.log2(network.span / network.span.min())
    knots = np.arange(int(np.ceil(octave.max())) + 1)
    by_span = np.maximum(1 - np.abs(octave[:, None] - knots), 0)
    steps = np.diff(np.eye(len(knots)), axis=0) / SPAN_SPREAD
    penalty = linalg.block_diag(
        steps.T @ steps + np.eye(len(knots)) / LEVEL_SPREAD**2,
        np.eye(network.num_dates) / DATE_SPREAD**2,
    )
    return sparse.csr_array(sparse.hstack([by_span, abs(network.design)])), penalty


def _row_forms(design: sparse.csr_array, matrix: Floats) -> Floats:
    """The diagonal of design matrix design'."""
    blocks = (design[rows] for rows in batches(design.shape[0], len(matrix), MAX_DENSE_VALUES))
    return np.concatenate([block.multiply(block @ matrix).sum(1) for block in blocks])


def _inverse(matrix: Floats) -> Floats:
    factor = linalg.cholesky(matrix, check_finite=False)
    upper: Floats = linalg.lapack.dpotri(factor, overwrite_c=True)[0]
    return upper + np.triu(upper, 1).T
