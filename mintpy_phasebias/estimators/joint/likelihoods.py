"""What closure, and a decay that the user gives, say of each law: step 3 in docs/theory.md.

Each function returns the logarithm of a likelihood, (law,). That of the contrast between fields
is in `contrast.py`.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats, ratio
from . import laws
from .decay import Decay
from .mean_closure import MeanClosure, centred

# A given curve counts as so many independent numbers.
CURVE_FREEDOM = 3
# The laws are computed for seasons with so many times the usual bias, and interpolated between.
GROWTHS = (0.1, 0.5, 1.0, 1.5)
# A law with half the closure that is seen loses its probability by 2 to this power.
SIZE_POWER = 4


class ClosureLikelihood:
    """Of a scene's mean closure: of its shape against the span, and of its size.

    In each season, rate(span) = constant + size * law(span) + noise + the law's own error.
    """

    def __init__(self, decay: Decay, closure: MeanClosure) -> None:
        self._closure, weight, usual = closure, closure.precision, decay.rates(closure.spans)
        # A first fit tells how large the bias is in each season, and how surely.
        squares, sizes = _fit(usual.T, closure.rate, weight)
        best, size = usual[squares.argmin()], sizes[:, squares.argmin()]
        sure = (weight * centred(best[:, None], weight[..., None])[..., 0] ** 2).sum(1)
        self._laws, self._silent = len(usual), not size @ (sure * size)
        if self._silent:
            return
        magnitude, power = (np.average(x, weights=sure) for x in (abs(size), size**2))
        self._persistence = _persistence(size * np.sqrt(sure))
        self._rates = _by_season(decay, closure.spans, abs(size) * magnitude / power)
        self._of_size = _of_size(decay, closure.spans, np.ptp(best) * magnitude)
        # Neighbouring seasons share their pairs, so only every other one is news.
        self._freedom = max(np.maximum((weight > 0).sum(1) - 2, 0).sum() / 2, 1)
        self._noise = _fit(self._rates, closure.rate, weight)[0].min() / self._freedom
        # What no law explains is alike in all seasons, so it does not average out.
        self._signal = np.ptp(best[:3]) ** 2 * power * (weight > 0).sum(0)

    def __call__(self, model_error: float) -> Floats:
        """If a law may miss the closure by the share `model_error`."""
        if self._silent:
            return np.zeros(self._laws)
        _, rate, weight = self._closure
        precision = ratio(weight, self._noise + model_error**2 * self._signal * weight, 0)
        squares = _fit(self._rates, rate, precision)[0]
        variance_factor = max(squares.min() / self._freedom, 1)
        return self._of_size - self._persistence**2 * squares / variance_factor / 2


def of_given(decay: Decay, days: Floats, w: Floats, std: Floats | float) -> Floats:
    """Of a w (span,) in pairs of so many `days`, with the error `std` or that of the best law."""
    squares = CURVE_FREEDOM * laws.misfit(laws.bias(days / decay.stretch), days, w, std)
    return -squares / max(squares.min(), 1) / 2


def _persistence(size: Floats) -> float:
    """Its correlation from one season to the next: near 1 for a bias, and near 0 for noise."""
    return max(2 * size[1:] @ size[:-1] / (size[1:] ** 2 + size[:-1] ** 2).sum(), 0)


def _by_season(decay: Decay, days: Floats, growth: Floats) -> Floats:
    """(season, span, law): the rates in seasons with `growth` times the usual bias."""
    by_growth = np.array([decay.rates(days, growth=each).T for each in GROWTHS])
    shares = [np.interp(growth, GROWTHS, unit) for unit in np.eye(len(GROWTHS))]
    return np.tensordot(np.transpose(shares), by_growth, 1)


def _of_size(decay: Decay, days: Floats, closure: float) -> Floats:
    """Of so much `closure`, in radians per day.

    A filter only dilutes a bias, so a law cannot explain much more closure than it has. At other
    bands, nothing is known of the laws' sizes.
    """
    if decay.stretch != 1:
        return np.zeros(len(decay.probabilities))
    own = np.ptp(laws.bias(days) / days, axis=1)
    return -np.log1p(np.minimum(ratio(np.array(closure), own, 1e6), 1e6) ** SIZE_POWER)


def _fit(rates: Floats, seen: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Least squares of seen (season, span) = constant + size * rates (..., span, law).

    Returns each law's squared misfit, summed over the seasons, and the sizes (season, law).
    """
    weight = weight[..., None]
    seen, shapes = centred(seen[..., None], weight), centred(rates, weight)
    overlap = (weight * seen * shapes).sum(1)
    sizes = ratio(overlap, (weight * shapes**2).sum(1), 0)
    return np.maximum((weight * seen**2).sum() - (sizes * overlap).sum(0), 0), sizes
