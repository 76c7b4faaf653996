"""How noisy a pair that has not been formed would be, judging by those that have."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, flat, valid_mean, zero_filled
from ..core.network import Network
from ..core.observations import Observations
from ..estimators.joint.pair_weights import MAX_COHERENCE, MIN_COHERENCE

# Short pairs cannot tell how long coherence lasts. Beyond the longest, it falls to 1 / e in one of
# these times, in days: over farmland, over mixed ground, or over rock and towns.
LASTING_DAYS = (120.0, 400.0, 4000.0)
# Standard deviations of the logarithm of the noise variance: of one pair about the fit, of a date
# (snow, leaves), and of an interval between dates (ploughing, harvest).
PAIR_SPREAD, DATE_SPREAD, INTERVAL_SPREAD = 0.1, 0.5, 0.05
# In wavelengths. At this perpendicular baseline, 300 m at C band, the variance is e times as large:
# well below the critical baseline, since canopies and towns decorrelate first.
BASELINE_SCALE = 5400.0
# The variance grows by at most e to this power, which makes a pair worthless.
MAX_GROWTH = 20.0


class PairNoise:
    """`noise` is each pair's standard deviation; `baselines` are the dates', in wavelengths."""

    def __init__(
        self, network: Network, noise: Floats, sample: Observations, baselines: Floats
    ) -> None:
        self._baselines = baselines
        group = network.span_group
        self._spans = np.bincount(group, network.span) / np.bincount(group)
        self._by_span = np.bincount(group, 2 * np.log(noise)) / np.bincount(group)
        self.by_date, by_interval = _factors(network, _log_variance(sample))
        self._lost = np.append(0, np.cumsum(by_interval))

    def variances(self, pairs: Network) -> Floats:
        """(lasting time, pair), in radians squared."""
        beyond = np.maximum(pairs.span - self._spans[-1], 0)
        growth = (
            2 * beyond / np.array(LASTING_DAYS)[:, None]
            + self.by_date[pairs.first]
            + self.by_date[pairs.second]
            + np.maximum(pairs.difference(self._lost), 0)
            + (pairs.difference(self._baselines) / BASELINE_SCALE) ** 2
        )
        usual = np.interp(pairs.span, self._spans, self._by_span)
        return np.exp(usual + np.minimum(growth, MAX_GROWTH))


def _log_variance(sample: Observations) -> Floats:
    """Of each pair's phase over the land, up to a constant. A hole counts as incoherent."""
    present = ~np.isnan(flat(sample.phase))
    land = present.any(0)
    squared = (
        np.clip((flat(sample.coherence) * present)[:, land], MIN_COHERENCE, MAX_COHERENCE) ** 2
    )
    return np.log(np.fmax(valid_mean(1 / squared - 1, axis=1), 1e-9))


def _factors(network: Network, log_variance: Floats) -> tuple[Floats, Floats]:
    """What each date, and each interval, adds to a pair beyond what is usual for its span."""
    group = network.span_group
    left = zero_filled(
        log_variance - (np.bincount(group, log_variance) / np.bincount(group))[group]
    )
    design = sparse.hstack([abs(network.design), sparse.csr_array(network.coverage)], dtype=float)
    size = network.num_dates
    spreads = np.repeat([DATE_SPREAD, INTERVAL_SPREAD], [size, size - 1])
    normal = (design.T @ design).toarray() + np.diag((PAIR_SPREAD / spreads) ** 2)
    factors = np.linalg.solve(normal, design.T @ left)
    return factors[:size], factors[size:]
