"""The decay laws that a bias may follow: step 1 in docs/theory.md.

Beside scatterers that move with the ground, a pixel holds some that drift and decorrelate
(Zheng et al. 2022, eqs. 6 to 8). They come in three families, with the lifetimes T = tau / B, tau
and tau B and the shares s, and each turns by kappa radians in its lifetime. At a span t, and up
to a real factor, the pixel's coherence is then

    C(t) = 1 + q sum(s exp(-(1 - i kappa) t / T))

and its bias is the angle of C. Each 1 / T is raised by 1 / `longest_lifetime`, so all bias fades
in the end. The prior over these parameters is held as a weighted sample.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Complexes, Floats, ratio
from ..published import COMET, SICILY, Measured, VelocityRatio
from .assumptions import ASSUMED

# The sample has laws of any kind, and those of many candidates that are nearest to COMET's.
ANY_LAWS, MEASURED_LAWS, CANDIDATES = 3072, 1024, 2**15
# The powers of B in the families' lifetimes.
FAMILIES = np.array([-1, 0, 1])[:, None, None]
# A law is made from so many numbers between 0 and 1. The powers of the positive root of
# x^11 = x + 1 fill ten dimensions most evenly.
VARIABLES, EVEN_ROOT = 10, 1.0682971889208412


def bias(days: Floats, *, growth: float = 1.0, of_fields: bool = False) -> Floats:
    """(law, span), in radians, for spans in days at C band.

    A law is that of a scene, or `of_fields` that of one field in it, which differs a little.
    In a season whose bias is `growth` times the usual, the scatterers turn up to that much faster.
    """
    return np.column_stack([_at_span(float(span), growth, of_fields) for span in days])


def prior() -> Floats:
    """(law,): the probability of each before a stack is seen. Those that were measured get more."""
    return _sample()[1]


def misfit(bias: Floats, days: Floats, w: Floats, miss: Floats | float) -> Floats:
    """(law,): the mean square by which each `bias` (law, span) misses w, in units of `miss`.

    w (span,) is the bias per day in pairs of so many `days`, over that in the first.
    """
    rates = bias / days
    return np.mean(((ratio(rates, rates[:, :1], 0) - w) / miss)[:, 1:] ** 2, axis=1)


def velocity_ratio(bias: Floats, measured: VelocityRatio) -> Floats:
    """(law,): that ratio in an unweighted inversion, of a `bias` (law, span) at its `days`."""
    wide, narrow = measured.days, measured.days[: measured.narrow]
    in_narrow = bias[:, : len(narrow)] @ narrow / (narrow @ narrow)
    return ratio(bias @ wide / (wide @ wide), in_narrow, 0)


class _Laws(NamedTuple):
    """q is (law, 1). The `shares` and the `exponents` -(1 - i kappa) / T are (family, law, 1)."""

    q: Floats
    shares: Floats
    exponents: Complexes

    def bias(self, days: Floats | float) -> Floats:
        return np.angle(1 + self.q * (self.shares * np.exp(self.exponents * days)).sum(0))


@lru_cache(maxsize=512)
def _at_span(days: float, growth: float, of_fields: bool) -> Floats:
    return _sampled_laws(growth, of_fields).bias(days)


@lru_cache(maxsize=8)
def _sampled_laws(growth: float, of_fields: bool) -> _Laws:
    return _laws(_sample()[0], growth, of_fields)


def _laws(draws: Floats, growth: float = 1.0, of_fields: bool = False) -> _Laws:
    """Of the laws that the `draws` (variable, law) stand for."""
    uniform, normal = draws[:3, :, None], special.ndtri(draws[3:, :, None])
    own = ASSUMED.field_spread * of_fields * normal[2:4]
    q = ASSUMED.power[0] * (ASSUMED.power[1] / ASSUMED.power[0]) ** uniform[0]
    breadth = ASSUMED.breadth ** uniform[1] ** ASSUMED.breadth_power
    tau = ASSUMED.lifetime * np.exp(ASSUMED.lifetime_spread * normal[0] + own[0])
    kappa = ASSUMED.turn * np.exp(ASSUMED.turn_spread * normal[1] + own[1])
    kappa = kappa * growth ** np.minimum(uniform[2] / (1 - ASSUMED.turning_share), 1)
    shares = special.softmax(ASSUMED.share_spread * normal[4:], axis=0)
    rates = 1 / (tau * breadth**FAMILIES) + 1 / ASSUMED.longest_lifetime
    return _Laws(q, shares, -(1 - 1j * kappa) * rates)


def _squared_misses(draws: Floats, measured: Measured) -> Floats:
    """(law,): their sum over the spans, as the mean of a weak and a strong season.

    The same coefficients correct all seasons of a year, so a law has to give them in both.
    """
    days, w = measured.days, np.array([1, *measured.w])
    seasons = [misfit(_laws(draws, growth).bias(days), days, w, 1) for growth in (0.5, 1.5)]
    return len(measured.w) * np.mean(seasons, axis=0)


@cache
def _sample() -> tuple[Floats, Floats]:
    """The draws (variable, law), which are spread evenly and not at random, and their weights."""
    steps = EVEN_ROOT ** -np.arange(1.0, VARIABLES + 1)[:, None]
    draws = (0.5 + np.arange(1, CANDIDATES + 1) * steps) % 1
    chosen = [draws[:, :ANY_LAWS].copy()]
    slow = velocity_ratio(_laws(chosen[0]).bias(SICILY.days), SICILY) - SICILY.ratio
    weights = [
        (1 - ASSUMED.measured_share - ASSUMED.slow_share) / ANY_LAWS
        + ASSUMED.slow_share * special.softmax(-((slow / ASSUMED.measured_miss) ** 2) / 2)
    ]
    # No narrow law fits COMET's coefficients, so the candidates do not favour those.
    draws[1] **= 1 / ASSUMED.breadth_power
    squares = [_squared_misses(draws, each) for each in COMET]
    for own, other in squares, squares[::-1]:
        missed = own / ASSUMED.measured_miss**2 + other / ASSUMED.other_set_miss**2
        nearest = np.argsort(missed)[: MEASURED_LAWS // 2]
        chosen.append(draws[:, nearest])
        weights.append(ASSUMED.measured_share / 2 * special.softmax(-missed[nearest] / 2))
    return np.hstack(chosen), np.concatenate(weights)
