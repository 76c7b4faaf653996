"""The correct step: the series minus its bias, and the velocity of that."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box
from ..core.dates import period_attributes
from ..core.line_fit import fit_line
from ..engine.driver import plan_blocks
from ..errors import InputError
from ..io import currency, hdf5, names, provenance
from ..io.contents import digest_of
from ..io.shell import shell
from ..io.staging import Layer, Output, series_output
from ..options.declarations import ESTIMATE_GROUPS, as_flags
from ..project.inputs import Project
from ..project.products import Product, Values, staged_blocks
from ..project.records import inversion_digest, is_current, with_series
from ..project.source import Window
from ..rasters.maps import Series, has_data, open_series
from .estimate.bias import BiasEstimate

# MintPy's names for the fields of a `Line`, and their units.
LINE_LAYERS = {
    "intercept": Layer("m"),
    "interceptStd": Layer("m"),
    "velocity": Layer("m/year"),
    "velocityStd": Layer("m/year"),
    "residue": Layer("m"),
}


class Correction(Product):
    """An estimate, and the `wanted` files of its correction in the same pass."""

    def __init__(self, project: Project, estimate: BiasEstimate, wanted: Sequence[str]) -> None:
        self._estimate, self._series, self._wanted = estimate, project.require_series(), wanted
        record = _record(project, estimate.record)
        self.outputs = estimate.outputs + _outputs(self._series, record, wanted)
        self.margin, self.depth = estimate.margin, estimate.depth + len(self._series.dates)
        self.reads_coherence = estimate.reads_coherence
        self.reads_companions = estimate.reads_companions

    def __call__(self, window: Window, box: Box) -> Values:
        original = self._series.read(box)
        values = self._estimate.given(original, window, box)
        bias = values[names.BIAS, "timeseries"]
        return {**values, **_corrected(self._series, original, bias, self._wanted)}


@dataclass(frozen=True, eq=False)
class Subtraction:
    """Of a `bias` that is on file. `origin` is that at the series' reference pixel."""

    series: Series
    bias: Series
    origin: Floats
    wanted: Sequence[str]

    def __call__(self, box: Box) -> Values:
        bias = self.series.aligned(self.bias.read(box) - self.origin, self.bias.dates)
        return _corrected(self.series, self.series.read(box), bias, self.wanted)


def _corrected(series: Series, original: Floats, bias: Floats, wanted: Sequence[str]) -> Values:
    """`original` is a part of the `series`, and `bias` is in metres on the same dates."""
    corrected = original - bias * has_data(original) / series.metres
    values = {(names.CORRECTED, "timeseries"): corrected} if names.CORRECTED in wanted else {}
    if names.CORRECTED_VELOCITY in wanted:
        for name, layer in zip(LINE_LAYERS, fit_line(series.dates, corrected), strict=True):
            values[names.CORRECTED_VELOCITY, name] = layer * series.metres
    return values


def _record(project: Project, of_bias: hdf5.Attrs) -> hdf5.Attrs:
    series, options = project.require_series(), json.loads(of_bias[provenance.OPTIONS])
    record = provenance.record("correct", options, of_bias[provenance.FINGERPRINT], series.dates)
    record = currency.with_sources(record, currency.recorded_sources(of_bias))
    return with_series(record, project, series)


def _outputs(series: Series, record: hdf5.Attrs, wanted: Sequence[str]) -> list[Output]:
    attrs = provenance.without_record(series.attrs) | record
    rates = attrs | {"FILE_TYPE": "velocity", "UNIT": "m/year"} | period_attributes(series.dates)
    outputs = [
        series_output(names.CORRECTED, attrs, series.dates, series.bperp),
        Output(names.CORRECTED_VELOCITY, rates, LINE_LAYERS),
    ]
    return [output for output in outputs if output.name in wanted]


def _estimate_first(project: Project) -> str:
    given = as_flags(vars(project.options), ESTIMATE_GROUPS)
    command = shell("phasebias", "estimate", project.stack.path, *given, "-o", project.folder)
    return f"Estimate the bias first:\n  {command}"


def estimated_options(project: Project) -> dict[str, Any]:
    """The options behind the bias in the output folder, once it is known to fit this project."""
    path, command = project.folder / names.BIAS, _estimate_first(project)
    record = provenance.read_record(path)
    if not record:
        raise InputError(
            f"{path} {'is not from mintpy_phasebias' if path.exists() else 'does not exist'}."
            f" {command}"
        )
    if record.get(provenance.INVERSION) != inversion_digest(project):
        raise InputError(
            f"{path} belongs to other pairs or another inversion than the series. {command}"
        )
    made_from = currency.recorded_sources(record).get("stack")
    if made_from and made_from[2] != digest_of(project.stack.path):
        raise InputError(f"{project.stack.path} has changed since {path} was made. {command}")
    options: dict[str, Any] = json.loads(record[provenance.OPTIONS])
    if project.options.nl and project.nl != options["nl"]:
        raise InputError(f"{path} was estimated with nl = {options['nl']}. {command}")
    if project.options.method not in ("auto", record[provenance.METHOD]):
        raise InputError(
            f"{path} was estimated by {record[provenance.METHOD]}, not by"
            f" {project.options.method}. {command}"
        )
    return options


def correct(project: Project, wanted: Sequence[str]) -> bool:
    """Subtract the folder's bias. Returns whether any of the `wanted` files had to be written."""
    estimated_options(project)
    folder, series = project.folder, project.require_series()
    bias = open_series(folder / names.BIAS, series.shape)
    if absent := sorted(set(series.dates) - set(bias.dates)):
        raise InputError(
            f"{bias.path} lacks dates of {series.path}, such as {absent[0]}. "
            f"{_estimate_first(project)}"
        )
    record = _record(project, bias.attrs)
    if is_current(project, wanted, record):
        return False
    if not (project.options.force or currency.why_outdated(folder / names.CORRECTED, record)):
        wanted = [names.CORRECTED_VELOCITY]
    pixel = series.reference
    origin = bias.read(Box.pixel(*pixel)) if pixel else np.zeros((1, 1, 1), np.float32)
    plan = plan_blocks(project.options, series.shape, 4 * 8 * len(bias.dates), (64, 64))
    task, outputs = Subtraction(series, bias, origin, wanted), _outputs(series, record, wanted)
    with staged_blocks("correct", folder, outputs, task, plan, project.options) as staging:
        staging.publish()
    return True
