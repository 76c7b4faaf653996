"""The straight line through a series, as MintPy's timeseries2velocity.py reports it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, batches, flat
from .dates import decimal_years


class Line(NamedTuple):
    """Maps in the series' unit, and per year. The intercept is at the first date.

    The errors take the scatter about the line for white noise (Fattahi and Amelung 2015, eq. 10).
    `residue` is the root of the summed squares of that scatter.
    """

    intercept: Floats
    intercept_std: Floats
    velocity: Floats
    velocity_std: Floats
    residue: Floats


def fit_line(dates: Sequence[str], series: Floats) -> Line:
    """(date, y, x) -> maps. They are 0 where a pixel has no date, and NaN where it lacks some."""
    years = decimal_years(dates)
    design = np.column_stack([np.ones(len(years)), years - years[0]])
    solver = np.linalg.pinv(design)
    # Two dates leave no scatter to measure.
    gain = np.sqrt((solver**2).sum(1) / (len(years) - 2 if len(years) > 2 else np.nan))
    values = flat(series)
    maps = np.empty((len(Line._fields), values.shape[1]), np.float32)
    for batch in batches(values.shape[1], len(years)):
        present = np.isfinite(values[:, batch])
        part = np.where(present, values[:, batch], np.nan).astype(float)
        part[:, ~present.any(0)] = 0
        intercept, velocity = line = solver @ part
        residue = np.linalg.norm(part - design @ line, axis=0)
        maps[:, batch] = intercept, gain[0] * residue, velocity, gain[1] * residue, residue
    return Line(*maps.reshape(-1, *series.shape[1:]))
