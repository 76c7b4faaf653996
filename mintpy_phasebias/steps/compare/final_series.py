"""The series behind the folder's corrected velocity, and the time function fitted to it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.boxes import Pixel
from ...final.time_function import TimeFunction, final_fit
from ...io.final import final_bias
from ...rasters.maps import open_series


class FinalSeries:
    """`dates` are those that the velocity is fitted to, and `design` is MintPy's matrix."""

    def __init__(self, folder: Path) -> None:
        self.fit = final_fit(folder)
        self._after = series = open_series(folder / self.fit["series"])
        self._bias = open_series(final_bias(folder), series.shape)
        function = TimeFunction.of(self.fit, series, series.path.parent)
        self.dates, self.design = function.dates, function.design

    def read(self, pixels: Sequence[Pixel]) -> Floats:
        """(pixel, before and after, date) in metres."""
        reference = self._after.reference
        after, bias = (
            series.at([*pixels, reference or (0, 0)], self.dates).astype(float) * series.metres
            for series in (self._after, self._bias)
        )
        before = after + bias - (bias[-1] if reference else 0)
        return np.stack([before, after], axis=1)[:-1]
