"""The constant that each pair carries over the whole scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import (
    CYCLE,
    Bools,
    Floats,
    Ints,
    flat,
    phasor,
    valid_mean,
    valid_median,
    wrap,
    zero_filled,
)
from ..core.network import Network
from ..core.observations import Observations
from .loops import Loops

STABLE_SHARE = 0.05
MIN_STABLE_PIXELS = 50
MIN_SHORT_LOOPS = 20
VOTERS, VOTING_SHARE, MAJORITY = 300, 0.4, 0.65
# A level needs so many loops to say what is usual in it.
MIN_LEVEL = 5
NEARLY_ALL = 0.75
# The fading signal moves the short loops of the most coherent ground by less than this, in
# radians, from one loop to the next; a processor's own constants move them by more, even where
# they are only each pair's median. Taking bias for constants costs far less than the reverse.
JITTER_LIMIT = 0.05


@dataclass(frozen=True, eq=False)
class Offsets:
    """What to subtract from each pair. `arbitrary` is False where it is only whole cycles."""

    values: Floats
    arbitrary: bool


def find_offsets(
    network: Network, sample: Observations, reference: Floats | None = None
) -> Offsets:
    """Read the constants from the closure that the most coherent pixels share.

    Only the part of them that closure can see is found; the rest is a consistent phase.
    Where coherence does not tell pixels apart, those count as stable whose closure is most like
    that of the `reference` phase (pair,).
    """
    phase, coherence = flat(sample.phase), flat(sample.coherence)
    present = ~np.isnan(phase)
    land = np.flatnonzero(present.any(0))
    if not len(land):
        return Offsets(np.zeros(len(network), np.float32), False)
    quality = coherence.sum(0, dtype=np.float64, where=present)[land]
    if reference is not None and np.ptp(coherence.sum(0)[land]) == 0:
        relative = Loops(network).closure(sample.phase - reference[:, None, None])
        quality = zero_filled(valid_mean(np.cos(flat(relative))))[land]
    count = max(min(MIN_STABLE_PIXELS, 1 + len(land) // 8), int(STABLE_SHARE * len(land)))
    ranked = land[np.argsort(-quality, kind="stable")]
    stable = ranked[:count]
    scarce = present[:, stable].mean(1) < 0.9
    tree = network.spanning_tree(scarce)
    loops = Loops(network, tree)
    closure = loops.closure(phase[:, None, stable])[:, 0]
    shared = _centre(closure)
    # A pair that misses the stable ground has its constant read from wherever it has data.
    unread = np.flatnonzero(np.isnan(shared))
    if len(unread):
        shared[unread] = zero_filled(_centre(flat(loops.closure(sample.phase, unread))))
    shared[tree] = 0
    if _jitter(network, shared, np.flatnonzero(~tree), closure) > JITTER_LIMIT:
        values, arbitrary = shared, True
    else:
        values, arbitrary = CYCLE * _whole_cycles(network, shared, ~tree), False
    voters = ranked[: int(VOTING_SHARE * len(land)) + 1]
    voters = voters[:: max(1, len(voters) // VOTERS)]
    left = loops.closure(phase[:, None, voters])[:, 0] - values[:, None].astype(np.float32)
    cycles = _outvoted(network, left, ~tree)
    if reference is not None:
        own = loops.closure(reference[:, None, None])[:, 0, 0] - values
        cycles = _towards_reference(network, cycles, own, left)
    return Offsets(-(values + CYCLE * cycles).astype(np.float32), arbitrary)


def slips_at_reference(network: Network, sample: Observations) -> Floats:
    """The whole cycles to subtract from each pair so that the reference pixel's loops close.

    Only cycles relative to that pixel reach a series. If it were mended on its own, one doubtful
    choice there would put a step into every other pixel.
    """
    if sample.reference is None:
        return np.zeros(len(network), np.float32)
    phase = sample.phase[:, sample.reference[0], sample.reference[1]]
    missing = np.isnan(phase)
    tree = network.spanning_tree(missing)
    closure = Loops(network, tree).closure(phase[:, None, None])[:, 0, 0]
    loops = ~tree & ~missing
    cycles = _whole_cycles(network, closure, loops)
    for group in np.unique(network.span_group[loops]):
        alike = loops & (network.span_group == group)
        usual = np.rint(np.median(cycles[alike]))
        # What nearly all pairs of one length share is bias.
        cycles[alike] -= usual * (np.mean(cycles[alike] == usual) > NEARLY_ALL)
    return (-CYCLE * cycles).astype(np.float32)


def _outvoted(network: Network, closure: Floats, loops: Bools) -> Floats:
    """Cycles by which a loop still differs from the rest of its level over most coherent ground.

    The most coherent pixels may all lie in one patch that was unwrapped wrongly.
    """
    cycles = np.zeros(len(network))
    for level in np.unique(network.level[loops]):
        pairs = np.flatnonzero(loops & (network.level == level))
        if len(pairs) >= MIN_LEVEL and closure.shape[1] > 2:
            departure = closure[pairs] - valid_median(closure[pairs])
            typical = np.rint(zero_filled(valid_median(departure.T)) / CYCLE)
            agreeing = (np.abs(departure - CYCLE * typical[:, None]) < 1).mean(1)
            cycles[pairs] = typical * (agreeing > MAJORITY)
    return cycles


def _towards_reference(network: Network, cycles: Floats, own: Floats, closure: Floats) -> Floats:
    """Where the ground is split over a loop's cycles, the side of the reference pixel is right.

    `own` (loop,) is that pixel's closure, and `closure` (loop, pixel) that of coherent ground.
    """
    its = np.rint(zero_filled(own) / CYCLE)
    agreeing = (np.abs(closure - CYCLE * its[:, None]) < 1).mean(1)
    # Where a level is too small to vote, only the few most coherent pixels speak against it.
    needed = np.where(np.bincount(network.level)[network.level] < MIN_LEVEL, 1 - MAJORITY, 0.5)
    return np.where((np.abs(own - CYCLE * its) < 1) & (agreeing > needed), its, cycles)


def _centre(closure: Floats) -> Floats:
    """The circular mean of each loop, in the cycle of its median."""
    median = valid_median(closure.T)
    return median + np.angle(valid_mean(phasor(closure - median[:, None]), axis=1))


def _jitter(network: Network, shared: Floats, loops: Ints, closure: Floats) -> float:
    """Scatter of the shortest loops' shared closure beyond its trend and its sampling error."""
    if not len(loops):
        return 0.0
    loops = loops[np.lexsort([network.first[loops], network.level[loops]])]
    short = loops[network.level[loops] <= network.level[loops[:MIN_SHORT_LOOPS][-1]]]
    alike = np.diff(network.level[short]) == 0
    steps = wrap(np.diff(shared[short]))[alike] / np.sqrt(2)
    if len(steps) < 3:
        steps = wrap(shared[short])
    spread = zero_filled(valid_mean(wrap(closure[short] - shared[short, None]) ** 2, axis=None))
    return float(np.sqrt(max(np.mean(steps**2) - spread / closure.shape[1], 0)))


def _whole_cycles(network: Network, shared: Floats, loops: Bools) -> Floats:
    """Level by level, so that a bias which grows past pi is not taken for a cycle."""
    cycles, rate = np.zeros(len(network)), 0.0
    for level in np.unique(network.level[loops]):
        pairs = loops & (network.level == level)
        cycles[pairs] = np.rint((shared[pairs] - rate * network.span[pairs]) / CYCLE)
        rate = float(np.median((shared - CYCLE * cycles)[pairs] / network.span[pairs]))
    return cycles
