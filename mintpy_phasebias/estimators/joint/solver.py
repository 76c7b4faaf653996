"""From the sampled members of a class to the estimator for all of its pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...closure.sequential import mean_rate
from ...core.arrays import DAYS_PER_YEAR, Bools, Floats, valid_mean, valid_median, zero_filled
from ...core.banded_solver import Inversion
from ...core.network import Network
from ..base import FADED
from .fading import PRIOR_STD, FadingFit
from .gain import MixedModel
from .members import Members
from .noise import Noise, with_date_factors
from .scores import Scores, learn_scores, linear_residual, weak_pairs

MIN_COHERENCE = 0.05
UNSEEN_VARIANCE = 1e4
LINEAR_STEPS = 2
DRIFT_PAIRS = 9
# No pair can check the bias that the model leaves in the longest ones. Other decay laws that fit
# the same loops differ by about this share of the geometric mean of its rate there and at con-1.
EXTRAPOLATION_ERROR = 0.2
# In radians per year; half a millimetre per year at C band.
NEGLIGIBLE_RATE = 0.1
# In standard deviations of one pixel: three of the mean over a pooling window.
SIGNIFICANCE = 0.6


@dataclass(frozen=True, eq=False)
class ClassSolver:
    """`bias` and `ground` are the class's own; `gain` (date, pair) adds what a pixel says."""

    network: Network
    bias: Floats
    ground: Floats
    gain: Floats
    scores: Scores
    wratio: Floats
    rate_variance: float
    significant: bool
    extrapolated: bool

    def solve(self, residual: Floats, coherence: Floats) -> tuple[Floats, Floats]:
        """The consistent phase (date, pixel) in the residuals, and what the model leaves of them.

        A pair that a pixel lacks stays at the value that the model expects.
        """
        missing = np.flatnonzero(np.isnan(residual))
        left = np.ascontiguousarray(
            residual - (self.bias + self.network.difference(self.ground))[:, None]
        )
        series = np.repeat(self.ground[:, None], left.shape[1], 1)
        series += _remove_drift(self.network, left)
        for done in range(LINEAR_STEPS + 1):
            left.ravel()[missing] = 0
            step = self.gain @ (
                self.scores.linear(left) if done < LINEAR_STEPS else self.scores(left, coherence)
            )
            series += step
            left -= self.network.design @ step
        left.ravel()[missing] = 0
        return series, left

    def variance_with(self, present: Bools) -> Floats:
        """Variance of the rate at pixels that have only the `present` pairs."""
        influence = np.abs(self.network.rate_within_parts.astype(np.float32) @ self.gain)
        return (
            self.rate_variance
            * influence.sum()
            / np.maximum(influence @ present, 0.05 * influence.sum())
        )


class Calibration:
    """What all classes of one network share."""

    def __init__(self, network: Network, looks: float) -> None:
        self._network, self._looks = network, looks
        self._fit = FadingFit(network)
        self._inversion = Inversion(network)
        size, shape = np.zeros((network.num_dates,) * 2), np.diag(PRIOR_STD**2)
        self._priors = [linalg.block_diag(size, shape)]
        self._priors += [
            linalg.block_diag(history, 0 * shape) for history in self._fit.history_covariances
        ]

    def __call__(self, members: Members) -> ClassSolver:
        net = self._network
        mean = members.mean(self._looks)
        seen = np.isfinite(mean.variance)
        fading, ground, undecided = self._fit(mean)
        total, by_shape, by_turn = fading.linearised(net)
        bias, ground = np.angle(total).astype(np.float32), ground.astype(np.float32)
        coherence = np.maximum(mean.coherence, MIN_COHERENCE)
        matrix = with_date_factors(net, fading.matrix(net.days), coherence, seen)

        weak = weak_pairs(coherence, self._looks)
        left = members.residual - (bias + net.difference(ground))[:, None]
        _remove_drift(net, left)
        for _ in range(LINEAR_STEPS):
            left -= net.design @ self._inversion(linear_residual(zero_filled(left), weak))
        scores, scale, extra = learn_scores(
            net,
            Members(left, members.coherence, members.share),
            weak,
            coherence,
            np.minimum(np.abs(matrix[net.first, net.second]), 0.999),
        )

        noise = Noise(net, matrix, scale, extra + UNSEEN_VARIANCE * ~seen)
        slopes = np.hstack([net.design.multiply(by_turn.imag[:, None]).toarray(), by_shape.imag])
        pixels = float(members.share.sum())
        pairs = float((~np.isnan(left) @ members.share).sum()) / pixels
        gain, variance = MixedModel(net, noise, slopes, self._priors).fit(
            scores(zero_filled(left), members.coherence) * np.sqrt(members.share),
            pixels,
            max(pairs - net.num_dates + net.num_parts, 1),
            self._looks,
        )

        # The power of a few looks varies from pixel to pixel, and the mean of its inverse is high.
        variance *= max(self._looks, 2) / (max(self._looks, 2) - 1)
        longest = seen & (net.span >= np.sort(net.span[seen])[-1 - seen.sum() // 50])
        shortest = net.level == net.level.min()
        lingering, initial = (
            abs(bias[pairs].sum()) / net.span[pairs].sum() * DAYS_PER_YEAR
            for pairs in (longest, shortest)
        )
        weight = fading.weight(net.level_spans)
        faded = fading.weight(net.span[longest]).mean() < FADED * weight[0]
        significant = initial > NEGLIGIBLE_RATE and _closure_stands_out(
            net, members, shortest, longest
        )
        return ClassSolver(
            net,
            bias,
            ground,
            gain,
            scores,
            weight / max(weight[0], 1e-30),
            variance + undecided + EXTRAPOLATION_ERROR**2 * lingering * initial,
            significant,
            significant and not faded and lingering > NEGLIGIBLE_RATE,
        )


def _remove_drift(network: Network, left: Floats) -> Floats:
    """Take from (pair, pixel), in place, the steady rate that most long pairs ask for.

    A pixel unlike its class could otherwise start more than half a cycle off in those pairs.
    Returns the series (date, pixel) of that rate.
    """
    long = np.flatnonzero(
        network.span >= min(network.span.max() / 2, np.sort(network.span)[-3:][0])
    )
    long = long[np.unique(np.linspace(0, len(long) - 1, DRIFT_PAIRS).astype(int))]
    span = network.span.astype(np.float32)[:, None]
    rate = zero_filled(valid_median(left[long] / span[long]))
    left -= span * rate
    return network.days.astype(np.float32)[:, None] * rate


def _closure_stands_out(
    network: Network, members: Members, shortest: Bools, longest: Bools
) -> bool:
    short, long = (
        mean_rate(members.residual[pairs], network.select(pairs)) for pairs in (shortest, longest)
    )
    mean = valid_mean(short - long)
    return bool(mean**2 > SIGNIFICANCE**2 * valid_mean((short - long - mean) ** 2))
