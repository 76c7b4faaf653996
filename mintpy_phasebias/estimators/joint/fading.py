"""The two-population model of one class, fitted to its mean closure and coherence.

The complex coherence of dates i and j, a span t apart, is (Zheng et al. 2022, eqs. 6 to 8)

    C_ij = s + a exp(-t / T) + f exp(-(t / tau)^beta) exp(i (x_j - x_i))

where the first two terms move with the ground and the third has a phase history x of its own.
The bias of a pair is the angle of C.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ...core.arrays import DAYS_PER_YEAR, Complexes, Floats, ratio, wrap
from ...core.network import Network, group_sums
from .members import ClassMean

# Priors on the logarithms of s, a, T, f, tau and beta; s, a and f in units of the coherence of
# the shortest pairs, T and tau in days. They are wide: the data decide wherever they can.
PRIOR_MEAN = np.log([0.5, 0.2, 100.0, 0.5, 25.0, 1.0])
PRIOR_STD = np.array([1.0, 1.0, 0.7, 1.0, 0.7, 0.2])
NUM_SHAPE = len(PRIOR_MEAN)
# Prior on x: a steady rate and a varying one, in radians per year, and jumps at single dates.
STEADY_RATE, VARYING_RATE, VARYING_DAYS, JUMP = 20.0, 20.0, 60.0, 0.1
# How well the model can be expected to match a class mean, however many pixels it has.
PHASE_TOLERANCE, COHERENCE_TOLERANCE = 0.01, 0.005
PAIRS_PER_WEATHER = 8
ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class Fading:
    """`shape` holds the logarithms of s, a, T, f, tau and beta; `history` is x."""

    shape: Floats
    history: Floats

    def terms(self, span: Floats, turn: Floats) -> tuple[float, Floats, Complexes]:
        stable, slow, slow_days, fading, fading_days, power = np.exp(self.shape)
        return (
            stable,
            slow * np.exp(-span / slow_days),
            fading * np.exp(-((span / fading_days) ** power) + 1j * turn),
        )

    def weight(self, span: Floats) -> Floats:
        """Zheng's w: the fading share of the coherence."""
        stable, slow, fading = self.terms(span, np.zeros_like(span))
        return fading.real / (stable + slow + fading.real)

    def matrix(self, days: Floats) -> Complexes:
        """C for all dates, without the thermal noise that completes its diagonal."""
        stable, slow, fading = self.terms(
            np.abs(days - days[:, None]), self.history - self.history[:, None]
        )
        return stable + slow + fading

    def linearised(self, network: Network) -> tuple[Complexes, Complexes, Complexes]:
        """C per pair, and the derivatives of log C by `shape` and by x_j - x_i."""
        span = network.span
        stable, slow, fading = self.terms(span, network.difference(self.history))
        slow_days, fading_days, power = np.exp(self.shape[[2, 4, 5]])
        age = span / fading_days
        decay = fading * power * age**power
        total = stable + slow + fading
        by_shape = np.column_stack(
            [
                np.full(len(span), stable),
                slow,
                slow * span / slow_days,
                fading,
                decay,
                -decay * np.log(age),
            ]
        )
        return total, np.asarray(by_shape / total[:, None], complex), 1j * fading / total


def history_covariances(days: Floats) -> list[Floats]:
    """Prior covariance of x from its steady rate, its varying rate and its jumps."""
    middle = (days[1:] + days[:-1]) / 2
    integrate = np.tri(len(days), len(days) - 1, -1) * np.diff(days) / DAYS_PER_YEAR
    lag = np.sqrt(3) * np.abs(middle - middle[:, None]) / VARYING_DAYS
    return [
        np.outer(days, days) * (STEADY_RATE / DAYS_PER_YEAR) ** 2,
        integrate @ ((1 + lag) * np.exp(-lag)) @ integrate.T * VARYING_RATE**2,
        np.eye(len(days)) * JUMP**2,
    ]


