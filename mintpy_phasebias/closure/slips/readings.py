"""Whether the shortest pairs are wrong, or the longer ones: step 3 in docs/theory.md.

A reading says by how many cycles each pair is off. Readings that differ by whole cycles in the
steps between dates fit the loops equally well. The arrays are those of one pixel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.compiling import subroutine
from . import assumptions as assumed
from .motion import jump_cost
from .paths import Paths
from .rounding import Rounding


class Reading(NamedTuple):
    """By date, each for the step that leads to it.

    Given: the `steps` of the series, in radians.
    Found: the cycles by which the shortest pairs are `overruled`; whether an `episode` made longer
    pairs slip; and whether the step is `doubtful`.
    `voter` is the shortest pair that votes to overrule a step, and `shift` adds up cycles.
    `votes` (4, date + 1) and `floor` (pair,) are room to work in.
    """

    steps: Floats
    doubtful: Bools
    episode: Bools
    overruled: Ints
    voter: Ints
    shift: Ints
    votes: Floats
    floor: Ints

    @classmethod
    def of(cls, pairs: int, dates: int) -> Reading:
        flags, counts = np.zeros((2, dates), bool), np.zeros((3, dates), np.int64)
        return cls._make(
            [
                np.full(dates, np.nan),
                *flags,
                *counts,
                np.zeros((4, dates + 1)),
                np.zeros(pairs, np.int32),
            ]
        )


class Stretch(NamedTuple):
    """Steps that the majority overrules one way, so close that one episode could explain them.

    They lead to the dates `first` to `last`. `voter` is their shortest, and `level` is its level.
    """

    first: int
    last: int
    voter: int
    level: int


@subroutine
def choose_reading(paths: Paths, pixel: Rounding, reading: Reading) -> bool:
    """Turn the `cycles` of the rounding into those of the likeliest reading. True if orderly."""
    for date in range(len(reading.shift)):
        reading.episode[date] = reading.doubtful[date] = False
        reading.overruled[date] = reading.shift[date] = 0
    if not pixel.cycles.any():
        return True
    while _outvote(paths, pixel, reading):
        pass
    stretches = _stretches(paths, pixel, reading)
    share = _share_alone(paths, pixel, stretches, len(reading.shift))
    alone_cost = -np.log(share + np.exp(-assumed.ALONE_COST))
    for stretch in stretches:
        _weigh_episode(paths, pixel, reading, stretch, alone_cost)
    _add_up(reading, 0, len(reading.shift))
    _doubt_close_votes(paths, pixel, reading)
    orderly = share <= assumed.ORDERLY_SHARE
    for date in range(len(reading.shift)):
        # An episode of three steps opens the very loops that one wrong pair does.
        reading.doubtful[date] |= orderly and reading.overruled[date] != 0
    return orderly


@subroutine
def _outvote(paths: Paths, pixel: Rounding, reading: Reading) -> bool:
    """Shift one step or one date by the cycle that lowers the sum of wrong cycles most, if any."""
    gains, cycles, dates = reading.votes, pixel.cycles, len(reading.shift)
    step_up, step_down, date_up, date_down = gains[0], gains[1], gains[2], gains[3]
    firsts, seconds, clarity = paths.first, paths.second, pixel.clarity
    gains[:] = 0
    for pair in range(len(cycles)):
        first, second, vote = firsts[pair], seconds[pair], min(clarity[pair], assumed.MAX_VOTE)
        up, down = vote if cycles[pair] > 0 else -vote, vote if cycles[pair] < 0 else -vote
        step_up[first + 1] += up
        step_up[second + 1] -= up
        step_down[first + 1] += down
        step_down[second + 1] -= down
        date_up[second] += up
        date_up[first] += down
        date_down[second] += down
        date_down[first] += up
    most, move, date = 1e-6, -1, 0
    for each in range(1, dates):
        step_up[each] += step_up[each - 1]
        step_down[each] += step_down[each - 1]
        for kind in range(4):
            if gains[kind, each] > most:
                most, move, date = gains[kind, each], kind, each
    if move < 0:
        return False
    sign, end = -1 if move % 2 else 1, date + 1 if move > 1 else dates
    reading.overruled[date] += sign
    if end < dates:
        reading.overruled[end] -= sign
    for pair in range(len(cycles)):
        cycles[pair] -= sign * (int(date <= seconds[pair] < end) - int(date <= firsts[pair] < end))
    return True


@subroutine
def _add_up(reading: Reading, first: int, last: int) -> None:
    """`shift`: what the steps from `first` to `last` that are overruled do to each date."""
    total = 0
    for date in range(len(reading.shift)):
        total += reading.overruled[date] if first <= date <= last else 0
        reading.shift[date] = total


@subroutine
def _stretches(paths: Paths, pixel: Rounding, reading: Reading) -> list[Stretch]:
    overruled, shift, voter = reading.overruled, reading.shift, reading.voter
    _add_up(reading, 0, len(shift))
    voter[:] = 0
    for pair in range(len(pixel.cycles) - 1, -1, -1):
        first, second = paths.first[pair], paths.second[pair]
        if shift[first] != shift[second] and pixel.clarity[pair] > 0:
            slip = pixel.cycles[pair] + shift[second] - shift[first]
            for date in range(first + 1, second + 1):
                if slip * overruled[date] > 0:
                    voter[date] = pair
    found = [Stretch(0, 0, 0, 0)][:0]  # an empty list whose type Numba knows
    for date in range(len(overruled)):
        if overruled[date]:
            first, pair = date, voter[date]
            # If pairs of some level slip, the motion adds a cycle in twice that many steps.
            near = len(found) and date - found[-1].last <= 2 * found[-1].level
            if near and overruled[date] * overruled[found[-1].last] > 0:
                before = found.pop()
                first, pair = before.first, min(before.voter, pair)
            found.append(Stretch(first, date, pair, paths.second[pair] - paths.first[pair]))
    return found


@subroutine
def _share_alone(paths: Paths, pixel: Rounding, stretches: list[Stretch], dates: int) -> float:
    """How often the pixel's short pairs have a wrong cycle, but for the one time in question.

    A stretch counts once, and so do pairs in a row, since either may be an episode.
    """
    near = np.zeros(dates, np.bool_)
    for first, last, _, level in stretches:
        near[max(first - level, 0) : last + level] = True
    errors, pairs = len(stretches), 1
    for pair in range(len(pixel.cycles)):
        if pixel.clarity[pair] > 0 and not paths.extended[pair]:
            pairs += 1
            new = pixel.cycles[pair] and pixel.cycles[pair] != pixel.cycles[pair - 1]
            errors += new and not (near[paths.first[pair]] or near[paths.second[pair]])
    return max(errors - 1, 0) / pairs


@subroutine
def _weigh_episode(
    paths: Paths, pixel: Rounding, reading: Reading, stretch: Stretch, alone_cost: float
) -> None:
    """Restore the shortest pairs of the stretch, if that explains the loops better."""
    cycles, shift, floor = pixel.cycles, reading.shift, reading.floor
    sign = np.sign(reading.overruled[stretch.first])
    _add_up(reading, stretch.first, stretch.last)
    # The costs of the majority's reading, and of the other: as errors that came alone, or together.
    majority, alone, episode = 0.0, 0.0, 0.0 if pixel.patch[stretch.voter] else assumed.EPISODE_COST
    begin, end = stretch.first, stretch.last
    floor[:] = 0
    for pair in range(len(cycles)):
        first, second = paths.first[pair], paths.second[pair]
        if second < stretch.first - stretch.level or first >= stretch.last + stretch.level:
            continue
        # In an episode, a pair has slipped at least as far as any pair within it.
        for leg in range(paths.legs[paths.paths[pair]], paths.legs[paths.paths[pair + 1]]):
            floor[pair] = max(floor[pair], floor[paths.leg_pair[leg]])
        level, vote = second - first, min(pixel.clarity[pair], alone_cost)
        slip = sign * (cycles[pair] + shift[second] - shift[first])
        across = shift[second] != shift[first]
        majority += vote * abs(cycles[pair])
        alone += vote * abs(slip)
        if 2 * slip > level > 1 and vote > assumed.SLIP_COST:
            episode += assumed.EPISODE_COST  # so fast that the shortest pairs would have slipped
        elif slip < floor[pair] or 2 * slip > level:
            episode += vote
        elif slip > 0 and floor[pair] == 0 and vote > 0:
            if across or level <= 2 * stretch.level:
                episode += assumed.LASTING_COST / level
                floor[pair], begin, end = slip, min(begin, first + 1), max(end, second)
            else:
                episode += vote
        elif slip > floor[pair] and not across:
            episode += min(vote, assumed.SLIP_COST)
    majority += jump_cost(reading.steps, reading.overruled, stretch.first, stretch.last)
    margin = majority - min(alone, episode)
    for date in range(stretch.first, stretch.last + 1):
        reading.doubtful[date] |= abs(margin) < assumed.SURE and reading.overruled[date] != 0
    if margin > 0:
        for pair in range(len(cycles)):
            cycles[pair] += shift[paths.second[pair]] - shift[paths.first[pair]]
        reading.overruled[stretch.first : stretch.last + 1] = 0
        reading.episode[begin : end + 1] = episode < alone


@subroutine
def _doubt_close_votes(paths: Paths, pixel: Rounding, reading: Reading) -> None:
    """Doubt each step at which the right pairs outnumber those a cycle off by one at most."""
    across = reading.votes[:3]  # by the cycles of the pairs, from -1 to 1
    across[:] = 0
    for pair in range(len(pixel.cycles)):
        cycles, clarity = pixel.cycles[pair], pixel.clarity[pair]
        if abs(cycles) <= 1 and clarity > (assumed.SLIP_COST + assumed.SURE if cycles else 0):
            across[cycles + 1, paths.first[pair] + 1] += 1
            across[cycles + 1, paths.second[pair] + 1] -= 1
    below = right = above = 0.0
    for date in range(len(reading.shift)):
        below += across[0, date]
        right += across[1, date]
        above += across[2, date]
        if 0 < max(below, above) >= right - 1 and not reading.episode[date]:
            reading.doubtful[date] = True
