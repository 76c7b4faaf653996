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
from ..base import Estimate, Estimator, Settings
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
GIVEN = "The decay was given, so the result and its error bar hold only if this ground fades so."
CONFLICT = "The decay that was given does not fit the loops of this stack. Run without --decay."


class Joint(Estimator):
    sample_pixels = 6000
    options = ("decay",)
    reads_coherence = covers_dropped_pairs = True
    with_long_pairs = "uses every loop, and measures the decay of the bias"
    without_long_pairs = "uses every loop, but has to extrapolate the decay of the bias"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        self._plain, self._anchor = Inversion(network), slips_at_reference(network, sample)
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
        self._solver, self.decay = Solver.of(scene.errors), scene.decay.curve(scene.possible)
        self._quality = Quality(scene, solve_pixels(self._solver, pixels))
        if not same_band(network.wavelength):
            self.notes.append(OTHER_BAND)
        if given is not None:
            self.notes.append(CONFLICT if scene.conflict else GIVEN)
        self.depth = 2 * len(network) + 2 * network.num_dates + 3 * self._solver.drifts + 64

    def __call__(self, window: Observations) -> Estimate:
        pixels = self._pixels(flat(window.phase), flat(window.coherence))
        outcome = solve_pixels(self._solver, pixels)
        maps = self._quality(pixels, outcome)
        return Estimate(
            outcome.error.reshape(-1, *window.shape),
            **{name: map_.reshape(*map_.shape[:-1], *window.shape) for name, map_ in maps.items()},
        )

    @staticmethod
    def lacks(network: Network) -> str | None:
        if len(network) * network.num_dates > MAX_NETWORK_VALUES:
            return f"a network of at most {MAX_NETWORK_VALUES:,} pairs x dates"
        return None

    def _pixels(self, phase: Floats, coherence: Floats) -> Pixels:
        """With the plain series of all pairs, which takes up any consistent phase."""
        phase = contiguous(phase)
        assert coherence.shape == phase.shape and len(phase) == len(self.network)
        return Pixels(
            phase,
            contiguous(coherence),
            self._plain.solve(phase, self._anchor).series,
            contiguous(self.network.first, np.uint32),
            contiguous(self.network.second, np.uint32),
            self._anchor,
            self._scales,
        )
