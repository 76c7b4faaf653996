"""The share of the bias that closure alone misses, given the contrast: step 3 in docs/theory.md."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from ..base import Curve, Origin
from .assumptions import ASSUMED
from .contrast import Contrast, FineScale
from .decay import Decay
from .scene import SceneModel
from .seasons import season_integrals

# A trait counts up to so many standard deviations from its mean.
TRAIT_LIMIT = 2.0
# One that varies by less than this share is constant, as is the coherence of a stack without any.
ROUNDING = 1e-5
# The contrast counts as the source of the decay if it knows the missed share within this.
MEASURING_STD = 0.2


class Patterns(NamedTuple):
    """The maps of which a share may have been missed, each by season.

    The first is the bias of the con-1 pairs. The next four are that times a trait, which tells one
    kind of ground from another: the size of its bias, its coherence, its row and its column. The
    last two are the drift of the fields' own modes. `mean` and `std` (4, 1) are the traits'.
    """

    shortest_rate: float
    mean: Floats
    std: Floats

    def factors(self, drift: Floats, coherence: Floats, place: Ints) -> Floats:
        """(5, pixel): what multiplies the first mode of the `drift` (mode, season, pixel)."""
        traits = ratio(_traits(drift, coherence, place) - self.mean, self.std, 0)
        return np.vstack([np.ones_like(traits[:1]), TRAIT_LIMIT * np.tanh(traits / TRAIT_LIMIT)])

    def of(self, drift: Floats, coherence: Floats, place: Ints) -> list[Floats]:
        """Each (season, pixel), in radians per year."""
        bias, *of_fields = self.shortest_rate * drift[:3]
        return [*bias * self.factors(drift, coherence, place)[:, None], *of_fields]


@dataclass(frozen=True, eq=False)
class Missed:
    """The `shares` of the `patterns` that were missed. The first has the shared error `doubt`.

    `decay` and `possible` are the scene's after this evidence. `fine_scale` (date, date) is the
    covariance of what then remains in the series at the scale of fields.
    """

    patterns: Patterns
    shares: Floats
    doubt: float
    decay: Decay
    possible: Decay
    fine_scale: Floats
    origin: Origin

    def rate(self, drift: Floats, coherence: Floats, place: Ints) -> Floats:
        """(season, pixel): what all short pairs of a pixel still hold, in radians per year."""
        shares = self.patterns.shortest_rate * self.shares
        rate = drift[0] * (shares[:-2] @ self.patterns.factors(drift, coherence, place))
        return rate + shares[-2] * drift[1] + shares[-1] * drift[2]


def measure_missed(
    scene: SceneModel, ground: Floats, drift: Floats, coherence: Floats, place: Ints
) -> Missed | None:
    """Of some pixels: their `ground` (date, pixel), `drift` (mode, season, pixel), and so on.

    None if they are too few, or have no bias.
    """
    network = scene.errors.terms.network
    integrals = season_integrals(network)
    power = (network.rate_within_parts @ integrals @ drift[0]) ** 2
    if not power.any():
        return None
    # The traits count from those of the ground that has the bias.
    traits = _traits(drift, coherence, place)
    mean = np.average(traits, 1, power, keepdims=True)
    std = np.sqrt(np.average((traits - mean) ** 2, 1, power, keepdims=True))
    std[std < ROUNDING * np.abs(mean)] = 0
    patterns = Patterns(scene.shortest_rate, mean.astype(np.float32), std.astype(np.float32))
    fine = FineScale(place, ground, patterns.of(drift, coherence, place), integrals)
    if not fine.enough:
        return None

    pairs = ASSUMED.kind_spread, ASSUMED.place_spread, ASSUMED.mode_spread
    spread = np.append(ASSUMED.share_error, np.repeat(pairs, 2))
    contrast, (left, size) = fine.contrast(network, spread), scene.left_by_law
    evidence = contrast.log_likelihood(left, spread)
    # Closure alone may have ruled out the true law, which the contrast can then bring back.
    mixed = scene.decay.probabilities + ASSUMED.inexact_odds * scene.possible.probabilities
    decay = replace(scene.decay, probabilities=mixed).posterior(evidence)
    possible = scene.possible.posterior(evidence)
    by_law, variance = contrast.given_laws(left, spread)
    shares = np.average(by_law, 1, decay.probabilities * size).astype(np.float32)
    doubt = float(np.hypot(possible.std(by_law[0] - shares[0]), np.sqrt(variance[0])))
    origin = _origin(scene, contrast, drift.mean(1))
    return Missed(patterns, shares, doubt, decay, possible, fine.covariance(shares), origin)


def _traits(drift: Floats, coherence: Floats, place: Ints) -> Floats:
    return np.vstack([np.sqrt(np.mean(drift[0] ** 2, 0)), coherence, place], dtype=np.float32)


def _origin(scene: SceneModel, contrast: Contrast, sizes: Floats) -> Origin:
    """With w by the contrast alone. `sizes` (mode, pixel) give the shape that closure has seen."""
    days, (share, std) = scene.errors.terms.network.level_spans, contrast.alone
    shape = sizes @ sizes[0] / (sizes[0] @ sizes[0]) @ scene.decay.modes(days)
    rates = shape / days * DAYS_PER_YEAR / scene.shortest_rate + share
    w = ratio(rates, rates[0], 0)
    margin = 2 * std * np.abs(ratio(1 - w, rates[0], 0))
    source = "contrast" if std < MEASURING_STD else "publications"
    return Origin(source, Curve(days, w, w - margin, w + margin), contrast.explained)
