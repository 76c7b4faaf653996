"""The error bar and the flags of each pixel: step 5 in docs/theory.md."""

from __future__ import annotations

import numpy as np

from ...closure.cycles import MAX_SLIPS_PER_LOOP
from ...closure.loops import Loops
from ...core.arrays import (
    CYCLE,
    DAYS_PER_YEAR,
    Array,
    Bools,
    Floats,
    ratio,
    valid_mean,
    weighted_quantile,
    zero_filled,
)
from ...core.network import Network
from ..base import FADED
from .assumptions import ASSUMED
from .model import MODES
from .passes import Outcome, Pixels
from .scene import SceneModel

# Holes raise the variance of the noise by at most the inverse of this.
MIN_WEIGHT = 0.05
# In standard deviations of the steady drift.
SIGNIFICANCE = 3.0
# Unless pairs are this long at C band, that the bias has faded is assumed and not seen.
CHECKING_DAYS = 60
# Two standard deviations hold this share of a normal distribution.
WITHIN_TWO_SIGMA = 0.954
# With fewer loops than this for each pair, a wrong cycle spreads over its loop and passes for bias,
# so every loop that is over half a cycle open counts as a slip.
FEW_LOOPS = 0.4


def unseen_rate(network: Network) -> float:
    """The error that no pair can lower, in radians per year."""
    return ASSUMED.unseen_rate * 2 * CYCLE / network.wavelength


class Quality:
    """What does not depend on the pixel is worked out once, for a bias whose size is 1."""

    def __init__(self, scene: SceneModel, sample: Outcome) -> None:
        model, possible = scene.errors, scene.possible
        self._network = network = model.terms.network
        self._few_loops = Loops(network) if network.num_loops < FEW_LOOPS * len(network) else None
        to_rate, to_size = model.velocity_gain, model.gain(model.terms.size)
        self._rate_noise, self._size_noise = (
            float(np.linalg.norm(gain * model.noise)) for gain in (to_rate, to_size)
        )
        days = np.append(network.level_spans, [scene.decay.interval, network.span.max()])
        rates = scene.decay.modes(days) / days
        self._level_rates = (rates[:, :-2].T * DAYS_PER_YEAR).astype(np.float32)
        self._initial = float(abs(self._level_rates[0, 0]))
        # What would be left in the velocity if another law were the true one.
        spans, place = np.unique(network.span, return_inverse=True)
        bias = possible.rates(spans) * spans
        in_rate, in_size = (bias @ np.bincount(place, gain) for gain in (to_rate, to_size))
        left = np.abs(ratio(in_rate, in_size, 0))
        self._doubt = weighted_quantile(left, possible.probabilities, WITHIN_TWO_SIGMA) / 2
        first, last = np.abs(rates[0, -2:])
        self._unfaded = bool(network.age.max() < CHECKING_DAYS or last > FADED * first)
        power = zero_filled(valid_mean(_by_mode(sample)[0].mean(0) ** 2))
        self._hidden_power = float(ASSUMED.hidden_share**2 * power)

    def __call__(self, pixels: Pixels, outcome: Outcome) -> dict[str, Array]:
        """The maps of an `Estimate`, by pixel."""
        drift = _by_mode(outcome)
        size, noise = drift[0].mean(0), outcome.level / np.maximum(outcome.weight, MIN_WEIGHT)
        doubt = np.hypot(self._doubt, ASSUMED.unchecked_share * self._initial * outcome.lacking**2)
        lasting = ASSUMED.lasting_share * self._initial
        std = np.sqrt(
            (ASSUMED.noise_factor * self._rate_noise) ** 2 * noise
            + doubt**2 * (size**2 + self._hidden_power)
            + lasting**2 * ((drift[0] ** 2).mean(0) + self._hidden_power)
            + unseen_rate(self._network) ** 2
        )
        significant = size**2 > (SIGNIFICANCE * self._size_noise) ** 2 * noise
        # By regression over the seasons, since a bias may change its sign with them.
        by_level = np.tensordot(self._level_rates, drift, 1)
        overlap = np.einsum("lsp,sp->lp", by_level, by_level[0])
        return {
            "estimated": outcome.pairs > 0,
            "cycles_reliable": self._cycles_reliable(pixels, outcome),
            "wratio": ratio(overlap, overlap[0]),
            "rate_std": std,
            "significant": significant,
            "extrapolated": significant & (self._unfaded | (outcome.lacking > 1 / 2)),
        }

    def _cycles_reliable(self, pixels: Pixels, outcome: Outcome) -> Bools:
        slips, loops = outcome.slips, outcome.pairs - self._network.tree.sum()
        if self._few_loops is not None:
            phase = (pixels.phase - pixels.anchor[:, None])[:, None]
            closure = self._few_loops.closure(phase, np.flatnonzero(~self._network.tree))[:, 0]
            slips, loops = (np.abs(closure) > CYCLE / 2).sum(0), (~np.isnan(closure)).sum(0)
        return np.asarray(slips <= MAX_SLIPS_PER_LOOP * np.maximum(loops, 0))


def _by_mode(outcome: Outcome) -> Floats:
    """The drift as (mode, season, pixel)."""
    return outcome.drift.reshape(len(MODES), len(outcome.drift) // len(MODES), len(outcome.level))
