"""The steps in their order, and what becomes of each pair and date: step 5 in docs/theory.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import CYCLE, Bools, Floats, Ints
from ...core.compiling import kernel, subroutine
from . import assumptions as assumed
from .motion import mark_steep
from .patches import CLOSE_VOTE, NONE, spread_cores
from .paths import Paths
from .readings import Reading, choose_reading
from .rounding import Conditions, Rounding, round_cycles
from .runs import Runs, find_runs


class Window(NamedTuple):
    """`phase`, `coherence` and `detached` are (pair, pixel), and `land` is (y, x).

    `reference` (pair,) is the reference pixel's phase, or NaN. Only the `suspects` are judged.
    `coherence` is empty in a stack without a filter, and `detached` in one without components.
    """

    phase: Floats
    coherence: Floats
    detached: Bools
    land: Bools
    reference: Floats
    suspects: Ints


class Findings(NamedTuple):
    """By pixel and date, for the step that leads to it: the shortest length with a `run` across it,
    what those pairs `miss` by in each step, and the shortest length in the patches `nearby`.

    By pixel: whether it is `orderly`.
    """

    run: Ints
    miss: Floats
    nearby: Ints
    orderly: Bools

    @classmethod
    def of(cls, dates: int, pixels: int) -> Findings:
        run, nearby = np.full((2, pixels, dates), NONE, np.uint8)
        return cls(run, np.zeros((pixels, dates), np.float32), nearby, np.ones(pixels, bool))


class Outcome(NamedTuple):
    """The first `used[0]` of the `pixels` lie in patches. For each of those and each pair: the
    `change` to subtract, and whether the pair is `undecided`.

    By date and pixel, for the step that leads to it: whether pairs across it were `mended`, the
    `doubt`, which is how many radians the other reading would add to it, and whether a loop across
    it is `open` by over half a cycle in an orderly pixel.
    """

    used: Ints
    pixels: Ints
    change: Floats
    undecided: Bools
    mended: Bools
    doubt: Floats
    open: Bools

    @classmethod
    def of(cls, pairs: int, dates: int, pixels: int) -> Outcome:
        by_pair = [np.empty((pixels, pairs), kind) for kind in ("f4", bool)]
        by_date = [np.zeros((dates, pixels), kind) for kind in (bool, "f4", bool)]
        return cls._make([np.zeros(1, np.int64), np.empty(pixels, np.int64), *by_pair, *by_date])


class Work(NamedTuple):
    """What is known of the pixel whose turn it is."""

    pixel: Rounding
    reading: Reading
    runs: Runs

    @classmethod
    def of(cls, pairs: int, dates: int) -> Work:
        return cls(Rounding.of(pairs), Reading.of(pairs, dates), Runs.of(pairs))


@kernel
def decide(
    paths: Paths, scene: Conditions, window: Window, work: Work, found: Findings, outcome: Outcome
) -> None:
    """Each suspect finds its runs alone. The pixels in a patch are judged again, and mended."""
    for p in window.suspects:
        found.orderly[p] = _judge(paths, scene, window, found, p, work)
        _note_runs(paths, scene, work, _coherence(paths, window, p), found, p)
        if found.orderly[p]:
            _note_open_loops(paths, work.pixel, outcome.open[:, p])
    shape = (*window.land.shape, found.run.shape[1])
    cubes = found.run.reshape(shape), found.miss.reshape(shape), found.nearby.reshape(shape)
    spread_cores(window.land, window.suspects, *cubes)
    for p in window.suspects:
        for date in range(found.run.shape[1]):
            run, nearby = found.run[p, date], found.nearby[p, date]
            # A run outside any patch is left alone, and so is as doubtful as a close vote.
            if (run < nearby and found.orderly[p]) or run == nearby == CLOSE_VOTE:
                outcome.doubt[date, p] = abs(found.miss[p, date])
    for p, land in enumerate(window.land.ravel()):
        if land and _least(found.nearby[p]) < CLOSE_VOTE:
            _judge(paths, scene, window, found, p, work)
            _mend(paths, scene, work, found.nearby[p], outcome, p)


@kernel
def predict(paths: Paths, phase: Floats, pixel: Rounding, miss: Floats, drift: Floats) -> None:
    """The `miss` and `drift` (pixel, pair) of the rounding, which give a scene its factor."""
    for p in range(phase.shape[1]):
        for pair in range(len(paths.rows)):
            pixel.phase[pair], pixel.prior[pair] = phase[paths.rows[pair], p], assumed.SLIP_COST
        round_cycles(paths, Conditions(False, 0.0, 0.0, 0.0), pixel)
        for pair in range(len(paths.rows)):
            miss[p, pair], drift[p, pair] = pixel.miss[pair], pixel.drift[pair]


@subroutine
def _least(lengths: Ints) -> int:
    """Far sooner than their `min`, since this loop is vectorised."""
    least = np.uint8(NONE)
    for date in range(len(lengths)):
        least = min(least, lengths[date])
    return int(least)


@subroutine
def _judge(
    paths: Paths, scene: Conditions, window: Window, found: Findings, p: int, work: Work
) -> bool:
    """Fill in `work` for the pixel, and return whether it is orderly."""
    pixel, phase, detached = work.pixel, window.phase, window.detached
    for pair in range(len(paths.rows)):
        row = paths.rows[pair]
        parted = len(detached) > 0 and paths.extended[pair] and detached[row, p]
        pixel.phase[pair], pixel.patch[pair] = phase[row, p], False
        pixel.prior[pair] = assumed.DETACHED_COST if parted else assumed.SLIP_COST
    for pair in range(paths.lengths[1]):
        if paths.second[pair] - paths.first[pair] == 1:
            work.reading.steps[paths.second[pair]] = (
                pixel.phase[pair] - window.reference[paths.rows[pair]]
            )
    if _least(found.nearby[p]) < CLOSE_VOTE:
        _heed_patches(paths, found.run[p], found.nearby[p], pixel)
    if scene.filtered:
        mark_steep(paths, phase, p, window.land.shape[1], pixel.steep)
    round_cycles(paths, scene, pixel)
    orderly = choose_reading(paths, pixel, work.reading)
    find_runs(paths, scene, pixel, work.reading, orderly, work.runs)
    return orderly


@subroutine
def _heed_patches(paths: Paths, run: Ints, nearby: Ints, pixel: Rounding) -> None:
    """In a patch, a slip is as likely as none. A run outside of one is left alone."""
    for length in range(len(paths.lengths) - 1):
        in_patch, in_run = np.cumsum(nearby <= length), np.cumsum(run <= length)
        for pair in range(paths.lengths[length], paths.lengths[length + 1]):
            first, second = paths.first[pair], paths.second[pair]
            if in_patch[second] > in_patch[first]:
                pixel.prior[pair], pixel.patch[pair] = 0, True
            elif in_run[second] > in_run[first]:
                pixel.prior[pair] = np.inf


@subroutine
def _coherence(paths: Paths, window: Window, p: int) -> float:
    """The mean of the short pairs that close the pixel's loops, or 1 if it does not matter."""
    total, count = 0.0, 0
    for pair in range(paths.lengths[1], len(paths.rows) if len(window.coherence) else 0):
        if not (paths.extended[pair] or np.isnan(window.phase[paths.rows[pair], p])):
            total, count = total + window.coherence[paths.rows[pair], p], count + 1
    return total / count if count else 1.0


