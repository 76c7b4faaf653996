"""The decay of the bias as phaseBias.json holds it, and as --decay supplies it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.bands import same_band
from ..core.network import Network
from ..errors import InputError
from ..estimators.base import Curve, Estimator
from ..io import names, provenance
from ..options.declarations import DECLARATIONS

# Published coefficients differ by about this much, so given ones are taken to be as uncertain.
COEFFICIENT_RANGE = 0.05


def decay_json(method: Estimator, network: Network) -> dict[str, Any] | None:
    if method.decay is None or (origin := method.origin) is None:
        return None
    contrast = origin.contrast and _columns(origin.contrast) | {"explained": origin.explained}
    return _columns(method.decay) | {
        "wavelength": network.wavelength,
        "longest_pair_days": network.span.max(),
        "source": origin.source,
        "contrast": contrast,
    }


def _columns(curve: Curve) -> dict[str, Any]:
    return {name: np.round(values, 4).tolist() for name, values in curve._asdict().items()}


def _curve(columns: Mapping[str, Any]) -> Curve:
    curve = Curve(*np.array([columns[name] for name in Curve._fields], float))
    if not (np.isfinite(curve).all() and len(curve.days) > 1 and curve.days.min() > 0):
        raise ValueError
    return curve


def given_decay(given: Any, network: Network) -> Curve:
    """What --decay takes, or the arrays of a curve by their names."""
    if not isinstance(given, Mapping):
        listed = given.tolist() if isinstance(given, np.ndarray) else given
        return read_decay(DECLARATIONS["decay"].read(listed, "decay"), network)
    try:
        return _curve(given)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"decay must hold the arrays {', '.join(Curve._fields)}, all of one length."
        ) from None


def read_decay(given: Sequence[Any], network: Network) -> Curve:
    """`given` is the option's value: one path, or w from con-2 on."""
    if isinstance(given[0], float):
        w = np.array([1, *given])
        days = network.interval * np.arange(1, len(w) + 1)
        return Curve(days, w, w - COEFFICIENT_RANGE, w + COEFFICIENT_RANGE)
    path = Path(given[0])
    path = path / names.SUMMARY if path.is_dir() else path
    try:
        found = (provenance.read_json(path) or {})["decay"]
        curve, wavelength = _curve(found), float(found["wavelength"])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"--decay: {path} {'holds no decay' if path.exists() else 'does not exist'}. Give the"
            f" {names.SUMMARY} that 'phasebias run' writes with the joint method."
        ) from None
    if not same_band(wavelength, network.wavelength):
        raise InputError(
            f"--decay: {path} is from a wavelength of {wavelength:.3f} m, and this stack from"
            f" {network.wavelength:.3f} m. Use a project of the same band."
        )
    return curve
