"""What is known of a scene's decay, as a probability for each law: step 3 in docs/theory.md."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...core import bands
from ...core.arrays import Floats, ratio, weighted_quantile
from ...core.network import Network
from ..base import Curve
from . import laws
from .assumptions import ASSUMED

# The spans of a `Curve`, in intervals between dates, and the share of the laws that it leaves out.
CURVE_LEVELS, OUTSIDE = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30), 0.05
# Two standard deviations hold this share of a normal distribution.
WITHIN_TWO_SIGMA = 0.954


@dataclass(frozen=True, eq=False)
class Decay:
    """The `probabilities` (law,), for a stack whose radar sees all decay `stretch` times as slowly
    as C band does. Its dates are `interval` days apart, and its `shortest` pairs may be shorter."""

    probabilities: Floats
    stretch: float
    interval: float
    shortest: float

    @classmethod
    def prior(cls, network: Network) -> Decay:
        shortest = min(float(network.span.min()), network.interval)
        return cls(laws.prior(), bands.stretch(network.wavelength), network.interval, shortest)

    def posterior(self, log_likelihood: Floats) -> Decay:
        """Bayes' rule, for the (law,) logarithm of some evidence's likelihood."""
        scores = np.log(np.maximum(self.probabilities, 1e-300)) + log_likelihood
        return replace(self, probabilities=special.softmax(scores))

    def std(self, errors: Floats) -> float:
        """Of the `errors` (law,) that each law would leave, such that twice it holds most."""
        return weighted_quantile(np.abs(errors), self.probabilities, WITHIN_TWO_SIGMA) / 2

    def rates(self, days: Floats, *, growth: float = 1.0, of_fields: bool = False) -> Floats:
        """(law, span): the bias per day, scaled to a norm of 1 over the spans up to con-3."""
        short = self._spans(3)
        days, place = np.unique(np.append(short, days), return_inverse=True)
        bias = laws.bias(days / self.stretch, growth=growth, of_fields=of_fields)
        rates = (bias / days)[:, place]
        norm = np.linalg.norm(rates[:, : len(short)], axis=1, keepdims=True)
        return ratio(rates[:, len(short) :], norm, 0)

    def modes(self, days: Floats) -> Floats:
        """(mode, span): the shapes of the bias, one for each of `model.MODES`."""
        usual, (spans, place) = self._spans(6), np.unique(days, return_inverse=True)
        both = np.append(usual, spans)
        scene = self.rates(both)
        mean = self.probabilities @ scene
        own = np.sqrt(self.probabilities)[:, None] * (self.rates(both, of_fields=True) - scene)
        # Short loops could not tell a field that merely opens them more from a larger bias.
        short = len(self._spans(3))
        closure = mean[:short] - mean[:short].mean()
        own -= np.outer(ratio(own[:, :short] @ closure, np.array(closure @ closure), 0), mean)
        main_ways = np.linalg.svd(own[:, : len(usual)], full_matrices=False)[0][:, :2]
        rates = np.vstack([mean, main_ways.T @ own])[:, len(usual) :]
        unseen = np.clip(2 - spans / (ASSUMED.unseen_days * self.stretch), 0, 1)
        return (np.vstack([rates, unseen]) * spans / self.shortest)[:, place]

    def curve(self, possible: Decay) -> Curve:
        """The median of these laws, within the range of the `possible` ones."""
        days = self.interval * np.array(CURVE_LEVELS, float)
        rates = self.rates(days)
        w, low, high = (
            np.array(
                [weighted_quantile(w, weights, share) for w in ratio(rates, rates[:, :1], 0).T]
            )
            for weights, share in [
                (self.probabilities, 0.5),
                (possible.probabilities, OUTSIDE / 2),
                (possible.probabilities, 1 - OUTSIDE / 2),
            ]
        )
        # The ground need not follow any law exactly, least of all where the bias is half gone.
        slack = ASSUMED.doubted_error * np.minimum(abs(w), abs(1 - w))
        return Curve(days, w, np.minimum(low, w) - slack, np.maximum(high, w) + slack)

    def _spans(self, level: int) -> Floats:
        return np.unique([self.shortest, *self.interval * np.arange(1, level + 1)])
