"""The bias of each place and season, averaged over the decay laws: step 5 in docs/theory.md.

Closure gives the bias rate at each span only up to a constant. Laws that fit those differences say
what the constant is, and unlike a linear model they know that a large bias saturates.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.compiling import kernel, step
from ...core.lane_algebra import ROWS_AT_ONCE, multiply, packed
from ...core.lanes import (
    LANES,
    Lanes,
    below,
    contiguous,
    larger,
    scratch,
    sheet,
    single,
    smaller,
    sqrt,
    tile,
    where,
)
from . import laws
from .cells import Cells
from .laws import NUM_LAWS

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

# The sheets of the kernel's room, by span and by law.
PRECISION, SEEN, WEIGHT, TRUST, MEAN, NET, RISING, FALLING, CENTRE = range(9)


@dataclass(frozen=True, eq=False)
class Evidence:
    """(cell, pixel): the rate of the error in radians per day, and its inverse variance.

    `coherence` is empty unless it is the magnitude that belongs to the phase.
    """

    rate: Floats
    precision: Floats
    coherence: Floats

    def at(self, pixels: Ints) -> Evidence:
        return Evidence(*(values.take(pixels, 1) for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Bias:
    """`rate` (cell, pixel) is in radians per day. The others are by pixel.

    `spread` is by how much the laws that fit differ in the velocity, per year and summed over the
    seasons. `sigmas` is how far the closure of all seasons stands out from noise.
    """

    rate: Floats
    spread: Floats
    sigmas: Floats


class _Laws(NamedTuple):
    """Of the rising laws: a falling one has the opposite rates, and the same coherence.

    By season, `even` gives the part of the misfit that the two share, from the precisions and the
    whitened coherence, and `own` is its constant. `effects` are on the velocity.
    """

    spans: Floats
    typical: Floats
    rates: Floats
    transposed: Floats
    even: Floats
    own: Floats
    effects: Floats


class LocalBias:
    """Learns from a sample how common each law is in the scene; a call weighs them by pixel."""

    def __init__(self, cells: Cells, sample: Evidence, rate_gain: Floats) -> None:
        """`rate_gain` is what each pair adds to the velocity, per radian."""
        coherences = laws.coherences(cells.spans)[:NUM_LAWS]
        rates = np.angle(coherences) / cells.spans
        self._slow = contiguous(-np.expm1(-cells.spans[:, None] / SLOW_DAYS))
        filled = cells.sums(np.ones(len(rate_gain))) > 0.5
        self._whiten = np.array([self._coherence_metric(spans) for spans in filled])
        expected = np.log(np.abs(coherences)) @ self._whiten.transpose(0, 2, 1)
        if not len(sample.coherence):
            expected = expected[..., :0]
        self._laws = _Laws(
            contiguous(cells.spans),
            contiguous(np.exp(-cells.spans / laws.DECAY_DAYS[0])),
            packed(rates),
            packed(rates.T),
            np.array([packed(np.hstack([rates**2, -2 * season])) for season in expected]),
            contiguous((expected**2).sum(2)),
            contiguous(cells.sums(rate_gain * cells.days) @ rates.T),
        )

        prior = np.full(2 * NUM_LAWS + 1, (1 - UNBIASED) / (2 * NUM_LAWS), np.float32)
        prior[-1] = UNBIASED
        self.shares = prior
        likelihood = np.empty((len(prior) * cells.seasons, sample.rate.shape[1]), np.float32)
        self._weigh(sample, likelihood)
        likelihood = likelihood.reshape(len(prior), -1)
        for _ in range(LEARNING_STEPS if likelihood.size else 0):
            found = self.shares * (likelihood / (self.shares @ likelihood)).mean(1)
            self.shares = (1 - KEPT_PRIOR) * found + KEPT_PRIOR * prior

    def __call__(self, evidence: Evidence) -> Bias:
        return self._weigh(evidence, np.empty((0, 0), np.float32))

    def _weigh(self, evidence: Evidence, likelihood: Floats) -> Bias:
        """Fills `likelihood` (law and season, pixel), unless that is empty."""
        whitened: Array = evidence.coherence
        if whitened.size:
            logs = np.log(whitened).reshape(*self._whiten.shape[:2], -1)
            whitened = (self._whiten @ (logs + SLOW_DEPTH[0] * self._slow)).reshape(whitened.shape)
        rate: Floats = np.empty(evidence.rate.shape, np.float32)
        maps = np.empty((2, rate.shape[1]), np.float32)
        room = scratch(CENTRE + 1, max(NUM_LAWS, 2 * len(self._slow)) + ROWS_AT_ONCE)
        _average(
            self._laws,
            contiguous(self.shares),
            contiguous(evidence.rate),
            contiguous(evidence.precision),
            contiguous(whitened),
            room,
            rate,
            maps,
            likelihood,
        )
        return Bias(rate, *maps)

    def _coherence_metric(self, filled: Bools) -> Floats:
        """Whitens the log coherence of the spans that a season has; its level is free."""
        slow = SLOW_DEPTH[1] * self._slow[filled]
        covariance = COHERENCE_TOLERANCE**2 * np.eye(len(slow)) + slow @ slow.T + 1
        metric = np.zeros((len(filled), len(filled)), np.float32)
        metric[np.ix_(filled, filled)] = np.linalg.inv(np.linalg.cholesky(covariance))
        return metric


@step
def _centre(known: _Laws, room: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Loosen the precisions of one season by what no law explains, and take out the mean rate.

    Returns the inverse root of the summed precision; and the closure that a steady bias of the
    typical decay explains, with its variance.
    """
    precision, seen, trust = sheet(room, PRECISION), sheet(room, SEEN), sheet(room, TRUST)
    total = mean = usual = single(0)
    for k in range(len(known.spans)):
        total += precision[k]
        mean += precision[k] * seen[k]
        usual += precision[k] * known.typical[k]
    mean, usual = mean / total, usual / total
    power = scale = explained = variance = single(0)
    for k in range(len(known.spans)):
        seen[k] -= mean
        shape = known.typical[k] - usual
        power += precision[k] * seen[k] * seen[k]
        scale += precision[k] * (1 / known.spans[k] ** 2)
        explained += precision[k] * shape * seen[k]
        variance += precision[k] * shape * shape
    miss = TOLERANCE**2 * power / scale + MIN_MISS**2
    total = mean = single(0)
    for k in range(len(known.spans)):
        slack = miss * (1 / known.spans[k] ** 2)
        precision[k] /= 1 + precision[k] * slack
        trust[k] = precision[k] * slack
        total += precision[k]
        mean += precision[k] * seen[k]
    mean, root = mean / total, 1 / sqrt(total)
    for k in range(len(known.spans)):
        seen[k] -= mean
        sheet(room, WEIGHT)[k] = precision[k] * root
        sheet(room, MEAN)[k] = 2 * precision[k] * seen[k]
    return root, explained, variance


