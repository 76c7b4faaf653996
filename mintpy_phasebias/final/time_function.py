"""The time function of a project's velocity, as MintPy records it and fits it."""

from __future__ import annotations

import ast
import io
import re
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.dates import date_indices
from ..io import hdf5, names, provenance
from ..io.final import has_velocity, read_final
from ..rasters.maps import Series

FIT = "mintpy.timeFunc."
TERMS = ("polynomial", "periodic", "stepDate", "polyline", "exp", "log")
Fit = dict[str, Any]


def recorded_fit(velocity: Path) -> Fit:
    """The options of MintPy's velocity step. It records a list as Python prints it."""
    attrs, keys = hdf5.read_attributes(velocity), (*TERMS, "startDate", "endDate", "excludeDate")
    found = {key: attrs[FIT + key] for key in keys if FIT + key in attrs}
    fit = {
        key: ast.literal_eval(text) if text.startswith(("[", "None")) else text
        for key, text in found.items()
        if key != "polyline"
    }
    return fit | ({"polyline": dates} if (dates := polyline_dates(velocity)) else {})


def polyline_dates(velocity: Path) -> list[str]:
    """Those on which the slope changes. Only the names of the datasets tell them."""
    with hdf5.reading(velocity) as file:
        return re.findall(r"^velocityPost([\dT]+)$", "\n".join(sorted(file)), re.MULTILINE)


def final_fit(folder: Path) -> Fit:
    """That of the corrected velocity, with its series' name and its correction's fingerprint."""
    final = read_final(folder)
    fingerprint = provenance.read_record(folder / names.CORRECTED).get(provenance.FINGERPRINT)
    fit = {"series": final.series, "correction": fingerprint}
    if has_velocity(folder):
        fit |= recorded_fit(folder / names.CORRECTED_VELOCITY) | {"later_steps": final.inputs}
    return fit


@dataclass(frozen=True, eq=False)
class TimeFunction:
    """MintPy's `model`, and its `design` (date, term) on the `dates` that are fitted.

    It always has a rate, which is its second term.
    """

    dates: list[str]
    model: dict[str, Any]
    design: Floats

    @classmethod
    def of(cls, fit: Fit, series: Series, home: Path) -> TimeFunction:
        """Lists of dates lie in `home`, but for the noisy ones, which each series has beside it."""
        from mintpy.utils import ptime, time_func

        def resolved(word: str) -> str:
            path = (series.path.parent if word == names.NOISY_DATES else home) / word
            return str(path) if path.exists() or word == names.NOISY_DATES else word

        excluded = [resolved(word) for word in fit.get("excludeDate") or ()]
        terms = {key: fit.get(key) or [] for key in TERMS}
        terms["polynomial"] = max(int(fit.get("polynomial", 1)), 1)
        with redirect_stdout(io.StringIO()):
            dropped = ptime.get_exclude_date_list(
                list(series.dates), fit.get("startDate"), fit.get("endDate"), excluded
            )
            dates = [date for date in series.dates if date not in dropped]
            model = time_func.inps2model(Namespace(**terms), dates)
        seconds = series.attrs.get("CENTER_LINE_UTC", 0)
        design = time_func.get_design_matrix4time_func(dates, model, seconds=seconds)
        return cls(dates, model, design.astype(float))

    def weights(self, dates: tuple[str, ...]) -> Floats:
        """(term, date): what gives each coefficient from a series on all these `dates`."""
        weights = np.zeros((self.design.shape[1], len(dates)))
        weights[:, date_indices(self.dates, dates)] = np.linalg.pinv(self.design)
        return weights

    def rate(self, series: Floats, dates: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Of a `series` (date, ...): the rate, and its error by the scatter, as MintPy has it."""
        solver, (count, terms) = np.linalg.pinv(self.design), self.design.shape
        values = series[date_indices(self.dates, dates)]
        found = np.tensordot(solver, values, 1)
        scatter = np.linalg.norm(values - np.tensordot(self.design, found, 1), axis=0)
        return found[1], scatter * np.linalg.norm(solver[1]) / np.sqrt(count - terms or np.nan)

    def maps(self, values: Floats, stds: Floats) -> dict[str, Floats]:
        """MintPy's datasets from the coefficients (term, pixel), without intercept and phases.

        An amplitude gets the RMS of the errors of its two coefficients.
        """
        from mintpy.timeseries2velocity import model2hdf5_dataset

        found, of_stds = (model2hdf5_dataset(self.model, x, stds)[0] for x in (values, stds))
        found |= {f"{n}Std": x / np.sqrt(2) for n, x in of_stds.items() if n.endswith("Amplitude")}
        return {n: x for n, x in found.items() if not (n.startswith("intercept") or "Phase" in n)}

    @property
    def units(self) -> dict[str, str]:
        from mintpy.timeseries2velocity import model2hdf5_dataset

        units, nothing = model2hdf5_dataset(self.model)[2], np.zeros((self.design.shape[1], 1))
        return {name: units[name.removesuffix("Std")] for name in self.maps(nothing, nothing)}
