"""All loops of a pixel in one statistical estimate; docs/theory.md derives it."""

from __future__ import annotations

import numpy as np

from ...closure.loops import Loops
from ...core.arrays import Floats, batches, flat
from ...core.network import Network
from ...core.observations import Observations
from ...core.pooling import RADIUS
from ..base import Estimate, Estimator, Settings
from .classes import Classifier
from .members import Members

MAX_CLASSES = 32
# Values in the gains of all classes together; very large networks get fewer classes.
MODEL_VALUES = 2**24
MAX_NETWORK_VALUES = 2**25
MAX_MEMBERS = 400
# A pixel with more of its pairs than this about a cycle off is flagged.
MAX_SLIPPED_SHARE = 0.02


class Joint(Estimator):
    margin = RADIUS
    sample_pixels = 14_000
    reads_coherence = covers_dropped_pairs = True
    with_long_pairs = "uses every loop, and measures the decay of the bias"
    without_long_pairs = "uses every loop, but has to extrapolate the decay of the bias"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        from .solver import Calibration

        super().__init__(network, sample, settings)
        self._loops = Loops(network, network.kept | network.spanning_tree(~network.kept))
        residual = self._residual(sample)
        most = int(np.clip(MODEL_VALUES // (len(network) * network.num_dates), 2, MAX_CLASSES))
        self._classifier = Classifier(network, residual, sample.coherence, most)

        def members(share: Floats) -> Members:
            at = np.flatnonzero(share)
            at = at[np.unique(np.linspace(0, len(at) - 1, MAX_MEMBERS).astype(int))]
            return Members(
                flat(residual).take(at, 1), flat(sample.coherence).take(at, 1), share[at]
            )

        calibrate = Calibration(network, settings.looks)
        shares = self._classifier.memberships(residual, sample.coherence)
        self._solvers = list(settings.map(lambda share: calibrate(members(share)), shares))

    def __call__(self, window: Observations) -> Estimate:
        net, error = self.network, self._residual(window)
        shares = self._classifier.memberships(error, window.coherence)
        residual, coherence = flat(error), flat(window.coherence)
        ground = np.zeros((net.num_dates, residual.shape[1]), np.float32)
        variance, slipped = np.zeros((2, residual.shape[1]), np.float32)
        for share, solver in zip(shares, self._solvers, strict=True):
            pixels = np.flatnonzero(share)
            for batch in batches(len(pixels), len(net), 2**20):
                at = pixels[batch]
                values = residual.take(at, 1)
                series, left = solver.solve(values, coherence.take(at, 1))
                ground[:, at] += share[at] * series
                variance[at] += share[at] * solver.variance_with(~np.isnan(values))
                slipped[at] += share[at] * (np.abs(left) > 1.5 * np.pi).sum(0, np.int32) / len(net)

        biases = np.array([solver.bias for solver in self._solvers]).T
        for batch in batches(residual.shape[1], len(net)):
            part = residual[:, batch]
            part -= net.design @ ground[:, batch]
            if (missing := np.isnan(part)).any():
                np.copyto(part, biases @ shares[:, batch], where=missing)

        def blend(values: list[Floats] | list[bool]) -> Floats:
            mixed = np.array(values, np.float32).T @ shares
            return mixed.reshape(*mixed.shape[:-1], *window.shape)

        return Estimate(
            error,
            (shares.sum(0) > 0).reshape(window.shape),
            cycles_reliable=(slipped <= MAX_SLIPPED_SHARE).reshape(window.shape),
            wratio=blend([solver.wratio for solver in self._solvers]),
            rate_std=np.sqrt(variance).reshape(window.shape),
            significant=blend([solver.significant for solver in self._solvers]) > 0.5,
            extrapolated=blend([solver.extrapolated for solver in self._solvers]) > 0.5,
        )

    @staticmethod
    def lacks(network: Network) -> str | None:
        if len(network) * network.num_dates > MAX_NETWORK_VALUES:
            return f"a network of at most {MAX_NETWORK_VALUES:,} pairs x dates"
        return None

    def _residual(self, window: Observations) -> Floats:
        """Each pair less the plain series of the kept pairs: no consistent phase is left."""
        closure = self._loops.closure(window.phase)
        return np.negative(closure, out=closure)
