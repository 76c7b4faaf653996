"""How a pair's residual phase is turned into evidence.

A coherent pair speaks through coherence x sin(residual): the imaginary part of its sample
coherence, whose covariance is known exactly and which a cycle error does not change. A nearly
incoherent pair also says something through the cycle that its unwrapper chose. How much is
learnt per class and span, by score matching.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import CYCLE, Floats, Ints, wrap, zero_filled
from ...core.network import Network
from .members import Members

# Below this 2 L coherence^2, the phase of a pair is too noisy to be read modulo a cycle.
WEAK_SNR = 6.0
# Unwrapped residuals count in full up to here, in radians, and not at all at a whole cycle.
TRUSTED = 4.0
MIN_VALUES_TO_LEARN = 300


@dataclass(frozen=True, eq=False)
class Scores:
    """Functions of the residual with unit expected slope, one per pair."""

    per_coherence: Floats
    weak: Ints
    per_sine: Floats
    per_ramp: Floats

    def __call__(self, residual: Floats, coherence: Floats) -> Floats:
        sine = np.sin(residual)
        out = sine * coherence
        out *= self.per_coherence[:, None]
        out[self.weak] += self.per_sine[:, None] * sine[self.weak] + self.per_ramp[:, None] * _ramp(
            residual[self.weak]
        )
        return out

    def linear(self, residual: Floats) -> Floats:
        """The residual itself, less any cycle error: safe while it is still large."""
        return linear_residual(residual, self.weak)


def linear_residual(residual: Floats, weak: Ints) -> Floats:
    out = wrap(residual)
    out[weak] = np.clip(residual[weak], -TRUSTED, TRUSTED)
    return out


def weak_pairs(coherence: Floats, looks: float) -> Ints:
    """The pairs that have too little coherence for the sine alone."""
    return np.flatnonzero(2 * looks * coherence**2 < WEAK_SNR)


def learn_scores(
    network: Network, members: Members, weak: Ints, observed: Floats, modelled: Floats
) -> tuple[Scores, Floats, Floats]:
    """The scores, and the `scale` and `extra` that describe their noise to `Noise`.

    The members' residuals are taken about a first estimate. `observed` and `modelled` are the
    class's coherence per pair.
    """
    factors = np.zeros((3, len(network)), np.float32)
    factors[0] = 1 / observed
    scale = np.ones(len(network))
    extra = np.maximum(observed**-2 - modelled**-2, 0) / 2
    for group in np.unique(network.span_group[weak]):
        pairs = weak[network.span_group[weak] == group]
        weight = (~np.isnan(members.residual[pairs]) * members.share).ravel().astype(float)
        if weight.sum() < MIN_VALUES_TO_LEARN:
            continue
        weight /= weight.sum()
        phase, coherence = zero_filled(members.residual[pairs]).ravel(), members.coherence[pairs]
        sine, cosine = np.sin(phase), np.cos(phase)
        basis = np.array([coherence.ravel() * sine, sine, _ramp(phase)])
        slopes = np.array([coherence.ravel() * cosine, cosine, _ramp_slope(phase)]) @ weight
        moments = (basis * weight) @ basis.T
        if moments[1, 1] < 0.05:  # not as noisy as its coherence says
            continue
        best = np.linalg.solve(moments + 1e-3 * np.diag(moments.diagonal() + 1e-6), slopes)
        variance = 1 / max(best @ slopes, 1e-3)
        best *= variance
        power = max(moments[0, 0], 1e-6)
        shared = best @ moments[0] / power
        factors[:, pairs] = best[:, None]
        scale[pairs] = shared * modelled[pairs]
        extra[pairs] = max(variance / power - shared**2, 0) * (1 - modelled[pairs] ** 2) / 2
    return Scores(factors[0], weak, factors[1, weak], factors[2, weak]), scale, extra


def _ramp(phase: Floats) -> Floats:
    limit = np.maximum(CYCLE - np.abs(phase), 0) * (TRUSTED / (CYCLE - TRUSTED))
    return np.clip(phase, -limit, limit)


def _ramp_slope(phase: Floats) -> Floats:
    size = np.abs(phase)
    return np.where(size < TRUSTED, 1, (size < CYCLE) * -TRUSTED / (CYCLE - TRUSTED))
