"""The correct step: the series minus its bias, and the velocity of that."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box
from ..core.dates import period_attributes
from ..core.line_fit import fit_line
from ..engine.driver import plan_blocks
from ..errors import InputError
from ..io import currency, names, provenance
from ..io.contents import digest_of
from ..io.final import remove_ours
from ..io.shell import shell
from ..io.staging import Layer, Output, series_output
from ..options.declarations import ESTIMATE_GROUPS, as_flags
from ..project.inputs import Project
from ..project.products import Values, staged_blocks
from ..project.records import inversion_digest, is_current, with_series
from ..rasters.maps import Series, has_data, open_series

# MintPy's names for the fields of a `Line`, and their units.
LINE_LAYERS = {
    "intercept": Layer("m"),
    "interceptStd": Layer("m"),
    "velocity": Layer("m/year"),
    "velocityStd": Layer("m/year"),
    "residue": Layer("m"),
}


@dataclass(frozen=True, eq=False)
class Subtraction:
    """`origin` is the bias at the series' reference pixel. `wanted` names the files to fill."""

    series: Series
    bias: Series
    origin: Floats
    wanted: list[str]

    def __call__(self, box: Box) -> Values:
        series, bias = self.series.read(box), self.bias.read(box)
        bias -= self.origin
        bias = self.series.aligned(bias, self.bias.dates) * has_data(series) / self.series.metres
        series = series - bias
        values = {(names.CORRECTED, "timeseries"): series} if names.CORRECTED in self.wanted else {}
        if names.CORRECTED_VELOCITY in self.wanted:
            for name, layer in zip(LINE_LAYERS, fit_line(self.series.dates, series), strict=True):
                values[names.CORRECTED_VELOCITY, name] = layer * self.series.metres
        return values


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


def correct(project: Project, series: Series, *, line: bool = True) -> None:
    """Without the straight `line`, the velocity is left to MintPy's later steps."""
    options = estimated_options(project)
    bias = open_series(project.folder / names.BIAS, series.shape)
    if absent := sorted(set(series.dates) - set(bias.dates)):
        raise InputError(
            f"{bias.path} lacks dates of {series.path}, such as {absent[0]}. "
            f"{_estimate_first(project)}"
        )
    record = provenance.record("correct", options, bias.attrs[provenance.FINGERPRINT], series.dates)
    record = with_series(
        currency.with_sources(record, currency.recorded_sources(bias.attrs)), project, series
    )
    wanted = list(names.CORRECTIONS if line else [names.CORRECTED])
    if is_current(project, wanted, record):
        return
    if not (project.options.force or currency.why_outdated(project.folder / wanted[0], record)):
        wanted.remove(names.CORRECTED)
    pixel = series.reference
    origin = (
        bias.read(Box.pixel(*pixel)) if pixel else np.zeros((len(bias.dates), 1, 1), np.float32)
    )
    attrs = provenance.without_record(series.attrs) | record
    outputs = [
        series_output(names.CORRECTED, attrs, series.dates, series.bperp),
        Output(
            names.CORRECTED_VELOCITY,
            attrs | {"FILE_TYPE": "velocity", "UNIT": "m/year"} | period_attributes(series.dates),
            LINE_LAYERS,
        ),
    ]
    plan = plan_blocks(project.options, series.shape, 4 * 8 * len(bias.dates), (64, 64))
    outputs = [output for output in outputs if output.name in wanted]
    task = Subtraction(series, bias, origin, wanted)
    with staged_blocks("correct", project.folder, outputs, task, plan, project.options) as staging:
        staging.publish()
    if not line:
        remove_ours(project.folder / names.CORRECTED_VELOCITY)
