"""velocityBias.h5 for the velocity that the user publishes: that before, less the corrected one."""

from __future__ import annotations

import shutil
from collections.abc import Set
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from ...core.arrays import Floats, flat
from ...core.boxes import Box, split
from ...core.dates import period_attributes
from ...diagnostics.verdict import is_significant
from ...engine.driver import plan_blocks
from ...final.time_function import Fit, TimeFunction
from ...io import names, provenance
from ...io.final import remove_ours
from ...io.folder import replacing
from ...io.staging import Layer, Output, series_output
from ...options.declarations import Options
from ...project.products import Values, staged_blocks
from ...project.reference import reference_attributes
from ...rasters.errors import Errors
from ...rasters.maps import Series, has_data, open_raster, open_series
from ..estimate.statistics import STRIP_PIXELS
from .shared_error import ACROSS_THE_SCENE, follow_shared_error


@dataclass(frozen=True, eq=False)
class Difference:
    """Of the fits to the series `before` and `after`, and the error of the latter.

    Where no later step has changed the `bias`, before is None, and is after plus that.
    """

    folder: Path
    after: Series
    before: Series | None
    bias: Series
    functions: tuple[TimeFunction, TimeFunction]
    errors: Errors | None

    def __call__(self, box: Box) -> Values:
        after, origin = self.after.read(box) * self.after.metres, self.after.reference
        removed, values = self._removed(box, after), {}
        if self.before:
            values[names.FINAL_BIAS, "timeseries"] = removed
        weights = [function.weights(self.after.dates) for function in self.functions]
        stds = np.full((len(weights[1]), *box.shape), np.nan, np.float32)
        if self.errors:
            estimated = open_raster(self.folder / names.QUALITY, ("estimated",)).read(box)
            at_origin = self.errors.read(Box.pixel(*origin)) if origin else None
            on_its_dates = self.functions[1].weights(self.errors.dates)
            stds = self.errors.budget.of(on_its_dates).std(self.errors.read(box), at_origin)
            stds *= np.where(estimated, ~box.marking(origin or (-1, -1)), np.nan)
        before_maps, after_maps = (
            self.functions[1].maps(terms @ flat(np.nan_to_num(series)), flat(stds))
            for terms, series in zip(weights, (after + removed, after), strict=True)
        )
        for name, map_ in after_maps.items():
            found = map_ if name.endswith("Std") else before_maps[name] - map_
            values[names.VELOCITY_BIAS, name] = found.reshape(box.shape)
        return values

    def _removed(self, box: Box, after: Floats) -> Floats:
        """On the dates of the series after, and relative to its reference pixel and date."""
        if self.before:
            before = self.before.read(box) * self.before.metres
            return self.after.aligned(before - after, self.after.dates) * has_data(after)
        bias, origin = self.bias.read(box), self.after.reference
        if origin:
            bias -= self.bias.read(Box.pixel(*origin))
        return self.after.aligned(bias, self.bias.dates) * has_data(after)


def removed_key(folder: Path, series: Series, later_steps: str) -> str:
    """Stands for the final fit of this `series`. It is empty for the estimate's own line."""
    bias = open_series(folder / names.BIAS)
    same = series.dates == bias.dates and series.reference in (None, bias.reference)
    return later_steps + ("" if same else provenance.digest(series.dates, series.reference))


def removed_is_current(folder: Path, key: str) -> bool:
    """An estimate from before release 0.4 lacks the parts of its error, and so keeps its line."""
    record = provenance.read_record(folder / names.VELOCITY_BIAS)
    return record.get(provenance.FINAL, "") == key or provenance.SOURCES not in record


def write_removed(
    folder: Path,
    key: str,
    after: Series,
    before: Series | None,
    fit: Fit,
    options: Options,
    fitted: Set[str] = frozenset(),
) -> None:
    """`before` is the original series after the same later steps, if some were `fitted` to it."""
    path, bias = folder / names.VELOCITY_BIAS, open_series(folder / names.BIAS, after.shape)
    if provenance.SOURCES not in bias.attrs:
        return
    functions = [TimeFunction.of(fit, each, after.path.parent) for each in (before or after, after)]
    function = functions[1]
    line = function.design.shape == (len(bias.dates), 2) and not removed_key(folder, after, "")
    if line and not before and provenance.FINAL not in provenance.read_record(path):
        with replacing(path) as partial:  # the estimate has written just this
            shutil.copyfile(path, partial)
            with h5py.File(partial, "r+") as file:
                file.attrs[provenance.FINAL] = key
    else:
        attrs = bias.attrs | {provenance.FINAL: key}
        if after.reference not in (None, bias.reference):
            attrs = {name: text for name, text in attrs.items() if not name.startswith("REF_")}
            attrs |= reference_attributes(after.attrs)
        attrs |= {name: after.attrs[name] for name in ("REF_DATE",) if name in after.attrs}
        rates = attrs | {"FILE_TYPE": "velocity", "UNIT": "m/year"}
        layers = {name: Layer(unit) for name, unit in function.units.items()}
        outputs = [Output(path.name, rates | period_attributes(function.dates), layers)]
        if before:
            outputs.append(series_output(names.FINAL_BIAS, attrs, after.dates, after.bperp))
        errors = Errors.of(folder)
        if errors and fitted & ACROSS_THE_SCENE:
            errors = follow_shared_error(errors, key, after, fitted)
        elif errors:
            errors = replace(errors, shared=names.ERROR)
        task = Difference(folder, after, before, bias, (functions[0], function), errors)
        # This is little work, and not worth a cluster's jobs.
        if options.cluster != "no" or options.scheduler:
            options = Options(ram=options.ram)
        plan = plan_blocks(options, after.shape, 4 * 10 * len(bias.dates), (64, 64))
        with staged_blocks("velocity removed", folder, outputs, task, plan, options) as staging:
            staging.publish()
        if task.errors:
            _update_significance(folder)
    if not before:
        remove_ours(folder / names.FINAL_BIAS)
    if not fitted & ACROSS_THE_SCENE:
        remove_ours(folder / names.FINAL_ERROR)


def _update_significance(folder: Path) -> None:
    path = folder / names.VELOCITY_BIAS
    rate, std = (open_raster(path, (name,)) for name in ("velocity", "velocityStd"))
    with replacing(folder / names.QUALITY) as partial:
        shutil.copyfile(folder / names.QUALITY, partial)
        with h5py.File(partial, "r+") as file:
            for box in split(rate.shape, STRIP_PIXELS):
                maps = rate.read(box), std.read(box), file["coherent"][box.slices]
                file["significant"][box.slices] = is_significant(*maps)
