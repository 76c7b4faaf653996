"""MintPy's weight of a pair by its coherence, up to a constant factor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .compiling import step
from .lanes import Lanes, double, larger, looked_up, smaller
from .phase_variance import TABLE_COHERENCE, TABLE_STEP, variance_table

WEIGHT_FUNCTIONS = ("var", "fim", "coh", "no")
VARIANCE, FISHER, COHERENCE, EQUAL = range(4)
# MintPy's limits on coherence; the upper one only for the Fisher information.
MIN_COHERENCE, MAX_COHERENCE = 0.05, 0.999


class Weights(NamedTuple):
    """`scale` is the stored value of a perfect coherence, which MintPy takes as it comes."""

    function: int
    scale: float
    table: Floats

    @classmethod
    def of(cls, function: str, looks: int, scale: int = 1) -> Weights:
        table = np.ones(1)
        if function == "var":
            table = 1 / variance_table(looks)
            # MintPy's last cell holds a single value, which its rounding may put next door.
            table[-1] = table[int(np.ptp(TABLE_COHERENCE) / TABLE_STEP)]
        return cls(WEIGHT_FUNCTIONS.index(function), float(scale), table)


@step
def weight_of(weights: Weights, coherence: Lanes) -> Lanes:
    value = double(larger(coherence * weights.scale, MIN_COHERENCE))
    if weights.function == VARIANCE:
        return looked_up(weights.table, (value - TABLE_STEP / 2) / TABLE_STEP)
    if weights.function == FISHER:
        value = smaller(value, MAX_COHERENCE)
        return value * value / (1 - value * value)
    return value
