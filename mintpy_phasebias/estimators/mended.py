"""Any method, behind the repair of the pairs that lost cycles together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..closure.cycles import SLIP
from ..closure.processing import find_processing
from ..closure.slips import Mending, Slips
from ..closure.slips.assumptions import DOUBT_SIGMAS, REACH
from ..closure.slips.paths import is_long
from ..core.arrays import CYCLE, Floats, Ints, flat
from ..core.network import Network
from ..core.observations import Observations
from .base import Estimate, Estimator, Settings

# What became of the cycles of a step between two dates.
KEPT, MENDED, DOUBTFUL = range(3)


class Mended(Estimator):
    """The `method` sees the mended pairs only. Its error then gains the repair, so that a series
    which was inverted from such pairs gets its motion back."""

    def __init__(
        self, kind: type[Estimator], network: Network, sample: Observations, settings: Settings
    ) -> None:
        processing = settings.processing or find_processing(network, sample, settings.looks)
        self.network, self.slips = network, Slips(network, sample, processing)
        sample = replace(sample, phase=_typical(network, sample, self.slips(sample)))
        self.method = method = kind(network, sample, replace(settings, processing=processing))
        self.notes, self.fitted, self.decay = method.notes, method.fitted, method.decay
        self.reads_companions = kind.reads_companions
        self.reads_coherence = kind.reads_coherence or self.slips.reads_coherence
        self.covers_dropped_pairs = kind.covers_dropped_pairs
        self.margin, self.depth = method.margin + Slips.margin, method.depth + self.slips.depth
        # What a radian in the step that leads to each date adds to the rate.
        self._step_rates = np.abs(np.cumsum(network.rate_within_parts[::-1])[::-1]).astype("f4")

    def __call__(self, window: Observations) -> Estimate:
        found = self.slips(window)
        estimate = self.method(replace(window, phase=found.applied(window.phase)))
        steps = self._steps(found, estimate.error)
        if found.change is not None:
            estimate.error[:] += found.change
        undecided, std = (steps == DOUBTFUL).any(0), estimate.rate_std
        if std is not None:
            other = (self._step_rates[:, None] * found.doubt[:, undecided]).sum(0)
            std[undecided] = np.hypot(std[undecided], other / DOUBT_SIGMAS)
        lost = np.asarray(found.mended.any(0))
        return replace(estimate, lost_cycles=lost, undecided=undecided, steps=steps)

    def _steps(self, found: Mending, error: Floats) -> Ints:
        """The state of each step, with those in which the method overruled the shortest pair.

        Whatever made it do so, the pair may have been right, unless such errors are common at the
        pixel. That doubt is added to the one that was `found`.
        """
        steps = found.mended.astype(np.uint8)
        for pair in np.flatnonzero(self.network.tree):
            date = self.network.second[pair]
            overruled = np.flatnonzero(np.abs(error[pair]) > SLIP)
            flat(steps)[date, overruled] = MENDED
            flat(found.doubt)[date, overruled[flat(found.open)[date, overruled]]] = CYCLE
        steps[found.doubt > 0] = DOUBTFUL
        return steps


def _typical(network: Network, sample: Observations, found: Mending) -> Floats:
    """The mended phase, without the pixels in and around patches if most others remain.

    A filter opens their loops far more than any bias does, so they would decide the scene's model.
    """
    phase = found.applied(sample.phase, guessing=False)
    # Without long pairs, doubtful pixels are mostly those with the largest bias, which it needs.
    marked = (found.mended | (found.doubt > 0) & is_long(network).any()).any(0)
    patches = ndimage.binary_erosion(marked, np.ones((2, 2)))
    left_out = ndimage.maximum_filter(patches, 2 * REACH + 3, mode="constant")
    if sample.reference is not None:
        left_out[sample.reference] = False
    land = ~np.isnan(phase).all(0)
    if not 0 < left_out[land].sum() < land.sum() / 2:
        return phase
    return np.where(left_out, np.float32(np.nan), phase)
