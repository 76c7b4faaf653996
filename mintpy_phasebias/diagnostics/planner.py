"""Which further pairs would lower the error of the velocity most, by this stack's own model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import CYCLE, DAYS_PER_YEAR, Floats, valid_mean, zero_filled
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.base import Settings
from ..estimators.joint import Joint
from ..estimators.joint.model import ErrorModel, Terms
from ..estimators.joint.quality import NOISE_FACTOR, UNSEEN_RATE
from .pair_noise import PairNoise

CANDIDATE_DATES = 64
# A long pair may not unwrap at all on a date whose short pairs have this many times the usual noise
# variance.
POOR_DATE = 2.0
# This share of a pair's noise comes from its two dates, so a date is seldom worth using twice.
DATE_SHARE = 0.8
# A pair is worth its cost if it lowers the expected error by this share.
WORTHWHILE = 0.02
# Vegetated ground, for a stack that has no loop to learn from: the noise of a pair in radians, the
# variances of the error model's terms, and the error of the velocity in radians per year.
TYPICAL_NOISE, TYPICAL_VARIANCES, TYPICAL_ERROR = 0.15, (0.02, 0.02, 0.02, 0.02, 0.005, 0.005), 2.0


@dataclass(frozen=True)
class Advice:
    """`errors` is the expected velocity error in radians per year: now, and after each pair."""

    pairs: Network
    errors: list[float]

    @property
    def worthwhile(self) -> int:
        """How many of the pairs, from the first, are worth their cost."""
        gains = 1 - np.divide(self.errors[1:], self.errors[:-1])
        return int(np.flatnonzero(np.append(True, gains >= WORTHWHILE))[-1])


def advise(
    network: Network, sample: Observations, settings: Settings, baselines: Floats, count: int
) -> Advice:
    """Greedy design that does best on average over how long coherence may last.

    `baselines` are those of the dates, in wavelengths.
    """
    model, error = _fitted(network, sample, settings)
    noise = PairNoise(network, NOISE_FACTOR * model.noise, sample, baselines)
    candidates = _candidates(network, noise.by_date)
    # The last row is the velocity, and the others are the candidates without their noise.
    years = (network.days - network.days.mean()) / DAYS_PER_YEAR
    effects = np.zeros((len(candidates) + 1, len(model.posterior)))
    effects[:-1] = Terms.of(candidates).design.toarray()
    effects[-1, : len(years)] = years / (years @ years)
    filtered = settings.processing is None or settings.processing.filtered
    # Of the pixel and of the reference pixel. No pair lowers it.
    floor = min(2 * UNSEEN_RATE[filtered] ** 2, error**2)
    covariance = effects @ _uncertainty(model, error**2 - floor) @ effects.T

    sharing = DATE_SHARE / 2 * (candidates.design @ candidates.design.T).toarray()
    np.fill_diagonal(sharing, 1)
    futures = np.repeat(covariance[None], len(variances := noise.variances(candidates)), 0)
    for future, variance in zip(futures, variances, strict=True):
        future[:-1, :-1] += sharing * np.outer(np.sqrt(variance), np.sqrt(variance))

    chosen: list[int] = []
    errors = [float(np.sqrt(covariance[-1, -1] + floor))]
    for _ in range(min(count, len(candidates))):
        own = np.einsum("fpp->fp", futures)[:, :-1].clip(1e-12)
        left = np.maximum(futures[:, -1, -1:] - futures[:, -1, :-1] ** 2 / own, 0)
        # The geometric mean, or the worst future alone would decide.
        expected = np.exp(np.log(left + floor).mean(0) / 2)
        expected[chosen] = np.inf
        chosen.append(int(expected.argmin()))
        errors.append(float(expected.min()))
        for future in futures:
            column = future[chosen[-1]]
            future -= np.outer(column, column / column[chosen[-1]])
    return Advice(candidates.select(np.array(chosen, int)), errors)


def _fitted(network: Network, sample: Observations, settings: Settings) -> tuple[ErrorModel, float]:
    """The error model, and the RMS of the error bar that a run would give."""
    if network.num_loops and not Joint.lacks(network) and not np.isnan(sample.phase).all():
        joint = Joint(network, sample, settings)
        estimate = joint(sample)
        assert estimate.rate_std is not None
        variance = np.where(estimate.estimated, estimate.rate_std**2, np.nan)
        at_reference = 0 if sample.reference is None else zero_filled(variance[sample.reference])
        return joint.model, float(np.sqrt(valid_mean(variance, None) + at_reference))
    noise = np.full(len(network), TYPICAL_NOISE)
    return ErrorModel(Terms.of(network), noise, np.array(TYPICAL_VARIANCES)), TYPICAL_ERROR


def _uncertainty(model: ErrorModel, rate_variance: float) -> Floats:
    """The covariance of the model's unknowns, widened so that the velocity's is as given."""
    network = model.terms.network
    ground, rate = np.s_[: network.num_dates], network.rate_within_parts
    modelled = float(rate @ model.posterior[ground, ground] @ rate)
    covariance = model.posterior * min(rate_variance / modelled, 1)
    years = network.days / DAYS_PER_YEAR
    covariance[ground, ground] += max(rate_variance - modelled, 0) * np.outer(years, years)
    # Nothing is known of the step between unconnected parts.
    covariance[ground, ground] += CYCLE**2 * (network.parts == network.parts[:, None])
    return covariance


def _candidates(network: Network, noise_by_date: Floats) -> Network:
    """New pairs among the best date of each stretch of the stack."""
    size = network.num_dates
    stretches = np.array_split(np.arange(size), min(size, CANDIDATE_DATES))
    dates = np.array([stretch[noise_by_date[stretch].argmin()] for stretch in stretches])
    dates = dates[noise_by_date[dates] < np.median(noise_by_date) + np.log(POOR_DATE)]
    first, second = (dates[index] for index in np.triu_indices(len(dates), 1))
    new = ~np.isin(first * size + second, network.first * size + network.second)
    return replace(network, first=first[new], second=second[new], kept=np.zeros(new.sum(), bool))
