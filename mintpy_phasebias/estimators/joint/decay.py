"""How the bias of one scene falls with the span, as far as is known: step 3 in docs/theory.md."""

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
from .mean_closure import MeanClosure, centred

# A given curve counts as so many independent numbers.
CURVE_FREEDOM = 3
# The spans of a `Curve`, in intervals between dates, and the share of the laws that it leaves out.
CURVE_LEVELS, OUTSIDE = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30), 0.05
# The laws are computed for seasons with so many times the usual bias, and interpolated between.
GROWTHS = (0.1, 0.5, 1.0, 1.5)
# A law with half the closure that is seen loses its probability by 2 to this power.
REACH_POWER = 4


@dataclass(frozen=True, eq=False)
class Decay:
    """The `chances` (law,), for a stack whose radar sees all decay `stretch` times as slowly as C
    band does. Its dates are `interval` days apart, and its `shortest` pairs may be shorter."""

    chances: Floats
    stretch: float
    interval: float
    shortest: float

    @classmethod
    def unknown(cls, network: Network) -> Decay:
        shortest = min(float(network.span.min()), network.interval)
        return cls(laws.prior(), bands.stretch(network.wavelength), network.interval, shortest)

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
        mean = self.chances @ scene
        own = np.sqrt(self.chances)[:, None] * (self.rates(both, of_fields=True) - scene)
        # Short loops could not tell a field that merely opens them more from a larger bias.
        short = len(self._spans(3))
        closure = mean[:short] - mean[:short].mean()
        own -= np.outer(ratio(own[:, :short] @ closure, np.array(closure @ closure), 0), mean)
        main_ways = np.linalg.svd(own[:, : len(usual)], full_matrices=False)[0][:, :2]
        rates = np.vstack([mean, main_ways.T @ own])[:, len(usual) :]
        unseen = np.clip(2 - spans / (ASSUMED.unseen_days * self.stretch), 0, 1)
        return (np.vstack([rates, unseen]) * spans / self.shortest)[:, place]

    def seen(self, closure: MeanClosure, *misses: float) -> list[Decay]:
        """Bayes' rule, once for each of the `misses`: the share by which a law may be off."""
        seen, weight, usual = closure.rate, closure.precision, self.rates(closure.spans)
        # A first fit tells how large the bias is in each season, and how surely.
        misfits, sizes = _fit(usual.T, seen, weight)
        best, size = usual[misfits.argmin()], sizes[:, misfits.argmin()]
        sure = (weight * centred(best[:, None], weight[..., None])[..., 0] ** 2).sum(1)
        if not size @ (sure * size):
            return [self] * len(misses)
        magnitude, power = (np.average(x, weights=sure) for x in (abs(size), size**2))
        # Noise has a shape too, but unlike a bias it does not last from one season into the next.
        signal = size * np.sqrt(sure)
        lasting = max(signal[1:] @ signal[:-1] / (signal[1:] ** 2 + signal[:-1] ** 2).sum() * 2, 0)
        rates = self._by_season(closure.spans, abs(size) * magnitude / power)
        before = np.log(self.chances) + self._reach(closure.spans, np.ptp(best) * magnitude)

        # Neighbouring seasons share their pairs, so only every other one is news.
        has = weight > 0
        freedom = max(np.maximum(has.sum(1) - 2, 0).sum() / 2, 1)
        noise = _fit(rates, seen, weight)[0].min() / freedom
        # What no law explains is alike in all seasons, so it does not average out.
        inexact, found = np.ptp(best[:3]) ** 2 * power * has.sum(0), []
        for miss in misses:
            misfits = _fit(rates, seen, ratio(weight, noise + miss**2 * inexact * weight, 0))[0]
            trust = lasting**2 / max(misfits.min() / freedom, 1)
            found.append(replace(self, chances=special.softmax(before - trust * misfits / 2)))
        return found

    def given(self, days: Floats, w: Floats, miss: Floats | float) -> Decay:
        """Bayes' rule for a w (span,) that may `miss` by so much, or by what the best law does."""
        misfits = CURVE_FREEDOM * laws.misfit(laws.bias(days / self.stretch), days, w, miss)
        scores = np.log(np.maximum(self.chances, 1e-300)) - misfits / max(misfits.min(), 1) / 2
        return replace(self, chances=special.softmax(scores))

    def curve(self, possible: Decay) -> Curve:
        """The median of these laws, within the range of the `possible` ones."""
        days = self.interval * np.array(CURVE_LEVELS, float)
        rates = self.rates(days)
        w, low, high = (
            np.array(
                [weighted_quantile(w, chances, share) for w in ratio(rates, rates[:, :1], 0).T]
            )
            for chances, share in [
                (self.chances, 0.5),
                (possible.chances, OUTSIDE / 2),
                (possible.chances, 1 - OUTSIDE / 2),
            ]
        )
        # The ground need not follow any law exactly, least of all where the bias is half gone.
        slack = ASSUMED.doubted_miss * np.minimum(abs(w), abs(1 - w))
        return Curve(days, w, np.minimum(low, w) - slack, np.maximum(high, w) + slack)

    def _spans(self, level: int) -> Floats:
        return np.unique([self.shortest, *self.interval * np.arange(1, level + 1)])

    def _by_season(self, days: Floats, growth: Floats) -> Floats:
        """(season, span, law): the `rates` in seasons with `growth` times the usual bias."""
        by_growth = np.array([self.rates(days, growth=each).T for each in GROWTHS])
        shares = [np.interp(growth, GROWTHS, unit) for unit in np.eye(len(GROWTHS))]
        return np.tensordot(np.transpose(shares), by_growth, 1)

    def _reach(self, days: Floats, closure: float) -> Floats:
        """(law,): the logarithm of the odds that each gives so much `closure`, in radians per day.

        A filter only dilutes a bias, so a law cannot explain much more closure than it has. At
        other bands, nothing is known of the laws' sizes.
        """
        if self.stretch != 1:
            return np.zeros(len(self.chances))
        own = np.ptp(laws.bias(days) / days, axis=1)
        return -np.log1p(np.minimum(ratio(np.array(closure), own, 1e6), 1e6) ** REACH_POWER)


def _fit(rates: Floats, seen: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Least squares of seen (season, span) = constant + size * rates (..., span, law).

    Returns each law's misfit, summed over the seasons, and the sizes (season, law).
    """
    weight = weight[..., None]
    seen, shapes = centred(seen[..., None], weight), centred(rates, weight)
    overlap = (weight * seen * shapes).sum(1)
    sizes = ratio(overlap, (weight * shapes**2).sum(1), 0)
    return np.maximum((weight * seen**2).sum() - (sizes * overlap).sum(0), 0), sizes
