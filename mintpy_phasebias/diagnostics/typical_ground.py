"""The bias and noise of typical vegetated ground, for which pairs are planned.

The complex coherence of dates i and j, a span t apart, is (Zheng et al. 2022, eqs. 6 to 8)

    C_ij = s + a exp(-t / T) + f exp(-(t / tau)^beta) exp(i (x_j - x_i))

where the first two terms move with the ground and the third has a phase history x of its own.
The bias of a pair is the angle of C.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import DAYS_PER_YEAR, Complexes, Floats, batches
from ..core.network import Network

# Priors on the logarithms of s, a, T, f, tau and beta; s, a and f in units of the coherence of
# the shortest pairs, T and tau in days.
PRIOR_MEAN = np.log([0.5, 0.2, 100.0, 0.5, 25.0, 1.0])
PRIOR_STD = np.array([1.0, 1.0, 0.7, 1.0, 0.7, 0.2])
# Prior on x: a steady rate and a varying one, in radians per year, and jumps at single dates.
STEADY_RATE, VARYING_RATE, VARYING_DAYS, JUMP = 20.0, 20.0, 60.0, 0.1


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


def phase_covariance(network: Network, matrix: Complexes, scale: Floats) -> Floats:
    """Covariance of scale Im(c / C) between pairs, for the sample coherence c of one look."""
    i, j = network.first, network.second
    matrix = matrix.astype(np.complex64)
    inverse = (scale / matrix[i, j]).astype(np.complex64)
    of_first, of_second = matrix[i] * inverse[:, None], matrix[j].conj()
    # Gathering rows is several times faster than gathering columns, and the result is symmetric.
    of_first, of_second = np.ascontiguousarray(of_first.T), np.ascontiguousarray(of_second.T)
    covariance = np.empty((len(i), len(i)), np.float32)
    for rows in batches(len(i), len(i), 2**15):
        other = inverse[rows, None] / 2
        covariance[rows] = (
            of_first[i[rows]] * of_second[j[rows]] * other.conj()
            - of_first[j[rows]] * of_second[i[rows]] * other
        ).real
    return covariance
