"""Sequential closure phases by connection level: Zheng et al. (2022), secs. IV and VI."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Bools, Complexes, Floats, Ints, ratio, zero_filled
from ..core.network import Network
from .loop_sums import LoopSums


def level_loops(network: Network, level: int) -> Ints:
    """The con-n pairs that close a loop, in order of time."""
    pairs = np.flatnonzero((network.level == level) & ~network.tree)
    return pairs[np.argsort(network.first[pairs], kind="stable")]


def nl_loops(network: Network, nl: int) -> Ints:
    """The pairs taken as free of bias, in order of time.

    These are the con-nl pairs. If most are missing, longer ones join in, as eq. (26) allows.
    """
    pairs = level_loops(network, nl)
    if 2 * len(pairs) < network.num_dates - nl:
        pairs = np.flatnonzero((network.level >= nl) & ~network.tree)
    return pairs[np.argsort(network.middle[pairs], kind="stable")]


def choose_nl(network: Network) -> tuple[int, str]:
    """The longest level with a loop for a quarter of the dates, whose loops cover 90% of the time.

    The reason comes with it, as a clause.
    """
    levels = sorted(network.loops_per_level(), reverse=True)
    reachable = network.coverage[~network.tree].any(0).sum()
    for level in levels:
        pairs = nl_loops(network, level)
        share = network.coverage[pairs].any(0).sum() / reachable
        if len(pairs) >= max(2, network.num_dates / 4) and share >= 0.9:
            return level, "they are the longest with many loops that cover nearly all of the time"
    return levels[-1], "no level has many loops, so all loops count as long ones"


def cumulative_closure(closure: Floats, first: Ints, level: int, num_dates: int) -> Floats:
    """f / n of eqs. (24) and (25), (loop, ...) -> (date, ...), for loops that start at `first`.

    A missing loop repeats the one before it, as eq. (25) does past the last; none at all gives NaN.
    """
    steps = np.full((num_dates - 1, *closure.shape[1:]), np.nan, np.float32)
    steps[first] = closure
    for order in (steps, steps[::-1]):
        for before, step in zip(order, order[1:], strict=False):
            np.copyto(step, before, where=np.isnan(step))
    return np.concatenate([0 * steps[:1], np.cumsum(steps, axis=0) / level])


def interval_rates(closure: Floats, loops: Network) -> Floats:
    """Closure per day in each interval between dates, (loop, pixel) -> (interval, pixel).

    This is eq. (25) centred in time, so that it does not lead a seasonal signal. Intervals
    that no loop spans get the pixel's mean rate.
    """
    covers = loops.coverage.T.astype(np.float32)
    spans = ~np.isnan(closure) * loops.span[:, None].astype(np.float32)
    rates = ratio(covers @ zero_filled(closure), covers @ spans)
    return np.where(np.isnan(rates), zero_filled(mean_rate(closure, loops)), rates)


def mean_rate(closure: Floats, loops: Network) -> Floats:
    """Closure per day over all loops, (loop, pixel) -> (pixel,): f_N / n over the duration."""
    return ratio(zero_filled(closure).sum(0), loops.span.astype(np.float32) @ ~np.isnan(closure))


def bias_proxy(sums: LoopSums) -> Complexes:
    """Mean phasor tau of the con-nl loops, (y, x); NaN without a loop."""
    return ratio(sums.cosine + 1j * sums.sine, sums.loops)


def unbiased_mask(tau: Complexes, count: Floats, num_sigma: float, eps: float) -> Bools:
    """False where the phase of tau is beyond what `count` loops of noise give, and |tau| >= eps."""
    threshold = num_sigma * np.pi / np.sqrt(3 * np.maximum(count, 1))
    return ~((np.abs(np.angle(tau)) > threshold) & (np.abs(tau) >= eps))
