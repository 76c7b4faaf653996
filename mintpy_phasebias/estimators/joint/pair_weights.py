"""How much better than usual a pair is at a pixel. What is usual, the error model knows."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Bools, Floats, ratio
from ...core.compiling import step
from ...core.lanes import Rows, double, exp, larger, log, single, smaller, where

# Outside this range, coherence says little more about the noise.
MIN_COHERENCE, MAX_COHERENCE = 0.1, 0.98
# A pair weighs at most this many times more or less than is usual for the pixel and the pair.
MAX_WEIGHT = 10.0
# The product of so many ratios stays within double precision.
FACTORS_PER_LOG = 32


def pair_scales(coherence: Floats, present: Bools) -> Floats:
    """What brings each pair's signal-to-noise ratio to that of the others, from (pair, pixel)."""
    squared = np.clip(coherence, MIN_COHERENCE, MAX_COHERENCE, dtype=np.float32) ** 2
    logs = np.log(squared / (1 - squared)) * present
    contrast = (logs - ratio(logs.sum(0), present.sum(0), 0)) * present
    return np.exp(-ratio(contrast.sum(1), present.sum(1), 0)).astype(np.float32)


@step
def weigh_pairs(scales: Floats, coherence: Rows, residual: Rows, weight: Rows) -> None:
    """The scaled signal-to-noise ratio over its geometric mean, and 0 where `residual` is NaN."""
    product, logs, count = double(1), double(0), single(0)
    for pair in range(len(scales)):
        value = smaller(larger(coherence[pair], MIN_COHERENCE), MAX_COHERENCE)
        present = residual[pair] == residual[pair]
        value = value * value / (1 - value * value) * scales[pair]
        weight[pair] = where(present, value, 0)
        product *= where(present, value, 1)
        count += single(present)
        if (len(scales) - 1 - pair) % FACTORS_PER_LOG == 0:
            product, logs = double(1), logs + log(product)
    scale = single(exp(-logs / larger(count, 1)))
    for pair in range(len(scales)):
        value = smaller(larger(weight[pair] * scale, 1 / MAX_WEIGHT), MAX_WEIGHT)
        weight[pair] = where(weight[pair] > 0, value, 0)
