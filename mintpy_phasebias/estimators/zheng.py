"""Zheng et al. (2022): the bias of each pair is W_r A w(dt) phi_x, eq. (20)."""

from __future__ import annotations

import numpy as np

from ..closure.cycles import CycleRepair
from ..closure.loops import Loops
from ..closure.sequential import interval_rates, level_loops, mean_rate, nl_loops
from ..core.arrays import Floats, batches, flat, ratio, valid_mean, valid_median, zero_filled
from ..core.network import Network
from ..core.observations import Observations
from ..core.pooling import RADIUS, PooledNoise, pixel_noise, pool
from .base import FADED, Estimate, Estimator, Settings

# Eq. (30) divides by 1 - w_m / w_1; below this it would mostly amplify noise.
MIN_CONTRAST = 0.2
# The m of eq. (30): short enough for quick changes, long enough for a clear closure.
FINE_LEVEL = 3
MAX_REPAIRED_SHARE = 0.1
# Rates are kept in radians per 100 days, near the size that pooling expects.
DAYS = 100.0


class Zheng(Estimator):
    margin = RADIUS
    with_long_pairs = "takes the con-nl pairs as free of bias"
    without_long_pairs = "leaves the bias that the con-nl pairs still have"

    def __init__(self, network: Network, sample: Observations, settings: Settings) -> None:
        super().__init__(network, sample, settings)
        self._nl, self._num_sigma = settings.nl, settings.num_sigma
        self._top = max(network.bandwidth, FINE_LEVEL)
        self._levels = [
            n for n in range(2, min(self._top + 1, self._nl)) if len(level_loops(network, n))
        ]
        groups = [nl_loops(network, self._nl), *(level_loops(network, n) for n in self._levels)]
        self._pairs = np.concatenate(groups)
        self._groups = [network.select(pairs) for pairs in groups]
        self._ends = np.cumsum([len(pairs) for pairs in groups])[:-1]
        self._loops = Loops(network)
        self._repair = CycleRepair(network, self._pairs)
        self._fine = (
            1 + int(np.argmin([abs(n - FINE_LEVEL) for n in self._levels])) if self._levels else 0
        )

        _, rates, doubt, _ = self._measure(sample)
        self._typical = zero_filled(valid_median(doubt.reshape(-1, 1))) + 1e-3
        self._guide_noise = np.minimum(pixel_noise(rates), self._typical)[:, None, None]
        self._noise = PooledNoise.of(rates[:1])

    def __call__(self, window: Observations) -> Estimate:
        net = self.network
        history, rates, doubt, repaired = self._measure(window)
        estimated = np.isfinite(rates[0])
        guide = np.where(estimated, zero_filled(rates) / self._guide_noise, np.nan)
        slack = np.fmax(doubt / self._typical, 1)
        # A level that a pixel lacks must not pull its neighbours' ratio to zero.
        have = np.isfinite(rates)
        pooled = pool(np.concatenate([rates, have * rates[0]]), guide, slack)[0]
        wratio = self._ratios(
            ratio(pooled[1 : len(rates)], pooled[len(rates) + 1 :], 0)
        )  # eq. (29)

        mean, noise = self._noise.pool(rates[:1], guide, slack)
        score = np.fmax(
            ratio(np.abs(mean[0]), np.sqrt(noise)), ratio(np.abs(rates[0]), doubt + 1e-4)
        )
        gate = zero_filled(np.clip(2 * score / self._num_sigma - 2, 0, 1))

        steps = history[0]  # eq. (28)
        if self._fine:  # eq. (30), for what is too quick for the long loops
            contrast = 1 - wratio[self._levels[self._fine - 1] - 1]
            steps += history[1] * (contrast / np.maximum(contrast, MIN_CONTRAST) ** 2)
        steps *= gate * np.diff(net.days).astype(np.float32)[:, None, None]
        series = np.zeros((net.num_dates, *window.shape), np.float32)
        np.cumsum(zero_filled(steps), axis=0, out=series[1:])

        error = np.zeros(window.phase.shape, np.float32)
        for level in range(1, min(len(wratio) + 1, self._nl)):
            for pair in np.flatnonzero(net.level == level):
                np.subtract(series[net.second[pair]], series[net.first[pair]], out=error[pair])
                error[pair] *= wratio[level - 1]
        # The decay from con-1 to the next level, continued up to nl.
        level = self._levels[0] if self._levels else 1
        lingering = wratio[level - 1] ** ((self._nl - 1) / max(level - 1, 1)) > FADED
        return Estimate(
            error,
            estimated,
            cycles_reliable=repaired <= MAX_REPAIRED_SHARE,
            wratio=wratio[: net.bandwidth],
            significant=gate > 0,
            extrapolated=(gate > 0) & lingering & bool(self._levels),
        )

    def _measure(self, window: Observations) -> tuple[Floats, Floats, Floats, Floats]:
        """Per pixel: the coarse and the extra fine rate per interval; the mean rate per group of
        loops; the most noise that the first of those can have; the share of loops repaired."""
        net, long, phase = self.network, self._groups[0], flat(window.phase)
        count = phase.shape[1]
        history = np.zeros((2, net.num_dates - 1, count), np.float32)
        rates = np.empty((len(self._groups), count), np.float32)
        doubt, repaired = np.empty((2, count), np.float32)
        durations = (long.coverage * np.diff(net.days)).astype(np.float32)
        for batch in batches(count, len(self._pairs)):
            closure = self._loops.closure(phase[:, None, batch], self._pairs)[:, 0]
            repaired[batch] = self._repair(closure)
            parts = np.split(closure, self._ends)
            rates[:, batch] = [
                mean_rate(part, group) * DAYS
                for part, group in zip(parts, self._groups, strict=True)
            ]
            each = parts[0] * (DAYS / long.span[:, None]).astype(np.float32)
            doubt[batch] = np.sqrt(valid_mean(np.diff(each, axis=0) ** 2) / 2)
            history[0, :, batch] = interval_rates(parts[0], long)
            if self._fine:
                fine = interval_rates(parts[self._fine], self._groups[self._fine])
                history[1, :, batch] = fine - interval_rates(durations @ fine + 0 * parts[0], long)
        return (
            history.reshape(2, -1, *window.shape),
            rates.reshape(-1, *window.shape),
            doubt.reshape(window.shape),
            repaired.reshape(window.shape),
        )

    def _ratios(self, closed: Floats) -> Floats:
        """w_n / w_1 from con-1 up, interpolated over levels that have no loop."""
        known = np.array([1, *self._levels, self._nl])
        values = np.concatenate(
            [np.ones((1, *closed.shape[1:]), np.float32), np.clip(1 - zero_filled(closed), 0, 1)]
        )
        levels = np.arange(1, self._top + 1)
        mixing = np.array([np.interp(levels, known, row) for row in np.eye(len(known))[:-1]])
        return np.tensordot(mixing.T.astype(np.float32), values, 1)
