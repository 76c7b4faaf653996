"""Each pair's cycles, if the shortest pairs are right: step 2 in docs/theory.md.

This is integer bootstrapping. The pairs of one length are rounded, and then help to predict the
next. The arrays are those of one pixel, by pair in the order of `Paths`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import CYCLE, Bools, Floats, Ints
from ...core.compiling import subroutine
from . import assumptions as assumed
from .paths import Paths

# The variance of a random phase.
UNIFORM_VARIANCE = np.pi**2 / 3
# No miss that is smaller than this is a slip or a stray, whatever the noise and the prior.
PLAINLY_RIGHT = 1.0


class Conditions(NamedTuple):
    """What a scene shares: whether it is `filtered`, and the least `coherence` at which a run of
    short pairs is believed. Of its extended pairs: the `factor` of their drift, and the
    `large_miss` that a bias may give one which has no short loop within it."""

    filtered: bool
    coherence: float
    factor: float
    large_miss: float


class Rounding(NamedTuple):
    """Given: the `phase`; the `prior` cost of a slip, which is infinite to leave a pair alone;
    whether a `patch` nearby has slipped in the pair; and whether its fringes are `steep`.

    Found: the `miss` of the prediction, or NaN without one, and the `drift` that the short loops
    expect in it; the likeliest `cycles` in the miss; their `clarity`, which is the further cost of
    the next likeliest; and whether the pair is a `stray`.

    For the longer pairs: `mended` is the best guess, and `wrong` says that it is not the phase.
    `left` is the wrapped miss less the scene's share of the drift, and `noise` the variance of the
    prediction. `opened` and `opening` are `left` and that of `Paths` for short loops, and else 0.
    """

    phase: Floats
    prior: Floats
    miss: Floats
    drift: Floats
    clarity: Floats
    mended: Floats
    left: Floats
    noise: Floats
    opened: Floats
    opening: Floats
    cycles: Ints
    patch: Bools
    steep: Bools
    stray: Bools
    wrong: Bools

    @classmethod
    def of(cls, pairs: int) -> Rounding:
        floats, flags = np.zeros((10, pairs)), np.zeros((4, pairs), bool)
        return cls._make([*floats, np.zeros(pairs, np.int64), *flags])


@subroutine
def round_cycles(paths: Paths, scene: Conditions, pixel: Rounding) -> None:
    for pair in range(len(pixel.phase)):
        pixel.mended[pair], pixel.miss[pair] = pixel.phase[pair], np.nan
        pixel.drift[pair] = pixel.opened[pair] = pixel.opening[pair] = pixel.cycles[pair] = 0
        pixel.stray[pair] = pixel.wrong[pair] = False
        pixel.clarity[pair] = 0 if np.isnan(pixel.phase[pair]) else np.inf
    for length in range(1, len(paths.lengths) - 1):
        start, stop = paths.lengths[length], paths.lengths[length + 1]
        _predict(paths, scene, pixel, start, stop)
        _round(paths, scene, pixel, start, stop)


@subroutine
def _predict(paths: Paths, scene: Conditions, pixel: Rounding, start: int, stop: int) -> None:
    """The misses of these pairs, and what to expect in them. `mended` gets their predictions."""
    phase, prior, mended, wrong = pixel.phase, pixel.prior, pixel.mended, pixel.wrong
    miss, drift, left, noise = pixel.miss, pixel.drift, pixel.left, pixel.noise
    opened, opening, usual_opening = pixel.opened, pixel.opening, paths.opening
    first, second, extended, own_paths = paths.first, paths.second, paths.extended, paths.paths
    legs, leg_pair, leg_sign = paths.legs, paths.leg_pair, paths.leg_sign
    sums = _add_short_loops(paths, pixel, start if extended[start:stop].any() else 0)
    for pair in range(start, stop):
        size, unknown = 0.0, 0.0
        if extended[pair]:
            weight = sums[1, second[pair]] - sums[1, first[pair]]
            size = (sums[0, second[pair]] - sums[0, first[pair]]) / weight if weight else 0.0
            unknown = 0.0 if weight else scene.large_miss**2
        total, count, squares, wrong_legs = 0.0, 0, 0.0, 0
        for path in range(own_paths[pair], own_paths[pair + 1]):
            along = 0.0
            for leg in range(legs[path], legs[path + 1]):
                shorter = leg_pair[leg]
                along += leg_sign[leg] * mended[shorter]
                squares += (opened[shorter] - size * opening[shorter]) ** 2
                wrong_legs += wrong[shorter]
            if not np.isnan(along):
                total, count = total + along, count + 1
        if count:
            mended[pair], noise[pair] = total / count, squares / count**2 + unknown
            miss[pair], drift[pair] = phase[pair] - mended[pair], size * usual_opening[pair]
        left[pair] = _wrap(miss[pair] - scene.factor * drift[pair])
        if not (np.isnan(miss[pair]) | extended[pair]):
            opened[pair], opening[pair] = left[pair], usual_opening[pair]
        # The step across an edge only grows with the span.
        if (wrong_legs > 1) & (prior[pair] < np.inf):
            prior[pair] = 0


@subroutine
def _add_short_loops(paths: Paths, pixel: Rounding, stop: int) -> Floats:
    """(2, date): `opened` times `opening`, and `opening` squared, over the pairs before `stop`
    whose middle is before the date."""
    sums = np.zeros((2, paths.second.max() + 1 if stop else 0))
    for pair in range(stop):
        middle = (paths.first[pair] + paths.second[pair] + 1) // 2
        sums[0, middle] += pixel.opening[pair] * pixel.opened[pair]
        sums[1, middle] += pixel.opening[pair] ** 2
    for date in range(1, sums.shape[1]):
        sums[0, date] += sums[0, date - 1]
        sums[1, date] += sums[1, date - 1]
    return sums


@subroutine
def _round(paths: Paths, scene: Conditions, pixel: Rounding, start: int, stop: int) -> None:
    basic, extended = paths.basic, paths.extended
    phase, misses, drifts, left, noise = (
        pixel.phase,
        pixel.miss,
        pixel.drift,
        pixel.left,
        pixel.noise,
    )
    priors, patch, steep, mended = pixel.prior, pixel.patch, pixel.steep, pixel.mended
    cycles, clarity, stray, wrong = pixel.cycles, pixel.clarity, pixel.stray, pixel.wrong
    usual_steps, usual_squares = _scatter(left, start, stop)
    hidden = 0.0
    for pair in range(start, stop if scene.filtered else 0):
        hidden += (assumed.HIDDEN_DRIFT * drifts[pair]) ** 2 / (stop - start)
    for pair in range(start, stop):
        miss, drift, prior = misses[pair], drifts[pair], priors[pair]
        steps, squares = usual_steps, usual_squares
        far = abs(miss - scene.factor * drift) > PLAINLY_RIGHT
        if far:
            before, after = pair - assumed.NEIGHBOURS, pair + assumed.NEIGHBOURS + 1
            near_steps, near_squares = _scatter(left, max(before, start), min(after, stop))
            steps, squares = max(steps, near_steps), max(squares, near_squares)
        own = (
            assumed.MIN_MISS**2 + noise[pair] + steps + hidden + steep[pair] * assumed.STEEP_MISS**2
        )
        # What pairs share in their misses is noise too, unless a filter has put it there. The
        # basic loops cannot tell that from a large bias, but a patch nearby can.
        smeared = scene.filtered & (patch[pair] | (not basic[pair]))
        variance = own if smeared else own + max(squares - steps, 0)
        turns, gap, astray = 0, CYCLE * (np.pi - abs(left[pair])) / variance, False
        if far and prior < np.inf:
            turns, gap = _likeliest(miss, drift, variance, scene)
            if scene.filtered:
                own += assumed.SLIPPED_MISS**2 if turns and gap > prior else 0
                cost = (
                    _cost(miss - CYCLE * turns, drift, own, scene) + np.log(own / (2 * np.pi)) / 2
                )
                astray = cost + (min(prior, gap) if turns else 0) > prior + assumed.STRAY_COST
        # Without short loops, the others share one unknown bias, so weak votes must not add up.
        weak = basic[pair] and extended[pair] and turns != 0 and gap < prior
        if astray or weak or prior == np.inf:
            turns, gap = 0, 0.0
        if not np.isnan(miss):
            cycles[pair], clarity[pair], stray[pair] = turns, gap, astray
            wrong[pair] = smeared if astray else (turns != 0) & (gap > prior)
            guess = mended[pair] + scene.factor * drift if astray else phase[pair] - CYCLE * turns
            mended[pair] = guess if wrong[pair] else phase[pair]


@subroutine
def _scatter(left: Floats, start: int, stop: int) -> tuple[float, float]:
    """The variance of these misses, whatever their cycles: from one to the next, and about zero."""
    steps, squares, count, before = 0.0, 0.0, 0, 0.0
    for pair in range(start, stop):
        if not np.isnan(left[pair]):
            steps += _wrap(left[pair] - before) ** 2 if count else 0.0
            squares += left[pair] ** 2
            count, before = count + 1, left[pair]
    return _unwrapped(steps / max(count - 1, 1)) / 2, _unwrapped(squares / max(count, 1))


@subroutine
def _unwrapped(variance: float) -> float:
    """Roughly the variance of a normal phase that has this one once it is wrapped."""
    return variance / np.sqrt(1 - min(variance / UNIFORM_VARIANCE, 0.98) ** 3)


@subroutine
def _wrap(phase: float) -> float:
    return phase - CYCLE * np.rint(phase * (1 / CYCLE))


@subroutine
def _likeliest(miss: float, drift: float, variance: float, scene: Conditions) -> tuple[int, float]:
    """The cycles in a miss, and the further cost of the next likeliest, or of none."""
    nearest = int(np.rint((miss - scene.factor * drift) / CYCLE))
    best, least, second = nearest, np.inf, np.inf
    for turns in range(nearest - 1, nearest + 2):
        cost = _cost(miss - CYCLE * turns, drift, variance, scene)
        if cost < least:
            best, least, second = turns, cost, least
        else:
            second = min(second, cost)
    if best:  # another slip has no better prior, so it takes less to rule out
        second = min(second + assumed.SLIP_COST, _cost(miss, drift, variance, scene))
    return best, second - least


@subroutine
def _cost(miss: float, drift: float, variance: float, scene: Conditions) -> float:
    """Of this miss in a right pair, by its likeliest cause, over that of an exact hit."""
    if drift == 0:
        return miss**2 / variance / 2
    usual = scene.factor * drift
    cost = min(
        _normal(miss - usual, variance, assumed.DRIFT_SPREAD * usual),
        assumed.NO_DRIFT_COST + _normal(miss, variance, assumed.NO_DRIFT_SPREAD * drift),
    )
    if scene.filtered:
        left, spread = miss - assumed.SMEAR_FACTOR * drift, assumed.SMEAR_SPREAD * drift
        cost = min(cost, assumed.SMEAR_COST + _normal(left, variance, spread))
    return cost


@subroutine
def _normal(left: float, variance: float, spread: float) -> float:
    wider = variance + spread**2
    return (left**2 / wider + np.log(wider / variance)) / 2
