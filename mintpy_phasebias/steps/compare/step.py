"""The compare step: velocities by bandwidth, before and after correction."""

from __future__ import annotations

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.dates import period_attributes
from ...diagnostics import class_statistics as statistics
from ...errors import InputError
from ...estimators import method_class
from ...io import currency, hdf5, names, provenance
from ...io.findings import read_findings
from ...io.folder import locked, set_aside
from ...io.names import AFTER, ALONE, KINDS, velocity_file
from ...io.stack import find_stack, project_folder
from ...io.staging import Layer, Output, Staging
from ...io.text import read_class_names
from ...options.declarations import DECLARATIONS, Options
from ...project.fitting import FittedMethod, fit_method, set_up
from ...project.inputs import Project, open_project
from ...project.products import block_sums, staged_products
from ...project.records import (
    estimate_record,
    is_current,
    new_attributes,
    resolved_options,
    with_series,
)
from ...project.scene import SurveyedScene, survey
from ...rasters.maps import Series, map_files, open_map
from ..closure import unwrap_closures
from ..invert_network.for_run import ensure_series
from ..results import load
from ..run import with_loops
from ..verdict import keep_verdict
from .alone import SeparateCorrections
from .gnss import compare_gnss
from .networks import choose_networks
from .publish import publish, publish_gnss
from .references import cover_classes, kilometre_cell, open_reference
from .totals import Totals, scatter
from .velocities import Comparison

log = logging.getLogger(__name__)


def compare_bandwidths(
    stack: Path, options: Options, *, follow_estimate: bool = True
) -> dict[str, Any]:
    if follow_estimate:
        options = _as_estimated(options, Path(options.out_dir or project_folder(find_stack(stack))))
    project = open_project(stack, options)
    with locked(project.folder):
        project = with_loops(project)
        project = replace(project, series=ensure_series(project))
        gnss = compare_gnss(project, Path(options.gnss)) if options.gnss else None
        result = _Compare(project).run()
        result = publish_gnss(project.folder, result, gnss, options.figure_format)
        if (found := load(project.folder.absolute())).findings:
            lines = keep_verdict(found)["lines"]
            if found.comparison:  # one of another estimate has no verdict
                log.info("\n%s\n", "\n".join(lines))
        return result


def _as_estimated(options: Options, folder: Path) -> Options:
    """Options that were not given follow the estimate that the folder already has."""
    findings = read_findings(folder)
    estimated = findings.located_options(folder) if findings else {}
    remembered = estimated.keys() & DECLARATIONS.keys() - options.given
    return replace(options, **{name: estimated[name] for name in remembered})