@subroutine
def _note_runs(
    paths: Paths, scene: Conditions, work: Work, coherence: float, found: Findings, p: int
) -> None:
    (pixel, reading, runs), run, miss = work, found.run[p], found.miss[p]
    count, seeds, clarity = np.zeros(len(run)), 0, 0.0
    for length in range(1, len(paths.lengths) - 1):
        for pair in range(paths.lengths[length], paths.lengths[length + 1]):
            if runs.seed[pair]:
                first, second = paths.first[pair], paths.second[pair]
                seeds, clarity = seeds + 1, clarity + pixel.clarity[pair]
                # What may as well be a bias starts no patch.
                unsure = coherence < assumed.MIN_COHERENCE
                unsure |= paths.basic[pair] and (pixel.stray[pair] or coherence < scene.coherence)
                counted = CLOSE_VOTE if unsure else length
                for date in range(first + 1, second + 1):
                    if counted <= run[date]:
                        count[date] = 1 if counted < run[date] else count[date] + 1
                        run[date] = counted
                        own = runs.miss[pair] / (second - first)
                        miss[date] += (own - miss[date]) / count[date]
    plain = seeds >= assumed.PLAIN_PAIRS and clarity > seeds * assumed.PLAIN_CLARITY
    for date in range(len(run)):
        if plain and found.orderly[p] and run[date] < CLOSE_VOTE:
            found.nearby[p, date] = run[date]
        elif reading.doubtful[date] and run[date] == NONE:
            run[date], miss[date] = CLOSE_VOTE, CYCLE


