"""The sampled pixels of one class, and their mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, phasor, ratio, wrap, zero_filled


@dataclass(frozen=True, eq=False)
class ClassMean:
    """Per pair: residual phase, its variance (infinite if no member has the pair), coherence."""

    phase: Floats
    variance: Floats
    coherence: Floats


@dataclass(frozen=True, eq=False)
class Members:
    """Residual phase and coherence, (pair, pixel), and each pixel's share in the class."""

    residual: Floats
    coherence: Floats
    share: Floats

    def mean(self, looks: float) -> ClassMean:
        weight = ~np.isnan(self.residual) * self.share
        residual, count = zero_filled(self.residual), weight.sum(1)

        def average(values: np.ndarray) -> np.ndarray:
            return ratio(
                np.einsum("mp,mp->m", weight, values).astype(np.result_type(values, float)),
                count,
                0,
            )

        resultant = average(self.coherence * phasor(residual))
        strength, power = np.abs(resultant) ** 2, average(self.coherence**2)
        # The circular mean ignores cycle errors; the plain one still works without coherence.
        plain = average(residual)
        plain_variance = ratio(average((residual - plain[:, None].astype("f4")) ** 2), count, 1)
        circular_variance = ratio(np.maximum(power - strength, 0), 2 * count * strength, 1e6)
        trust = (plain_variance + 1e-9) / (plain_variance + 1e-9 + circular_variance)

        squared = power
        for _ in range(3):  # sample coherence is biased high
            squared = np.maximum(power - (1 - squared) ** 2 / max(looks, 2), strength)
        return ClassMean(
            plain + trust * wrap(np.angle(resultant) - plain),
            np.where(count > 0, np.minimum(plain_variance, circular_variance), np.inf),
            np.sqrt(squared),
        )