class _Compare:
    def __init__(self, project: Project) -> None:
        self.project, self.options = project, project.options
        options, stack = self.options, self.project.stack
        self.networks, self.kept = choose_networks(self.project)
        self.alone = SeparateCorrections(project, self.networks)
        self.reference = open_reference(self.project) if options.reference else None
        self.cover = (
            open_map(
                Path(options.land_cover), ("landCover", "cover", "mask"), stack.shape, stack.attrs
            )
            if options.land_cover
            else None
        )
        if options.class_names and not self.cover:
            raise InputError("--class-names needs --land-cover, the raster of those classes.")
        self.class_names = (
            read_class_names(Path(options.class_names)) if options.class_names else {}
        )
        self.skipped = {
            name: lacking
            for name in options.methods or ()
            if (lacking := method_class(name).lacks(self.project.network))
        }
        self.held_out: dict[str, dict[str, Any] | None] = {}

    def run(self) -> dict[str, Any]:
        project, options = self.project, self.options
        methods = [
            name for name in dict.fromkeys(options.methods or ()) if name not in self.skipped
        ]
        files = map_files("reference", options.reference) | map_files("cover", options.land_cover)
        files |= {"classes": Path(options.class_names)} if options.class_names else {}
        sources = currency.sources_of(project.folder, files)
        series = ensure_series(project)
        if series.dates != project.network.dates or series.reference not in (
            None,
            project.require_reference(),
        ):
            project.messages.warn(
                f"{series.path} has other dates or another reference pixel than its inversion. The"
                " comparison uses the inversion's, so its maps differ from velocityBias.h5."
            )
        record = estimate_record(
            project,
            "compare",
            list(self.networks),
            currency.digest_of_sources(sources),
            options.figure_format,
            [resolved_options(project, name) for name in methods],
            self.skipped,
            self.alone.corrected,
        )
        record = with_series(currency.with_sources(record, sources), project, series)
        outputs = [velocity_file(kind, label) for label in self.networks for kind in KINDS]
        outputs += [velocity_file(AFTER, name) for name in methods]
        outputs += [velocity_file(ALONE, label) for label in self.alone.corrected]
        if not (
            (project.folder / names.COMPARISON_TABLE).exists()
            and is_current(project, [*outputs, names.COMPARISON], record)
        ):
            scene = unwrap_closures(survey(project))
            product = self._product(scene, series, methods)
            attrs = new_attributes(project, "velocity", "m/year") | record
            attrs |= project.reference_attrs | period_attributes(project.network.dates)
            product.outputs = [
                Output(name, attrs, {"velocity": Layer("m/year")}) for name in outputs
            ]
            with staged_products(project, scene.source, "compare", [product]) as staging:
                self._finish(staging, product, Totals(product, block_sums(staging)), record)
            log.info(
                "Wrote %s, %s and %s/ in %s.",
                names.COMPARISON,
                names.COMPARISON_TABLE,
                names.COMPARE,
                project.folder,
            )
        for path in (project.folder / names.COMPARE).glob("*.h5"):
            if (
                f"{names.COMPARE}/{path.name}" not in outputs
                and provenance.read_record(path).get(provenance.STEP) == "compare"
            ):
                set_aside(path, project.folder, "is from an earlier comparison", replace=True)
        result: dict[str, Any] = json.loads((project.folder / names.COMPARISON).read_text())
        return result

    def _product(self, scene: SurveyedScene, series: Series, methods: list[str]) -> Comparison:
        project, network, own = self.project, self.project.network, self.project.method
        sample = scene.sample(method_class(own))
        fitted = {own: fit_method(scene, own, sample)}
        fitted |= {name: fit_method(scene, name) for name in methods if name != own}
        self.held_out = {name: each.self_check for name, each in fitted.items()}
        main, wanted = fitted[own], np.any(list(self.networks.values()), axis=0)
        # Methods estimate the bias of kept pairs, so wider networks have to count as kept.
        if (wanted & ~network.kept).any() and not main.estimator.covers_dropped_pairs:
            main = FittedMethod.of(scene, set_up(scene, own, replace(network, kept=wanted), sample))
        return Comparison(
            network,
            series,
            project.stack.metres_per_radian,
            project.source.reference_phase,
            scene.offsets.values,
            {label: project.inversion(pairs) for label, pairs in self.networks.items()},
            self.kept,
            main,
            self.alone.fit(scene, sample, main),
            {name: fitted[name] for name in methods},
            self.reference,
            self.cover,
            cover_classes(self.cover),
            kilometre_cell(project.stack.attrs),
        )

    def _finish(
        self, staging: Staging, product: Comparison, totals: Totals, record: hdf5.Attrs
    ) -> None:
        project, options = self.project, self.options
        groups: list[tuple[int | None, str, list[int]]] = [
            (None, "all", list(range(len(product.classes) + 1)))
        ]
        groups += [
            (int(code), self.class_names.get(int(code), f"class {code}"), [k])
            for k, code in enumerate(product.classes, 1)
            if totals.sums["moments"][k, 0, 0]
        ]
        classes: list[dict[str, Any]] = [
            {"code": code, "name": name} | totals.rows(members, project.nl, self.held_out)
            for code, name, members in groups
        ]
        result = {
            "record": record,
            "options": resolved_options(project),
            "kept": self.kept,
            "units": "velocities in mm/yr, closures in radians",
            "networks": [
                {"label": label, "pairs": int(pairs.sum())}
                for label, pairs in self.networks.items()
            ],
            "reference": options.reference and str(options.reference),
            "closure_level": statistics.diagnostic_level(project.network),
            "held_out": self.held_out[project.method],
            "alone": self.alone.as_json(classes[0]["agreement"]),
            "incoherent_pixels": int(totals.sums["incoherent"][0]),
            "skipped_methods": self.skipped,
            "classes": classes,
        }
        if self.reference is not None:
            result["scatter"] = scatter(staging, self.reference, self.kept)
        publish(staging, project.folder, result, options.figure_format)