class FadingFit:
    """Maximum a posteriori fit by damped Gauss-Newton steps, with a free consistent phase."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._groups = group_sums(network.span_group)
        self.history_covariances = history_covariances(network.days)
        self._history_precision = np.linalg.inv(np.sum(self.history_covariances, axis=0))

    def __call__(self, mean: ClassMean) -> tuple[Fading, Floats, float]:
        """The model, the consistent phase beside it, and the variance of that phase's rate."""
        net, size = self.network, self.network.num_dates
        base_weight = 1 / (mean.variance + PHASE_TOLERANCE**2)
        seen = np.isfinite(mean.variance)
        members = self._groups @ (1.0 * seen)
        average = ratio(self._groups.toarray() * seen, members[:, None], 0)
        target = average @ mean.coherence
        prior = PRIOR_MEAN.copy()
        prior[[0, 1, 3]] += np.log(max(target.max(), 0.05))
        ground, history, shape = np.s_[:size], np.s_[size : 2 * size], np.s_[2 * size :]
        precision = linalg.block_diag(
            np.eye(size) * 1e-6, self._history_precision, np.diag(PRIOR_STD**-2)
        )
        centre = np.concatenate([np.zeros(2 * size), prior])
        state, weight = centre.copy(), base_weight
        design = net.design.astype(np.float64)

        for iteration in range(ITERATIONS):
            total, by_shape, by_turn = Fading(state[shape], state[history]).linearised(net)
            misfit = mean.phase - np.angle(total) - design @ state[ground]
            if iteration >= 2:
                misfit = wrap(misfit)
            if iteration:
                score = misfit**2 * base_weight
                scale = max(np.median(score[seen]) * 2.2, 1.0)
                weight = base_weight / (scale + score / 9)
            slopes = _phase_slopes(net, by_turn.imag, by_shape.imag)
            magnitude = np.abs(total)
            # Weather moves coherence from pair to pair, so a span with few pairs says little.
            scatter = mean.coherence - magnitude
            scatter -= (average @ scatter)[net.span_group]
            tolerance = np.sqrt(
                COHERENCE_TOLERANCE**2
                + np.mean(scatter[seen] ** 2) * PAIRS_PER_WEATHER / np.maximum(members, 1)
            )
            levels = (
                np.hstack(
                    [
                        np.zeros((len(target), size)),
                        (average * (magnitude * by_turn.real)) @ design,
                        (average * magnitude) @ by_shape.real,
                    ]
                )
                / tolerance[:, None]
            )
            weighted = slopes.T.multiply(weight).tocsr()
            normal = (weighted @ slopes).toarray() + levels.T @ levels + precision
            gradient = (
                weighted @ misfit
                - precision @ (state - centre)
                + levels.T @ ((target - average @ magnitude) / tolerance)
            )
            factor = linalg.cho_factor(normal, check_finite=False)
            step = linalg.cho_solve(factor, gradient, check_finite=False)
            reach = max(
                np.abs(step[shape] / PRIOR_STD).max(), np.abs(np.diff(step[history])).max() / 0.7
            )
            state += step / np.sqrt(1 + reach**2) if iteration else step / max(1, reach / 2)
            state[-1] = min(state[-1], np.log(2))  # beyond 2, C is no covariance
        rate = np.zeros(len(state))
        rate[ground] = net.rate_within_parts
        return (
            Fading(state[shape], state[history]),
            state[ground],
            float(rate @ linalg.cho_solve(factor, rate)),
        )


def _phase_slopes(network: Network, by_turn: Floats, by_shape: Floats) -> sparse.csr_array:
    """Derivatives of each pair's phase by the consistent phase, x and the shape."""
    size, count = network.num_dates, len(network)
    ones = np.ones(count)
    values = np.column_stack([-ones, ones, -by_turn, by_turn, by_shape])
    columns = np.column_stack(
        [
            network.first,
            network.second,
            network.first + size,
            network.second + size,
            np.tile(2 * size + np.arange(NUM_SHAPE), (count, 1)),
        ]
    )
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), values.shape[1] * np.arange(count + 1)),
        shape=(count, 2 * size + NUM_SHAPE),
    )
