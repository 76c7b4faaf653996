"""All loops of a pixel in one statistical estimate. The steps are those of docs/theory.md."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from ...closure.offsets import slips_at_reference
from ...core.arrays import Floats, contiguous, flat
from ...core.banded_solver import Inversion
from ...core.bands import same_band
from ...core.network import Network
from ...core.observations import Observations
from ...core.pooling import RADIUS
from ..base import SOURCES, Estimate, Estimator, Origin, Settings
from .fields import Fields, long_pairs_settle
from .pair_weights import pair_scales
from .passes import Pixels, solve_pixels
from .quality import Quality
from .scene import SceneModel
from .solver import Solver

MAX_NETWORK_VALUES = 2**25
# The scene's model is learnt from about this many of the sampled pixels, or from as many as hold
# this many values, since a pixel says more the more pairs it has.
MODEL_PIXELS, MODEL_VALUES = 1500, 1_400_000
OTHER_BAND = (
    "The decay of the bias has been measured only at C band, and is scaled to this wavelength by"
    " an assumption, so the error bar is wider."
)
CONFLICT = "The decay that was given does not fit the loops of this stack. Run without --decay."


class Joint(Estimator):
    sample_pixels = 6000
    options = ("decay", "contrast")
    reads_coherence = covers_dropped_pairs = knows_its_error = True
    with_long_pairs = "uses every loop, and measures the decay of the bias"
    without_long_pairs = "uses every loop, and measures the decay between fields if it can"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        self._plain, self._reference_cycles = (
            Inversion(network),
            slips_at_reference(network, sample),
        )
        land = np.flatnonzero(~np.isnan(flat(sample.phase)).all(0))
        wanted = min(MODEL_PIXELS, MODEL_VALUES // len(network))
        some = land[:: max(1, len(land) // wanted)]
        phase, coherence = (flat(cube).take(some, 1) for cube in (sample.phase, sample.coherence))
        self._scales = pair_scales(coherence, ~np.isnan(phase))
        pixels, given = self._pixels(phase, coherence), settings.decay
        with threadpool_limits(1):  # the thread pools of NumPy and SciPy would wait for each other
            scene = SceneModel.restored(network, settings.fitted or {}, given)
            scene = scene or SceneModel.learnt(network, pixels, given)
        self.model, self.fitted = scene.errors, scene.as_fit()
        self._solver, self._fields = Solver.of(scene.errors), None
        self.depth = int(1.3 * len(network)) + network.num_dates + 3 * self._solver.drifts + 64
        self.decay, self.origin = scene.decay.curve(scene.possible), Origin("long pairs")
        filtered = bool(settings.processing and settings.processing.filtered)
        if not long_pairs_settle(network):
            self._fields = fields = self._learn_fields(scene, sample, settings, filtered)
            self.origin = Origin("publications")
            if fields.neighbours:
                self.margin, self.depth = RADIUS, self.depth + fields.neighbours.depth
            if missed := fields.missed:
                self.decay, self.origin = missed.decay.curve(missed.possible), missed.origin
        self._quality = Quality(scene, solve_pixels(self._solver, pixels), self._fields, filtered)
        self.budget = self._quality.budget
        if not same_band(network.wavelength):
            self.notes.append(OTHER_BAND)
        if given is not None:
            self.origin = Origin("given")
        if self.origin.source != "long pairs":
            self.notes.append(CONFLICT if scene.conflict else SOURCES[self.origin.source])

    def __call__(self, window: Observations) -> Estimate:
        pixels = self._pixels(flat(window.phase), flat(window.coherence))
        outcome = solve_pixels(self._solver, pixels)
        if self._fields:
            outcome = self._fields(window, outcome)
        estimate = self._quality(pixels, outcome)
        return estimate.each(lambda values: values.reshape(*values.shape[:-1], *window.shape))

    @staticmethod
    def lacks(network: Network) -> str | None:
        if len(network) * network.num_dates > MAX_NETWORK_VALUES:
            return f"a network of at most {MAX_NETWORK_VALUES:,} pairs x dates"
        return None

    def _learn_fields(
        self, scene: SceneModel, sample: Observations, settings: Settings, filtered: bool
    ) -> Fields:
        wide = settings.wide_sample() if settings.wide_sample else sample
        with_motion = settings.contrast and not settings.decay
        pixels = self._pixels(flat(wide.phase), flat(wide.coherence))
        solved = solve_pixels(self._solver, pixels)
        ground = self._plain(pixels.phase - solved.error) if with_motion else None
        with threadpool_limits(1):
            return Fields(scene, wide, solved, ground, filtered)

    def _pixels(self, phase: Floats, coherence: Floats) -> Pixels:
        """With the plain series of all pairs, which takes up any consistent phase."""
        phase = contiguous(phase)
        assert coherence.shape == phase.shape and len(phase) == len(self.network)
        return Pixels(
            phase,
            contiguous(coherence),
            self._plain.solve(phase, self._reference_cycles).series,
            contiguous(self.network.first, np.uint32),
            contiguous(self.network.second, np.uint32),
            self._reference_cycles,
            self._scales,
        )
