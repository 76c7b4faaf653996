"""NCP-SBAS, sec. 2.2: the minimum-norm solution of triplets weighted by a learnt model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, Ints, batches, flat, ratio, wrap, zero_filled
from ..core.network import Network
from ..core.observations import Observations
from .base import Estimate, Settings
from .svd import MinimumNorm

TRAINING_VALUES = 2**18


class Ncp(MinimumNorm):
    margin = 1
    options = ("second_stack",)
    reads_coherence = reads_companions = True

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        # Short pairs hold most of the bias, so their changes count most.
        self._by_loop = abs(self.loops).multiply(network.span.min() / network.span).tocsr()
        if sample.amplitude is None:
            self.notes.append(
                "The stack has no magnitude, so the loop weights use coherence alone."
            )
        if sample.other_looks is None:
            self.notes.append(
                "No second stack was given, so a coarser one is derived over 3 x 3 pixels."
            )
        land = np.flatnonzero(~np.isnan(flat(sample.phase)).all(0))
        pixels = land[:: max(1, len(land) * max(self.loops.shape) // TRAINING_VALUES)]
        data = self._changes(sample, pixels).reshape(3, -1)
        data = data[:, np.isfinite(data).all(0)]
        self._low, self._range = np.zeros((2, 3, 1))
        self._fit: Floats = np.zeros(4)
        if data.size:
            self._low, self._range = data.min(1)[:, None], np.ptp(data, axis=1)[:, None]
            terms, target = self._scaled(data)
            self._fit = np.linalg.lstsq(terms.T, target, rcond=None)[0]

    def __call__(self, window: Observations) -> Estimate:
        estimate = super().__call__(window)
        # Triplets that did not wrap can all be closed at once, whatever their weights.
        phase, error = flat(window.phase), flat(estimate.error)
        for batch in batches(phase.shape[1], max(self.loops.shape), 2**22):
            closure = self.loops @ phase[:, batch]
            wrapped = np.flatnonzero((np.abs(closure) > np.pi).any(0))
            if len(wrapped):
                weights = self.weights(window, batch.start + wrapped)
                error[:, batch.start + wrapped] = self.bias(wrap(closure[:, wrapped]), weights**2)
        return replace(estimate, error=error.reshape(window.phase.shape))

    def weights(self, window: Observations, pixels: Ints) -> Floats:
        """The sigmoid of the predicted change in closure, (loop, pixel)."""
        terms, _ = self._scaled(zero_filled(self._changes(window, pixels)).reshape(3, -1))
        return (1 / (1 + np.exp(-np.clip(self._fit @ terms, -30, 30)))).reshape(-1, len(pixels))

    def _scaled(self, data: Floats) -> tuple[Floats, Floats]:
        closure, amplitude, coherence = ratio(data - self._low, self._range, 0)
        return np.array(
            [np.ones_like(closure), amplitude, coherence, amplitude * coherence]
        ), closure

    def _changes(self, window: Observations, pixels: Ints) -> Floats:
        """How closure, amplitude and coherence change with the looks, (3, loop, pixel)."""

        def at(cube: Floats | None) -> Floats:
            return (
                np.zeros((len(self.network), len(pixels)))
                if cube is None
                else flat(cube)[:, pixels]
            )

        closure, other = self.loops @ at(window.phase), window.other_looks
        if other is None:
            # Averaging the closure, not the pairs, keeps ground motion out of it.
            around = _neighbourhoods(window.shape, pixels)
            coarse = np.angle(
                sum(
                    zero_filled(np.exp(1j * (self.loops @ flat(window.phase)[:, p])))
                    for p in around
                )
            )
            coherence = np.mean([flat(window.coherence)[:, p] for p in around], axis=0)
            amplitude = (
                at(None)
                if window.amplitude is None
                else np.mean([flat(window.amplitude)[:, p] for p in around], axis=0)
            )
        else:
            coarse, coherence = self.loops @ at(other.phase), at(other.coherence)
            amplitude = at(window.amplitude if other.amplitude is None else other.amplitude)
        own = at(window.amplitude)
        return np.abs(
            [
                wrap(coarse - closure),
                self._by_loop @ ratio(amplitude - own, amplitude + own, 0),
                self._by_loop @ (coherence - at(window.coherence)),
            ]
        )


def _neighbourhoods(shape: tuple[int, int], pixels: Ints) -> list[Ints]:
    y, x = np.unravel_index(pixels, shape)
    return [
        np.ravel_multi_index((y + dy, x + dx), shape, mode="clip")
        for dy in (-1, 0, 1)
        for dx in (-1, 0, 1)
    ]