@step
def _likelihood(excess: Lanes) -> Lanes:
    value = LAW_TAILS / (excess + LAW_TAILS)
    value *= value
    return value * value


@kernel
def _average(
    known: _Laws,
    shares: Floats,
    rate: Floats,
    precision: Floats,
    coherence: Floats,
    room: Floats,
    bias: Floats,
    maps: Floats,
    likelihood: Floats,
) -> None:
    seen, weight, trust = sheet(room, SEEN), sheet(room, WEIGHT), sheet(room, TRUST)
    rising, falling, centre = sheet(room, RISING), sheet(room, FALLING), sheet(room, CENTRE)
    given, mean, net = sheet(room, PRECISION), sheet(room, MEAN), sheet(room, NET)
    spans, seasons = len(known.spans), len(known.effects)
    for start in range(0, rate.shape[1], LANES):
        spread = explained = variance = single(0)
        for season in range(seasons):
            for k in range(spans):
                cell = season * spans + k
                seen[k] = tile(rate, start)[cell]
                given[k] = tile(precision, start)[cell] + MIN_PRECISION
                if len(coherence):
                    given[spans + k] = tile(coherence, start)[cell]
            root, more_explained, more_variance = _centre(known, room)
            explained, variance = explained + more_explained, variance + more_variance

            # The misfit of each law, less that of no bias.
            multiply(known.even[season], given, rising)
            multiply(known.rates, mean, falling)
            multiply(known.rates, weight, centre)
            least = single(0)
            for law in range(NUM_LAWS):
                even = rising[law] - centre[law] * centre[law] + known.own[season, law]
                odd = falling[law]
                rising[law], falling[law] = even - odd, even + odd
                least = smaller(even - abs(odd), least)

            unbiased = _likelihood(-least)
            total, first, second = unbiased * shares[2 * NUM_LAWS], single(0), single(0)
            for law in range(NUM_LAWS):
                up, down = _likelihood(rising[law] - least), _likelihood(falling[law] - least)
                rising[law], falling[law] = up, down
                up, down = up * shares[law], down * shares[NUM_LAWS + law]
                effect = known.effects[season, law]
                net[law] = up - down
                total += up + down
                first += (up - down) * effect
                second += (up + down) * effect**2
            first /= total
            spread += sqrt(larger(second / total - first * first, 0))
            if len(likelihood):
                rows = below(tile(likelihood, start), season)
                for law in range(NUM_LAWS):
                    rows[law * seasons] = rising[law]
                    rows[(NUM_LAWS + law) * seasons] = falling[law]
                rows[2 * NUM_LAWS * seasons] = unbiased

            multiply(known.transposed, net, mean)
            level = single(0)
            for k in range(spans):
                mean[k] /= total
                level += weight[k] * root * mean[k]
            for k in range(spans):
                # What the laws leave of a closure that stands out from noise is bias too.
                tile(bias, start)[season * spans + k] = mean[k] + trust[k] * (
                    seen[k] - mean[k] + level
                )
        tile(maps, start)[0] = spread
        tile(maps, start)[1] = where(variance > 0, abs(explained) / sqrt(variance), 0)
