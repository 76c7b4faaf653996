"""Inverting the kept pairs, for a project that has no series yet."""

from __future__ import annotations

import numpy as np

from ...core.banded_solver import Inversion
from ...core.boxes import Box
from ...io import currency, hdf5, provenance
from ...io.folder import set_aside
from ...io.staging import series_output
from ...project.inputs import Project
from ...project.products import Product, Values, inner, staged_products
from ...project.records import is_current, new_attributes, step_record
from ...project.source import Window
from ...rasters.maps import Series, open_series


class Invert(Product):
    def __init__(self, project: Project, name: str, record: hdf5.Attrs) -> None:
        self._name, self._scale = name, project.stack.metres_per_radian
        project.require_reference()
        self._reference = project.source.reference_phase
        self._inversion = inversion = project.inversion()
        self.reads_coherence = project.recipe.needs_coherence
        self.depth = 3 * project.network.num_dates
        network, dates = inversion.network, inversion.network.dates
        attrs = (
            new_attributes(project, "timeseries", "m")
            | project.recipe.attributes(len(network))
            | project.reference_attrs
            | record
            | {"REF_DATE": dates[0], "START_DATE": dates[0], "END_DATE": dates[-1]}
            | {provenance.WITHOUT_FILL: "yes"}
        )
        bperp = Inversion(network)(np.nan_to_num(project.stack.bperp[inversion.pairs, None]))[:, 0]
        self.outputs = [series_output(name, attrs, dates, bperp)]

    def __call__(self, window: Window, box: Box) -> Values:
        series, _ = self._inversion(
            inner(window.phase, window, box),
            self._reference,
            inner(window.usable, window, box),
            inner(window.observations.coherence, window, box),
        )
        return {(self._name, "timeseries"): (series * self._scale).reshape(-1, *box.shape)}


def ensure_series(project: Project) -> Series:
    """The series to correct, inverted into the output folder if the user has none."""
    if project.series is not None:
        return project.series
    name, options = project.series_name, project.options
    record = step_record(project, "invert", {"bw": options.bw})
    if not is_current(project, [name], record):
        project.messages.note(
            f"Inverting {project.kept.sum()} pairs with weight '{project.recipe.weight}' into"
            f" {project.folder / name}."
        )
        if (project.folder / name).exists() and not currency.is_sealed(project.folder / name):
            set_aside(project.folder / name, project.folder, "was edited, or is another program's")
        product = Invert(project, name, record)
        with staged_products(project, project.source, "invert", [product]) as staging:
            staging.publish()
        currency.seal(project.folder / name)
    return open_series(project.folder / name, project.stack.shape)
