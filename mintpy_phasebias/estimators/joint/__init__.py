"""All loops of a pixel in one statistical estimate. The steps are those of docs/theory.md."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

from ...closure.loops import Loops
from ...closure.offsets import slips_at_reference
from ...closure.processing import find_processing
from ...core.arrays import Bools, Floats, Ints, batches, flat
from ...core.network import Network
from ...core.observations import Observations
from ...core.pooling import RADIUS
from ..base import Estimate, Estimator, Settings
from .local_bias import Cells, LocalBias
from .model import Terms, fit_model
from .neighbours import Neighbours, Summary
from .quality import Quality
from .solver import CACHE_VALUES, CoherenceWeights, Solver

MAX_NETWORK_VALUES = 2**25
# The error model and the shares of the laws are learnt from about this many of the sampled pixels.
MODEL_PIXELS, LAW_PIXELS = 1000, 400
# Without a filter, the local bias explains all but this share of the variance of a pixel's drift.
MIN_DEPARTURE = 0.2
# Updates of the cycles and weights. The last solution starts from the first, and needs only one.
FIRST_ROUNDS, LAST_ROUNDS = 2, 1


class Joint(Estimator):
    margin = RADIUS
    sample_pixels = 14_000
    options = ("filtered", "coherence_kind")
    reads_coherence = covers_dropped_pairs = True
    with_long_pairs = "uses every loop, and measures the decay of the bias"
    without_long_pairs = "uses every loop, but has to extrapolate the decay of the bias"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        processing = settings.processing or find_processing(network, sample, settings.looks)
        self._loops, self._cells = Loops(network, np.ones(len(network), bool)), Cells(network)
        self._anchor = slips_at_reference(network, sample)[:, None]
        residual, coherence = self._residual(sample), flat(sample.coherence)
        present = ~np.isnan(residual)

        some = _spread_over(present, MODEL_PIXELS)
        self._weights = CoherenceWeights(coherence[:, some], present[:, some])
        with threadpool_limits(1):  # the thread pools of NumPy and SciPy would wait for each other
            self.model = fit_model(Terms.of(network), residual[:, some])
        self._first = Solver(self.model)

        summary = self._summarise(residual, coherence)
        looks = settings.looks if processing.coherence_is_physical else None
        self._neighbours = Neighbours(self._cells, summary, sample.shape, looks)
        # A filter mixes fields, so no law describes a pixel, and its own drift stays free.
        departure = 1 if processing.filtered else max(self._neighbours.shared_noise, MIN_DEPARTURE)
        self._last = Solver(self.model.with_drift(departure))
        evidence = self._neighbours(summary, sample.shape)
        self._local = LocalBias(
            self._cells, evidence.at(_spread_over(present, LAW_PIXELS)), self._last.rate_gain
        )
        self._quality = Quality(network, self._cells, self._last, processing.filtered)

    def __call__(self, window: Observations) -> Estimate:
        error, coherence = self._residual(window), flat(window.coherence)
        local = self._local(self._neighbours(self._summarise(error, coherence), window.shape))
        parts = []
        for batch in batches(error.shape[1], len(error), CACHE_VALUES):
            bias, values = self._cells.phase(local.rate[..., batch]), error[:, batch]
            present = ~np.isnan(values)
            weights = self._weights(coherence[:, batch], present)
            solution = self._last(values - bias, weights, LAST_ROUNDS)
            values = values - self.network.design @ solution.ground
            error[:, batch] = np.where(present, values + self._anchor, bias)
            parts.append(self._quality(values, solution.level, weights, local.at(batch)))
        maps = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
        return Estimate(
            error.reshape(-1, *window.shape),
            **{name: map_.reshape(*map_.shape[:-1], *window.shape) for name, map_ in maps.items()},
        )

    @staticmethod
    def lacks(network: Network) -> str | None:
        if len(network) * network.num_dates > MAX_NETWORK_VALUES:
            return f"a network of at most {MAX_NETWORK_VALUES:,} pairs x dates"
        return None

    def _residual(self, window: Observations) -> Floats:
        """Each pair less the plain series of all pairs, (pair, pixel): free of consistent phase."""
        phase = window.phase - self._anchor[..., None] if self._anchor.any() else window.phase
        closure = flat(self._loops.closure(phase))
        return np.negative(closure, out=closure)

    def _summarise(self, residual: Floats, coherence: Floats) -> Summary:
        """Solve each pixel alone, and take the ground that is found out of `residual`."""
        parts = []
        for batch in batches(residual.shape[1], len(residual), CACHE_VALUES):
            values = np.ascontiguousarray(residual[:, batch])
            present = ~np.isnan(values)
            solution = self._first(
                values, self._weights(coherence[:, batch], present), FIRST_ROUNDS
            )
            residual[:, batch] -= self.network.design @ solution.ground
            parts.append(Summary.of(self._cells, solution, coherence[:, batch], present))
        return Summary.joined(parts)


def _spread_over(present: Bools, count: int) -> Ints:
    """About `count` of the pixels that have data, evenly."""
    pixels = np.flatnonzero(present.any(0))
    return pixels[:: max(1, len(pixels) // count)]
