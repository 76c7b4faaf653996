"""What all pixels share, learnt from a sample: steps 2 and 3 in docs/theory.md, in their order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import DAYS_PER_YEAR, Floats, ratio, wrap
from ...core.bands import same_band
from ...core.network import Network
from ..base import Curve, Fit
from .assumptions import ASSUMED
from .decay import Decay
from .fitting import fit_model
from .likelihoods import ClosureLikelihood, of_given
from .mean_closure import MeanClosure, mean_closure
from .model import COMPONENTS, ErrorModel, Terms
from .passes import Pixels, solve_pixels
from .solver import Solver

# The first model only has to separate the error from the ground, so its fit stops early.
FIRST_STEPS = 6
# A given decay conflicts with the stack if the loops make it less probable by this factor.
CONFLICT = 0.05
FITTED = ("noise", "variances", "spans", "rate", "precision")


@dataclass(frozen=True, eq=False)
class SceneModel:
    """`decay` is the best guess, which the `errors` are built on, and `possible` is what the error
    bar allows for. `conflict` says that the `closure` speaks against a decay that was given."""

    closure: MeanClosure
    decay: Decay
    possible: Decay
    conflict: bool
    errors: ErrorModel

    @classmethod
    def learnt(cls, network: Network, sample: Pixels, given: Curve | None) -> SceneModel:
        residual = (
            sample.phase - sample.reference_cycles[:, None] - network.difference(sample.series)
        )
        first = fit_model(_terms(network, Decay.prior(network)), residual, FIRST_STEPS)
        closure = _closure(first, sample)
        decays = _decays(network, closure, given)
        return cls(closure, *decays, fit_model(_terms(network, decays[0]), residual))

    @classmethod
    def restored(cls, network: Network, fitted: Fit, given: Curve | None) -> SceneModel | None:
        """None unless `fitted` is what `as_fit` gave for such a network."""
        try:
            noise, variances, spans = (np.array(fitted[n], float) for n in FITTED[:3])
            by_cell = (np.array(fitted[n], float).reshape(-1, len(spans)) for n in FITTED[3:])
            closure = MeanClosure(spans, *np.array(list(by_cell)))
        except (KeyError, TypeError, ValueError):
            return None
        fits = (noise.shape, variances.shape) == ((len(network),), (len(COMPONENTS),))
        positive = all(((each > 0) & (each < np.inf)).all() for each in (noise, variances, spans))
        if not (fits and positive and np.isfinite(closure[1:]).all()):
            return None
        decays = _decays(network, closure, given)
        return cls(closure, *decays, ErrorModel(_terms(network, decays[0]), noise, variances))

    @cached_property
    def shortest_rate(self) -> float:
        """The bias of the con-1 pairs in radians per year, where the first mode's drift is 1."""
        days = self.errors.terms.network.level_spans[:1]
        return float(self.decay.modes(days)[0, 0] / days[0] * DAYS_PER_YEAR)

    @cached_property
    def left_by_law(self) -> tuple[Floats, Floats]:
        """(law,): the share of that bias which stays in the velocity if each law is the true one,
        and how large a drift each gives, against the first mode."""
        model = self.errors
        spans, place = np.unique(model.terms.network.span, return_inverse=True)
        bias = np.vstack([self.decay.modes(spans)[0], self.decay.rates(spans) * spans])
        gains = model.velocity_gain, model.gain(model.terms.size)
        in_rate, in_size = (bias @ np.bincount(place, gain) for gain in gains)
        size = ratio(in_size[1:], in_size[0], 0)
        return (ratio(in_rate[1:], size, 0) - in_rate[0]) / self.shortest_rate, np.abs(size)

    def as_fit(self) -> Fit:
        values = self.errors.noise, self.errors.variances, *self.closure
        return {name: each.ravel().tolist() for name, each in zip(FITTED, values, strict=True)}


def _terms(network: Network, decay: Decay) -> Terms:
    return Terms.of(network, decay.modes(network.span))


def _closure(model: ErrorModel, sample: Pixels) -> MeanClosure:
    outcome, terms = solve_pixels(Solver.of(model), sample), model.terms
    bias: Floats = terms.design[:, terms.drift] @ outcome.drift
    error = bias + wrap(outcome.error - sample.reference_cycles[:, None] - bias)
    weight = ~np.isnan(sample.phase) / model.noise[:, None] ** 2
    return mean_closure(terms.network, error, weight, terms.modes[0])


def _decays(
    network: Network, closure: MeanClosure, given: Curve | None
) -> tuple[Decay, Decay, bool]:
    """The `decay`, `possible` and `conflict` of a `SceneModel`."""
    prior = Decay.prior(network)
    of_closure = ClosureLikelihood(prior, closure)
    doubted = ASSUMED.doubted_error if same_band(network.wavelength) else ASSUMED.other_band_error
    possible = prior.posterior(of_closure(doubted))
    if given is None:
        return prior.posterior(of_closure(ASSUMED.model_error)), possible, False
    std = np.maximum((given.high - given.low) / 4, ASSUMED.model_error)
    loosely, exactly = (of_given(prior, given.days, given.w, x) for x in (std, ASSUMED.model_error))
    support = possible.probabilities / prior.probabilities
    conflict = bool(prior.posterior(loosely).probabilities @ support < CONFLICT)
    return prior.posterior(exactly), possible if conflict else possible.posterior(loosely), conflict
