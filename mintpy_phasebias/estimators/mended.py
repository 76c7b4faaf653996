"""Any method, behind the repair of the pairs that lost cycles together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..closure.cycles import SLIP
from ..closure.processing import find_processing
from ..closure.slips import Mending, Slips
from ..closure.slips.assumptions import DOUBT_SIGMAS, REACH
from ..closure.slips.paths import is_extended
from ..core.arrays import CYCLE, Floats, Ints, flat
from ..core.boxes import Box
from ..core.budget import DOUBTFUL, MENDED
from ..core.network import Network
from ..core.observations import Observations
from .base import Estimate, Estimator, Settings


class Mended(Estimator):
    """The `method` sees the mended pairs only. Its error then gains the repair, so that a series
    which was inverted from such pairs gets its motion back. What the method has found out about
    the scene is in its own attributes."""

    def __init__(
        self, kind: type[Estimator], network: Network, sample: Observations, settings: Settings
    ) -> None:
        processing = settings.processing or find_processing(network, sample, settings.looks)
        self.network, self.slips = network, Slips(network, sample, processing)
        settings = replace(settings, processing=processing).reading(self._typical)
        self.method = method = kind(network, self._typical(sample), settings)
        self.reads_companions = kind.reads_companions
        self.covers_dropped_pairs = kind.covers_dropped_pairs
        self.reads_coherence = kind.reads_coherence or self.slips.reads_coherence
        self.margin, self.depth = method.margin + Slips.margin, method.depth + self.slips.depth

    def __call__(self, window: Observations) -> Estimate:
        return self.after(self.mending(window), window)

    def mending(self, window: Observations, part: Box | None = None) -> Mending:
        return self.slips(window, part)

    def after(self, found: Mending, window: Observations) -> Estimate:
        """The estimate, given the `mending` that was `found` in the window."""
        estimate = self.method(replace(window, phase=found.applied(window.phase)))
        steps = self._steps(found, estimate.error)
        estimate.error[:, found.pixels] += found.change
        doubtful = steps == DOUBTFUL
        undecided, left = np.asarray(doubtful.any(0)), estimate.left
        if left is not None:
            other = found.doubt[:, undecided].sum(0) / doubtful[:, undecided].sum(0)
            left.cycles[undecided] = other / DOUBT_SIGMAS
            left = left._replace(doubtful=doubtful)
        lost = np.asarray(found.mended.any(0))
        return replace(estimate, left=left, lost_cycles=lost, undecided=undecided, steps=steps)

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

    def _typical(self, sample: Observations) -> Observations:
        """Mended, and without the pixels in and around patches if most others remain.

        A filter opens their loops far more than any bias does, so they would decide the model.
        """
        found = self.slips(sample)
        phase = found.applied(sample.phase, guessing=False)
        # With short pairs alone, most doubtful pixels have the largest bias, which it needs.
        marked = (found.mended | (found.doubt > 0) & is_extended(self.network).any()).any(0)
        patches = ndimage.binary_erosion(marked, np.ones((2, 2)))
        left_out = ndimage.maximum_filter(patches, 2 * REACH + 3, mode="constant")
        if sample.reference is not None:
            left_out[sample.reference] = False
        land = ~np.isnan(phase).all(0)
        if 0 < left_out[land].sum() < land.sum() / 2:
            phase = np.where(left_out, np.float32(np.nan), phase)
        return replace(sample, phase=phase)
