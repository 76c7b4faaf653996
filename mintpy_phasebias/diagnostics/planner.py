"""Which further pairs to form: long ones, evenly spread over the stack, between good dates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Floats, flat, valid_mean, zero_filled
from ..core.bands import stretch
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.base import Settings
from ..estimators.joint import Joint
from ..estimators.joint.assumptions import ASSUMED
from ..estimators.joint.quality import unseen_rate
from .coherent import ShortLoops

# At C band, a pair of this many days holds a tenth or less of the bias rate of the shortest.
PLANNED_DAYS = 180
# Pairs that span more than this share of the stack would all use the same few dates.
LONGEST_SHARE = 0.75
# Each end of a pair may move to a better date, by up to this share of its span. A move that far
# counts like a noise variance e times as large.
SLACK = 0.15
# In wavelengths. At this perpendicular baseline, 300 m at C band, the variance is e times as large:
# well below the critical baseline, since canopies and towns decorrelate first.
BASELINE_SCALE = 5400.0
# A new pair is taken to be so many times as noisy as the longest that the stack has.
NOISE_GROWTH = 2.0
# A pair is worth its cost if it lowers the expected error by this share.
WORTHWHILE = 0.02
# Vegetated ground, for a stack that has no loop to learn from: the noise of a pair in radians, and
# the error of the velocity in radians per year.
TYPICAL_NOISE, TYPICAL_ERROR = 0.15, 2.0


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


def long_span(network: Network) -> float:
    """In days: long enough for the bias to fade, if half of the stack is, and beyond the kept."""
    beyond_kept = (network.bandwidth + 1) * network.interval
    return float(
        max(min(PLANNED_DAYS * stretch(network.wavelength), network.days[-1] / 2), beyond_kept)
    )


def long_level(network: Network) -> int:
    """The n of con-n pairs by the same rule, in which half of the stack is half of its dates."""
    faded = round(PLANNED_DAYS * stretch(network.wavelength) / network.interval)
    return max(min(faded, network.num_dates // 2), network.bandwidth + 1)


def advise(
    network: Network, sample: Observations, settings: Settings, baselines: Floats, count: int
) -> Advice:
    """Up to `count` pairs. `baselines` (date,) are in wavelengths."""
    pairs = _spread_evenly(network, _noise_by_date(network, sample), baselines, count)
    error, noise = _error_and_noise(network, sample, settings)
    # Of the pixel and of the reference pixel. No pair lowers it.
    floor = min(2 * unseen_rate(network) ** 2, error**2)
    # Each pair measures the velocity on its own, and the inverse variances add up.
    gained = np.cumsum((pairs.span / DAYS_PER_YEAR / (NOISE_GROWTH * noise)) ** 2 / 2)
    left = (error**2 - floor) / (1 + (error**2 - floor) * np.append(0, gained))
    return Advice(pairs, np.sqrt(floor + left).tolist())


def _spread_evenly(network: Network, by_date: Floats, baselines: Floats, count: int) -> Network:
    """Every other pair is twice as long. Each goes into the widest gap, so that any first few
    are evenly spread too."""
    days, shorter = network.days, long_span(network)
    spans = shorter, max(min(2 * shorter, LONGEST_SHARE * days[-1]), shorter)
    cost = by_date + by_date[:, None] + ((baselines - baselines[:, None]) / BASELINE_SCALE) ** 2
    cost[np.tril_indices(len(days))] = cost[network.first, network.second] = np.inf
    places, gaps, chosen = np.linspace(0, 1, count), np.full(count, np.inf), []
    for rank in range(min(count, int(np.isfinite(cost).sum()))):
        place, span = places[gaps.argmax()], spans[rank % 2]
        gaps, start = np.minimum(gaps, np.abs(places - place)), place * max(days[-1] - span, 0)
        moved = ((days[:, None] - start) ** 2 + (days - start - span) ** 2) / (SLACK * span) ** 2
        chosen.append(np.unravel_index((cost + moved).argmin(), cost.shape))
        cost[chosen[-1]] = np.inf
    first, second = np.array(chosen, int).reshape(-1, 2).T
    return replace(network, first=first, second=second, kept=np.zeros(len(first), bool))


def _noise_by_date(network: Network, sample: Observations) -> Floats:
    """(date,): the logarithm of what its pairs' noise variance is, over the usual for their span.

    It comes from the coherence of the land, where a hole counts as incoherent.
    """
    present = ~np.isnan(flat(sample.phase))
    coherence = np.clip((flat(sample.coherence) * present)[:, present.any(0)], *ASSUMED.coherence)
    logs, group = zero_filled(np.log(valid_mean(coherence**-2.0 - 1, axis=1))), network.span_group
    ends = abs(network.design).T
    excess = logs - (np.bincount(group, logs) / np.bincount(group))[group]
    return np.asarray(ends @ excess / np.maximum(ends.sum(1), 1))


def _error_and_noise(
    network: Network, sample: Observations, settings: Settings
) -> tuple[float, float]:
    """The error that a run's verdict would give, and the noise of the longest pairs."""
    if not network.num_loops or Joint.lacks(network) or np.isnan(sample.phase).all():
        return TYPICAL_ERROR, TYPICAL_NOISE
    joint = Joint(network, sample, settings)
    estimate = joint(sample)
    assert estimate.left is not None and joint.budget is not None
    std = joint.budget.of(network.rate_within_parts[None]).std(estimate.left, None)[0]
    variance = np.where(estimate.estimated, std**2, np.nan)
    at_reference = 0 if sample.reference is None else zero_filled(variance[sample.reference])
    if (usable := ShortLoops(network)(sample.phase)[0] & estimate.estimated).any():
        variance = variance[usable]
    noise = np.median(joint.model.noise[network.span >= np.quantile(network.span, 0.9)])
    error = np.sqrt(valid_mean(variance, None) + at_reference)
    return float(error), ASSUMED.noise_factor * float(noise)
