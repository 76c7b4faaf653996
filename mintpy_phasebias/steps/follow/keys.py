"""The template keys of MintPy's later steps: from templates, or as a velocity file records them."""

from __future__ import annotations

import ast
from importlib import resources
from pathlib import Path, PurePath

from ...final.time_function import FIT as FIT
from ...final.time_function import polyline_dates
from ...io import hdf5
from ...io.names import NOISY_DATES
from ...io.renamed_keys import with_current_names
from ...io.template import template_keys
from ...options.declarations import is_auto

Keys = dict[str, str]
TIDES, IONOSPHERE = "mintpy.solidEarthTides", "mintpy.ionosphericDelay.method"
TROPOSPHERE, MODEL = "mintpy.troposphericDelay.method", "mintpy.troposphericDelay.weatherModel"
RAMP, DEM_ERROR = "mintpy.deramp", "mintpy.topographicResidual"
# MintPy has only a flag for this term, and does not record it.
POLYLINE = FIT + "polyline"
REFERENCE_DATE = "mintpy.reference.date"
LATER = (
    *(TIDES, "mintpy.ionosphericDelay.", "mintpy.troposphericDelay.", RAMP, DEM_ERROR),
    *("mintpy.residualRMS.", REFERENCE_DATE, FIT, "mintpy.geocode", "mintpy.save."),
    "mintpy.velocity.",
)
# Each correction in MintPy's order: the key that turns it on, and what it removes.
CORRECTIONS = {
    "correct_LOD": ("", "oscillator drift"),
    "correct_SET": (TIDES, "tides"),
    "correct_ionosphere": (IONOSPHERE, "ionosphere"),
    "correct_troposphere": (TROPOSPHERE, "troposphere"),
    "deramp": (RAMP, "ramp"),
    "correct_topography": (DEM_ERROR, "DEM error"),
}
ALL_OFF = {key: "no" for key, _ in CORRECTIONS.values() if key}
# What each suffix of a series' name says of the template. A ramp's kind is in the attributes.
SUFFIXES = {
    "SET": {TIDES: "yes"},
    "ion": {IONOSPHERE: "split_spectrum"},
    "tropHgt": {TROPOSPHERE: "height_correlation"},
    "GACOS": {TROPOSPHERE: "gacos"},
    "OPERA": {TROPOSPHERE: "opera"},
    **{model: {TROPOSPHERE: "pyaps", MODEL: model} for model in ("ERA5", "MERRA", "NARR")},
    "ramp": {RAMP: "linear"},
    "demErr": {DEM_ERROR: "yes"},
}
# These steps are fitted to the series, and so take up part of its bias.
FITTED_SUFFIXES = {"tropHgt", "ramp", "demErr"}
# The attributes that each of those steps adds.
RECORDED = {
    "tropHgt": ["mintpy.troposphericDelay.polyOrder"],
    "ramp": [RAMP, RAMP + ".maskFile"],
    "demErr": [
        f"{DEM_ERROR}.{name}" for name in ("polyOrder", "phaseVelocity", "stepDate", "excludeDate")
    ],
}


def with_defaults(keys: Keys) -> Keys:
    """Every key of MintPy's, with `auto` filled in."""
    defaults = resources.files("mintpy") / "defaults/smallbaselineApp_auto.cfg"
    chosen = {key: value for key, value in keys.items() if not is_auto(value)}
    return template_keys(Path(str(defaults))) | chosen


def fitted_series(velocity: Path) -> str | None:
    """The name of the series that MintPy fitted, unless another tool has rewritten the velocity."""
    name = PurePath(hdf5.read_attributes(velocity).get("FILE_PATH", "")).name
    return None if name in ("", velocity.name) else name


def suffixes(series: str) -> list[str]:
    return PurePath(series).stem.split("_")[1:]


def recorded_keys(velocity: Path) -> Keys:
    """The keys that would give this velocity again. Empty unless MintPy fitted it to a series."""
    attrs = with_current_names(hdf5.read_attributes(velocity))
    if FIT + "startDate" not in attrs:
        return {}
    series, recorded = fitted_series(velocity), [key for key in attrs if key.startswith(FIT)]
    keys = dict(ALL_OFF if series else {})
    for suffix in suffixes(series or ""):
        keys |= SUFFIXES.get(suffix, {})
        recorded += [key for key in RECORDED.get(suffix, ()) if key in attrs]
    keys |= {key: _as_in_template(attrs[key]) for key in recorded}
    if dates := polyline_dates(velocity):
        keys[POLYLINE] = ",".join(dates)
    return keys


def _as_in_template(attribute: str) -> str:
    """MintPy records an option as Python prints it."""
    try:
        value = ast.literal_eval(attribute)
    except (ValueError, SyntaxError):
        return attribute
    if isinstance(value, list) and value:
        if isinstance(value[0], list):
            return ";".join(",".join(map(str, term)) for term in value)
        return ",".join(map(str, value))
    return "yes" if value is True else "no" if value is False or value in (None, []) else attribute


def describe(velocity: Path) -> list[str]:
    """What MintPy did for this velocity beyond a straight line, in a few words a step."""
    keys, plain = recorded_keys(velocity), with_defaults({})
    removed = [
        word if keys[key] == "yes" else f"{word} ({keys[MODEL if keys[key] == 'pyaps' else key]})"
        for key, word in CORRECTIONS.values()
        if keys.get(key, "no") != "no"
    ]
    fitted = [
        f"{key.removeprefix(FIT)} = {value}"
        for key, value in keys.items()
        if key.startswith(FIT) and value not in ("no", plain.get(key))
    ]
    steps = [f"{word} removed" for word in removed] + [f"fitted with {term}" for term in fitted]
    noisy = velocity.with_name(NOISY_DATES)
    if NOISY_DATES in keys.get(FIT + "excludeDate", "") and noisy.is_file():
        steps.append(f"fitted without the dates in {NOISY_DATES}")
    return steps