@subroutine
def _note_open_loops(paths: Paths, pixel: Rounding, steps: Bools) -> None:
    for pair in range(len(paths.rows)):
        if abs(pixel.miss[pair]) > np.pi:
            for date in range(paths.first[pair] + 1, paths.second[pair] + 1):
                steps[date] = True


@subroutine
def _mend(
    paths: Paths, scene: Conditions, work: Work, nearby: Ints, outcome: Outcome, p: int
) -> None:
    (pixel, reading, runs), rim = work, np.zeros(len(nearby))
    mended, doubt, slot = outcome.mended[:, p], outcome.doubt[:, p], outcome.used[0]
    outcome.used[0], outcome.pixels[slot] = slot + 1, p
    for pair in range(len(paths.rows)):
        first, second, row = paths.first[pair], paths.second[pair], paths.rows[pair]
        outcome.change[slot, row], outcome.undecided[slot, row] = 0, False
        if pixel.patch[pair] and runs.together[pair]:
            miss, sure = runs.miss[pair], runs.sure[pair]
            outcome.change[slot, row] = CYCLE * pixel.cycles[pair] if sure else miss
            outcome.undecided[slot, row] = not sure
            # The shortest of the mended pairs say when it happened.
            shortest = True
            for leg in range(paths.legs[paths.paths[pair]], paths.legs[paths.paths[pair + 1]]):
                shorter = paths.leg_pair[leg]
                shortest &= not (runs.together[shorter] and pixel.patch[shorter])
            # An undecided pair may be right as it is, or a cycle off.
            other = 0.0 if sure else max(abs(miss), CYCLE - abs(miss)) / (second - first)
            for date in range(first + 1, second + 1 if shortest else 0):
                mended[date], doubt[date] = True, max(doubt[date], other)
        elif pixel.patch[pair] and scene.filtered and _on_rim(pixel.miss, pair):
            for date in range(first + 1, second + 1):
                rim[date] = max(rim[date], CYCLE / (second - first))
    for date in range(len(doubt)):
        if nearby[date] < CLOSE_VOTE:
            # A filter blurs the rim of a patch, so that its loops open by part of a cycle only.
            other = CYCLE if reading.doubtful[date] else 0.0 if mended[date] else rim[date]
            doubt[date] = max(doubt[date], other)


@subroutine
def _on_rim(miss: Floats, pair: int) -> bool:
    """Whether this pair and those just before it all miss far in one direction."""
    for other in range(pair + 1 - assumed.RUN, pair + 1):
        if other < 0 or not miss[other] * np.sign(miss[pair]) > assumed.RIM_MISS:
            return False
    return True
