"""The bias of each place and season, averaged over the decay laws: step 5 in docs/theory.md.

Closure gives the bias rate at each span only up to a constant. Laws that fit those differences say
what the constant is, and unlike a linear model they know that a large bias saturates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints, batches, ratio
from ...core.network import Network, group_sums
from ..base import FADED_DAYS
from . import laws
from .seasons import season_shares
from .solver import CACHE_VALUES

# Spans within this factor of each other share a bias rate.
SPAN_STEP = 1.2
# No law is exact: each may miss by this share of the closure that it explains, and by so many
# radians, which keeps the misfits within single precision.
TOLERANCE, MIN_MISS = 0.1, 1e-3
# How far the logarithm of the coherence may miss a law, beside a slow decay of its own. That decay
# has a time in days, and a mean and a standard deviation for its depth.
COHERENCE_TOLERANCE = 0.015
SLOW_DAYS, SLOW_DEPTH = 100.0, (0.2, 0.2)
# The prior probability that a place and season has no bias at all.
UNBIASED = 0.25
# The scene shifts the prior by so many steps of expectation-maximisation, and this share of the
# prior always stays, so that ground that the sample missed still finds its law.
LEARNING_STEPS, KEPT_PRIOR = 2, 0.2
# The likelihood is (1 + misfit / 8)^-4: Gaussian near the best law, with the tails of Student's t.
LAW_TAILS = 8
# In days squared per radian squared; it stands in for a cell that has no pair.
MIN_PRECISION = 1e-6


class Cells:
    """Pairs of like span in one season. Values per cell are (season, span, ...)."""

    def __init__(self, network: Network) -> None:
        span = np.minimum(network.span, max(FADED_DAYS, 4 * network.span.min()))
        steps = np.rint(np.log(span / span.min()) / np.log(SPAN_STEP))
        self.by_span = group_sums(np.unique(steps, return_inverse=True)[1])
        self.spans = self.by_span @ network.span / self.by_span.sum(1)
        seasons = season_shares(network).T.tocsr()
        self.pair_spans = network.span.astype(np.float32)[:, None]
        self.shape = seasons.shape[0], len(self.spans)
        rows = [self.by_span.multiply(seasons[[k]]) for k in range(self.shape[0])]
        self.sums = sparse.csr_array(sparse.vstack(rows), dtype=np.float32)
        # From a rate per day in each cell to a phase in each pair, (pair, cell).
        self.phases = sparse.csr_array(
            self.sums.T.multiply(network.span[:, None]), dtype=np.float32
        )

    def phase(self, rate: Floats) -> Floats:
        """(season, span, pixel) -> (pair, pixel)."""
        return self.phases @ rate.reshape(-1, rate.shape[2])


@dataclass(frozen=True, eq=False)
class Evidence:
    """Per cell and pixel: the rate of the error in radians per day, and its inverse variance.

    `coherence` is there only where it is the magnitude that belongs to the phase.
    """

    rate: Floats
    precision: Floats
    coherence: Floats | None

    def at(self, pixels: slice | Ints, season: int | slice = np.s_[:]) -> Evidence:
        at = np.s_[season, :, pixels]
        coherence = None if self.coherence is None else self.coherence[at]
        return Evidence(self.rate[at], self.precision[at], coherence)


@dataclass(frozen=True, eq=False)
class Bias:
    """`rate` is in radians per day, by cell and pixel.

    `spread` (season, pixel) is by how much the laws that fit differ in the velocity, per year.
    `sigmas` (pixel,) is how far the closure of all seasons stands out from noise.
    """

    rate: Floats
    spread: Floats
    sigmas: Floats

    def at(self, pixels: slice) -> Bias:
        return Bias(*(values[..., pixels] for values in vars(self).values()))


class LocalBias:
    """Learns from a sample how common each law is in the scene; a call weighs them by pixel."""

    def __init__(self, cells: Cells, sample: Evidence, rate_gain: Floats) -> None:
        """`rate_gain` is what each pair adds to the velocity, per radian."""
        coherences = laws.coherences(cells.spans)
        self._spans = cells.spans.astype(np.float32)[:, None]
        self._rates = (np.angle(coherences) / cells.spans).astype(np.float32)
        self._effects = (rate_gain @ cells.phases).reshape(cells.shape) @ self._rates.T
        self._slow = -np.expm1(-self._spans / SLOW_DAYS)
        self._whiten = [
            self._coherence_metric(count > 0.5) for count in cells.sums.sum(1).reshape(cells.shape)
        ]
        self._magnitudes = np.log(np.abs(coherences)).astype(np.float32)

        prior = np.full(len(coherences), (1 - UNBIASED) / (len(coherences) - 1), np.float32)
        prior[-1] = UNBIASED
        likelihood = np.hstack(
            [
                self._weigh(sample.at(np.s_[:], season), season)[0]
                for season in range(cells.shape[0])
            ]
        )
        self.shares = prior
        for _ in range(LEARNING_STEPS if likelihood.size else 0):
            found = self.shares * (likelihood / (self.shares @ likelihood)).mean(1)
            self.shares = (1 - KEPT_PRIOR) * found + KEPT_PRIOR * prior

    def __call__(self, evidence: Evidence) -> Bias:
        rates = np.empty_like(evidence.rate)
        spread = np.empty((len(rates), rates.shape[2]), np.float32)
        for season, effect in enumerate(self._effects):
            moments = np.vstack([self._rates.T, effect, effect**2, np.ones_like(effect)])
            moments *= self.shares
            for pixels in batches(rates.shape[2], len(effect), CACHE_VALUES):
                likelihood, seen, weight, trust = self._weigh(evidence.at(pixels, season), season)
                sums = moments @ likelihood
                mean, first, second = np.split(sums[:-1] / sums[-1], [-2, -1])
                # What the laws leave of a closure that stands out from noise is bias too.
                rates[season, :, pixels] = mean + trust * (seen - mean + (weight * mean).sum(0))
                spread[season, pixels] = np.sqrt(np.maximum(second - first**2, 0))
        return Bias(rates, spread, self._standing_out(evidence))

    def _standing_out(self, evidence: Evidence) -> Floats:
        """The closure that a steady bias of the typical decay explains, over its noise."""
        precision = evidence.precision + MIN_PRECISION
        shape = np.exp(-self._spans / laws.DECAY_DAYS[0])
        shape = shape - (precision * shape).sum(1, keepdims=True) / precision.sum(1, keepdims=True)
        weighted = precision * shape
        noise = np.sqrt(np.einsum("csp,csp->p", weighted, shape))
        return ratio(np.abs(np.einsum("csp,csp->p", weighted, evidence.rate)), noise, 0)

    def _weigh(self, evidence: Evidence, season: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The likelihood (law, pixel); and (span, pixel) the rates less their mean, the weights of
        that mean, and the share of a misfit that is not noise."""
        precision = evidence.precision + MIN_PRECISION
        seen = evidence.rate - (precision * evidence.rate).sum(0) / precision.sum(0)
        closure = (precision * seen**2).sum(0) / (precision / self._spans**2).sum(0)
        slack = (TOLERANCE**2 * closure + MIN_MISS**2) / self._spans**2
        precision = precision / (1 + precision * slack)
        total = precision.sum(0)
        seen -= (precision * seen).sum(0) / total
        weight = precision / total

        misfit = self._rates @ (weight * np.sqrt(total))
        misfit *= -misfit
        misfit += np.hstack([self._rates**2, -2 * self._rates]) @ np.vstack(
            [precision, precision * seen]
        )
        if evidence.coherence is not None:
            whiten = self._whiten[season]
            expected = self._magnitudes @ whiten.T
            found = whiten @ (np.log(evidence.coherence) + SLOW_DEPTH[0] * self._slow)
            misfit += (expected**2).sum(1)[:, None] - 2 * expected @ found
        misfit -= misfit.min(0)
        misfit += LAW_TAILS
        np.divide(LAW_TAILS, misfit, out=misfit)
        misfit *= misfit
        misfit *= misfit
        return misfit, seen, weight, precision * slack

    def _coherence_metric(self, filled: Bools) -> Floats:
        """Whitens the log coherence of the spans that a season has; its level is free."""
        slow = SLOW_DEPTH[1] * self._slow[filled]
        covariance = COHERENCE_TOLERANCE**2 * np.eye(len(slow)) + slow @ slow.T + 1
        metric = np.zeros((len(slow), len(filled)), np.float32)
        metric[:, filled] = np.linalg.inv(np.linalg.cholesky(covariance))
        return metric
