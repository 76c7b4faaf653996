"""The series behind the folder's corrected velocity, and the time function fitted to it."""

from __future__ import annotations

import ast
import io
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.boxes import Box, Pixel
from ...io import hdf5, names, provenance
from ...io.final import has_velocity, read_final
from ...io.stack import read_layers
from ...rasters.maps import has_data, open_raster, open_series
from ..follow.keys import FIT

TERMS = ("polynomial", "periodic", "stepDate", "exp", "log")


def final_fit(folder: Path) -> dict[str, Any]:
    """The series' name, its correction's fingerprint, and the options of MintPy's velocity step."""
    fingerprint = provenance.read_record(folder / names.CORRECTED).get(provenance.FINGERPRINT)
    fit = {"series": read_final(folder).series, "correction": fingerprint}
    if has_velocity(folder):
        attrs = hdf5.read_attributes(folder / names.CORRECTED_VELOCITY)
        keys = (*TERMS, "startDate", "endDate", "excludeDate")
        fit |= {key: _value(attrs[FIT + key]) for key in keys if FIT + key in attrs}
        fit["later_steps"] = read_final(folder).inputs
    return fit


def _value(attribute: str) -> Any:
    """MintPy records a list as Python prints it."""
    return ast.literal_eval(attribute) if attribute.startswith(("[", "None")) else attribute


class FinalSeries:
    """`dates` are those that the velocity is fitted to, and `design` is MintPy's matrix."""

    def __init__(self, folder: Path, project: Path) -> None:
        from mintpy.utils import ptime, time_func

        self.fit = final_fit(folder)
        self._after = series = open_series(folder / self.fit["series"])
        self._bias = open_series(folder / names.BIAS, series.shape)
        excluded = [
            str(project / word) if (project / word).is_file() else word
            for word in self.fit.get("excludeDate") or ()
        ]
        terms: dict[str, Any] = {key: self.fit.get(key) or [] for key in TERMS} | {"polyline": []}
        terms["polynomial"] = max(int(self.fit.get("polynomial", 1)), 1)
        with redirect_stdout(io.StringIO()):
            dropped = ptime.get_exclude_date_list(
                list(series.dates), self.fit.get("startDate"), self.fit.get("endDate"), excluded
            )
            self.dates = [date for date in series.dates if date not in dropped]
            model = time_func.inps2model(Namespace(**terms), self.dates)
        self.design: Floats = time_func.get_design_matrix4time_func(
            self.dates, model, seconds=series.attrs.get("CENTER_LINE_UTC", 0)
        ).astype(float)

    def read(self, pixels: Sequence[Pixel]) -> Floats:
        """(pixel, before and after, date) in metres; NaN for a pixel that has no data.

        Before is after with the bias put back, so that both have had the same later corrections.
        """
        reference = hdf5.reference_pixel(self._after.attrs)
        pixels = [*pixels, reference or (0, 0)]
        after, bias = (
            series.at(pixels, self.dates).astype(float) * series.metres
            for series in (self._after, self._bias)
        )
        if "ramp" in Path(self.fit["series"]).stem.split("_"):
            bias -= self._ramps(pixels)
        before = after + bias - bias[-1] * bool(reference)
        return np.stack([before, after], axis=1)[:-1]

    def _ramps(self, pixels: Sequence[Pixel]) -> Floats:
        """What MintPy's deramp step would have taken of the bias."""
        from mintpy.objects.ramp import deramp

        attrs, whole = self._after.attrs, Box.whole(self._after.shape)
        mask = has_data(read_layers(self._after.path, "timeseries", whole, np.arange(2)))
        path = self._after.path.parent / Path(attrs.get("mintpy.deramp.maskFile", "")).name
        if path.is_file():
            mask &= open_raster(path, ("mask",), whole.shape).read(whole) != 0
        ramps = []
        for date in self.dates:
            index = np.array([self._bias.dates.index(date)])
            layer = read_layers(self._bias.path, "timeseries", whole, index)[0]
            ramp = deramp(layer, mask, attrs["mintpy.deramp"], ignore_zero_value=False)[1]
            ramps.append(ramp[tuple(np.transpose(pixels))])
        return np.transpose(ramps)
