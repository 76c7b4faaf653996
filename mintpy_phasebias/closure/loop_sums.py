"""Sums over the loops of each pixel, which need no cube of closure phases."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import CYCLE, Floats, Ints, flat
from ..core.compiling import kernel, step
from ..core.lanes import LANES, Lanes, contiguous, rint, single, tile, where
from .cycles import SLIP
from .loops import Loops

# Taylor's series, highest power first. Up to a quarter cycle, they are exact in single precision.
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(5, -1, -1))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))


class LoopSums(NamedTuple):
    """Maps. Of the `loops` that a pixel has: the summed phasors, and how many are a cycle open.

    Of its `steps` from one loop to the next: the summed cosine, `steadiness`.
    """

    loops: Floats
    cosine: Floats
    sine: Floats
    slips: Floats
    steps: Floats
    steadiness: Floats

    @classmethod
    def of(cls, closure: Floats) -> LoopSums:
        """From closure phases (loop, y, x)."""
        still = np.zeros((1, math.prod(closure.shape[1:])), np.float32)
        return _sums(-closure, still, np.outer([1, 0, 0], np.arange(len(closure))))

    @classmethod
    def around(cls, loops: Loops, phase: Floats, pairs: Ints) -> LoopSums:
        """Over the loops that some `pairs` close, from the phase of all (pair, y, x)."""
        phase, network = contiguous(phase), loops.network
        ends = np.array([pairs, network.first[pairs], network.second[pairs]])
        return _sums(phase, loops.series(flat(phase)), ends)


def _sums(phase: Floats, series: Floats, ends: Ints) -> LoopSums:
    sums = np.empty((len(LoopSums._fields), *phase.shape[1:]), np.float32)
    _add_up(contiguous(flat(phase)), series, contiguous(ends, np.int64), SLIP, flat(sums))
    return LoopSums(*sums)


@step
def _phasor(phase: Lanes) -> tuple[Lanes, Lanes]:
    half = (phase - CYCLE * rint(phase * (1 / CYCLE))) / 2
    sine = cosine = single(0)
    for term in SINE:
        sine = sine * (half * half) + term
    for term in COSINE:
        cosine = cosine * (half * half) + term
    sine *= half
    return 1 - 2 * sine * sine, 2 * sine * cosine


@kernel
def _add_up(phase: Floats, series: Floats, ends: Ints, slip: float, sums: Floats) -> None:
    """`ends` are each loop's pair and its two dates."""
    for start in range(0, phase.shape[1], LANES):
        path, pairs = tile(series, start), tile(phase, start)
        loops = cosines = sines = slips = steps = steadiness = single(0)
        had = last_cosine = last_sine = single(0)
        for loop in range(ends.shape[1]):
            closure = path[ends[2, loop]] - path[ends[1, loop]] - pairs[ends[0, loop]]
            has = single(closure == closure)
            cosine, sine = _phasor(where(closure == closure, closure, 0))
            cosine *= has
            loops, cosines, sines = loops + has, cosines + cosine, sines + sine
            slips += single(abs(closure) > slip)
            steps += has * had
            steadiness += cosine * last_cosine + sine * last_sine
            had, last_cosine, last_sine = has, cosine, sine
        found = (loops, cosines, sines, slips, steps, steadiness)
        for row in range(len(found)):
            tile(sums, start)[row] = found[row]
