"""The one reader of a folder's final series and maps, for every page, table and export."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.arrays import Array, Bools, Floats
from ..core.boxes import Box, Pixel
from ..core.budget import ErrorMaps
from ..core.dates import date_indices
from ..diagnostics.verdict import is_significant
from ..errors import InputError
from ..io import hdf5, names, provenance
from ..io.final import final_bias, has_velocity
from ..rasters.errors import Errors
from ..rasters.maps import Raster, Series, has_data, open_raster, open_series
from .time_function import Fit, TimeFunction, final_fit

MM = np.float32(1e3)
# The maps in mm/yr. Errors are one standard deviation.
RATES = "velocity", "original_velocity", "bias", "bias_error", "fit_error", "total_error"
# The flags, and their names in biasQuality.h5. Earlier releases lack the last two.
FLAGS = {
    "estimated": "estimated",
    "significant": "significant",
    "extrapolated": "extrapolated",
    "cycles_reliable": "cyclesReliable",
    "lost_cycles": "lostCycles",
    "undecided_cycles": "undecidedCycles",
}


def read_flags(
    folder: Path, box: Box, step: int, wanted: Iterable[str] = FLAGS
) -> dict[str, Array]:
    with hdf5.reading(folder / names.QUALITY) as file:
        held = {name: file[layer] for name in wanted if (layer := FLAGS.get(name, name)) in file}
        rows = np.s_[box.top : box.bottom : step]
        return {
            name: flag[rows, box.left : box.right][:, ::step] > 0 for name, flag in held.items()
        }


@dataclass(frozen=True, eq=False)
class Final:
    """The series `after` the correction and the later steps, and the `bias` that was removed.

    All that it reads is in mm or mm/yr towards the satellite, relative to the `reference` pixel,
    and NaN where there is no series. A `step` takes one pixel in so many, each way.
    """

    folder: Path
    fit: Fit
    after: Series
    bias: Series
    errors: Errors | None
    reference: Pixel | None

    @classmethod
    def of(cls, folder: Path) -> Final:
        fit = final_fit(folder)
        after = open_series(folder / fit["series"])
        bias = open_series(final_bias(folder), after.shape)
        return cls(folder, fit, after, bias, Errors.of(folder), after.reference)

    @cached_property
    def function(self) -> TimeFunction:
        return TimeFunction.of(self.fit, self.after, self.after.path.parent)

    @property
    def is_earlier(self) -> bool:
        """Before release 0.4, velocityBias.h5 held a line through all dates of the estimate."""
        return provenance.SOURCES not in self.bias.attrs

    def series(self, box: Box, step: int = 1) -> tuple[Floats, Floats]:
        """Before and after the correction, (date, y, x)."""
        after, bias = (each.read(box, step) for each in (self.after, self.bias))
        present = has_data(after) | self._marking(self.after.reference, box, step)
        after = np.where(present, after - self._origins[0], np.nan) * (MM * self.after.metres)
        return after + MM * self.after.aligned(bias - self._origins[1], self.bias.dates), after

    @cached_property
    def _origins(self) -> list[Floats | float]:
        return [self._at_reference(each) for each in (self.after, self.bias)]

    def bias_error(self, weights: Floats, box: Box, step: int = 1) -> Floats:
        """(sum, y, x): of the sums of the series after with those `weights` (sum, date)."""
        assert self.errors is not None
        maps, weights = self.errors.read(box, step), self.on_error_dates(weights)
        std = MM * self.errors.budget.of(weights).std(maps, self.reference_errors)
        return std * ~self._marking(self.reference, box, step)

    @cached_property
    def reference_errors(self) -> ErrorMaps | None:
        if self.errors and self.reference:
            return self.errors.read(Box.pixel(*self.reference))
        return None

    def on_error_dates(self, weights: Floats) -> Floats:
        """The series may have lost dates since the estimate."""
        assert self.errors is not None
        spread = np.zeros((len(weights), len(self.errors.dates)))
        spread[:, date_indices(self.after.dates, self.errors.dates)] = weights
        return spread

    @property
    def by_date(self) -> Floats:
        """(date, date): the weights that give each date less the reference date."""
        return self.after.aligned(np.eye(len(self.after.dates)), self.after.dates)

    def cycles(self, box: Box, step: int = 1) -> Array:
        """(date, y, x): whether the step to each date was `KEPT`, `MENDED` or `DOUBTFUL`."""
        if self._cycles is None:
            return np.zeros((len(self.after.dates), *self._marking(None, box, step).shape), "u1")
        return self._cycles.read(box, step)[date_indices(self.after.dates, self._cycles.dates)]

    @cached_property
    def _cycles(self) -> Series | None:
        written = provenance.made_together(self.folder, names.BIAS, names.CYCLES)
        return open_series(self.folder / names.CYCLES) if written else None

    def maps(self, box: Box, step: int = 1) -> dict[str, Array]:
        """The `RATES` and the `FLAGS`, without those that the folder lacks."""
        flags = read_flags(self.folder, box, step, [*FLAGS, "coherent"])
        coherent = flags.pop("coherent", True)
        rates = self._from_files(box, step) or self._from_series(box, step)
        rates["original_velocity"] = rates["velocity"] + rates["bias"]
        if "bias_error" in rates:
            rates["total_error"] = np.hypot(rates["bias_error"], rates["fit_error"])
            flags["significant"] = is_significant(rates["bias"], rates["bias_error"], coherent)
        blank = 0 * rates["velocity"]
        return {name: (rates[name] + blank).astype("f4") for name in RATES if name in rates} | flags

    def _from_files(self, box: Box, step: int) -> dict[str, Array] | None:
        """As MintPy and the run have written them, if they fit this reference pixel."""
        if not self._files or self.reference != self.after.reference:
            return None
        rates = {name: MM * raster.read(box, step) for name, raster in self._files.items()}
        present = (rates["velocity"] != 0) | self._marking(self.reference, box, step)
        return rates | {"velocity": np.where(present, rates["velocity"], np.nan)}

    def _from_series(self, box: Box, step: int) -> dict[str, Array]:
        dates, (before, after) = self.after.dates, self.series(box, step)
        velocity, fit_error = self.function.rate(after, dates)
        rates = {"velocity": velocity, "fit_error": fit_error}
        if self.is_earlier:
            rates["bias"] = self.function.rate(before, dates)[0] - velocity
        else:  # the original may have been fitted without other noisy dates
            removed = self._removed("velocity")
            rates["bias"] = MM * (removed.read(box, step) - self._at_reference(removed))
        if self.errors:
            rates["bias_error"] = self.bias_error(self.function.weights(dates)[1:2], box, step)[0]
        elif self.has_bias_error:
            rates["bias_error"] = MM * self._removed("velocityStd").read(box, step)
        return rates

    @cached_property
    def has_bias_error(self) -> bool:
        """That of an earlier release holds only for its line and its reference pixel."""
        if self.errors or self.bias.attrs[provenance.METHOD] != "joint":
            return bool(self.errors)
        line = self.function.design.shape == (len(self.bias.dates), 2)
        return line and self.reference in (None, self.bias.reference)

    @cached_property
    def _files(self) -> dict[str, Raster]:
        if self.is_earlier or not has_velocity(self.folder):
            return {}
        path, files = self.folder / names.CORRECTED_VELOCITY, {}
        with suppress(InputError):  # a time function need not have a rate
            files = {
                "velocity": open_raster(path, ("velocity",)),
                "fit_error": open_raster(path, ("velocityStd",)),
                "bias": self._removed("velocity"),
            }
        return (
            files | {"bias_error": self._removed("velocityStd")} if files and self.errors else files
        )

    def _removed(self, layer: str) -> Raster:
        return Raster(self.folder / names.VELOCITY_BIAS, layer, {}, self.after.shape)

    def _at_reference(self, raster: Raster) -> Floats | float:
        return np.nan_to_num(raster.read(Box.pixel(*self.reference))) if self.reference else 0.0

    @staticmethod
    def _marking(pixel: Pixel | None, box: Box, step: int) -> Bools:
        return box.marking(pixel or (-1, -1))[::step, ::step]
