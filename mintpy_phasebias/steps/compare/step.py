"""The compare step: velocities by bandwidth, before and after correction."""

from __future__ import annotations

import json
import logging
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints, ratio
from ...core.boxes import Box, Shape, split
from ...core.dates import period_attributes
from ...core.network import group_sums
from ...diagnostics import class_statistics as statistics
from ...errors import InputError
from ...estimators import method_class
from ...io import hdf5, names, provenance
from ...io.folder import locked, set_aside, writing
from ...io.rasters import Raster, Series, has_series, open_map, open_raster, open_series
from ...io.stack import find_stack, project_folder
from ...io.staging import Layer, Output, Staging
from ...io.text import read_class_names, write_csv
from ...options.declarations import Options
from ...project.inputs import Project, bandwidth_pairs
from ...project.products import is_current
from ...project.session import Session
from ...reporting.tables import csv_rows
from ..closure import unwrap_closures
from ..estimate.bias import has_data
from ..estimate.summary import holdout_json, read_summary
from ..invert import ensure_series
from ..run import open_session
from .velocities import KINDS, Comparison, Fitted, Reference, velocity_file

log = logging.getLogger(__name__)
MAX_CLASSES, MAX_NETWORKS = 256, 12
CELL_METRES = 1000.0


def compare_bandwidths(
    stack: Path, options: Options, *, follow_estimate: bool = True
) -> dict[str, Any]:
    if follow_estimate:
        options = _as_estimated(options, Path(options.out_dir or project_folder(find_stack(stack))))
    project = Project(stack, options)
    with locked(project.folder):
        return _Compare(open_session(project)).run()


def _as_estimated(options: Options, folder: Path) -> Options:
    """Options left at auto follow the estimate that the folder already has."""
    estimated = (read_summary(folder) or {}).get("options", {})
    return replace(
        options,
        **{
            option.name: estimated[option.name]
            for option in fields(options)
            if option.name in estimated and getattr(options, option.name) == option.default
        },
    )


class _Compare:
    def __init__(self, session: Session) -> None:
        self.session, self.project, self.options = session, session.project, session.options
        options, shape = self.options, self.project.stack.shape
        self.networks, self.kept = _networks(self.project)
        self.reference = _open_reference(self.project) if options.reference else None
        self.cover = (
            open_map(Path(options.land_cover), ("landCover", "cover", "mask"), shape)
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
        self.sums: dict[str, Floats] = {}

    def run(self) -> dict[str, Any]:
        session, project, options = self.session, self.project, self.options
        methods = [
            name for name in dict.fromkeys(options.methods or ()) if name not in self.skipped
        ]
        files = [
            hdf5.stamp(file)
            for file in (options.reference, options.land_cover, options.class_names)
        ]
        series = ensure_series(project)
        if series.dates != project.network.dates or project.reference_of(series) not in (
            None,
            project.inversion_reference,
        ):
            project.warn(
                f"{series.path} has other dates or another reference pixel than the stack. The"
                " comparison uses the stack's, so its maps differ from velocityBias.h5."
            )
        record = session.estimate_record(
            "compare",
            hdf5.stamp(series.path),
            list(self.networks),
            files,
            options.figure_format,
            [session.resolved(name) for name in methods],
            self.skipped,
        )
        outputs = [velocity_file(kind, label) for label in self.networks for kind in KINDS]
        outputs += [velocity_file(KINDS[2], name) for name in methods]
        if not (
            (project.folder / names.COMPARISON_TABLE).exists()
            and is_current(project.folder, [*outputs, names.COMPARISON], record, options)
        ):
            product = self._product(series, methods)
            attrs = project.attributes("velocity", "m/year") | record
            attrs |= {
                key: value for key, value in project.stack.attrs.items() if key.startswith("REF_")
            }
            attrs |= period_attributes(project.network.dates)
            session.write(
                "compare",
                [Output(name, attrs, {"velocity": Layer("m/year")}) for name in outputs],
                [product],
                tally=self._tally,
                finish=lambda staging: self._finish(staging, product, record),
            )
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

    def _product(self, series: Series, methods: list[str]) -> Comparison:
        session, project = self.session, self.project
        unwrap_closures(session)
        network = project.network
        fitted = {
            name: self._fit(name, network.kept)
            for name in dict.fromkeys([session.method, *methods])
        }
        wanted = np.any(list(self.networks.values()), axis=0)
        # Methods estimate the bias of kept pairs, so wider networks have to count as kept.
        wider = (wanted & ~network.kept).any() and not method_class(
            session.method
        ).covers_dropped_pairs
        main = self._fit(session.method, wanted) if wider else fitted[session.method]
        return Comparison(
            network,
            series,
            project.stack.metres_per_radian,
            project.reference_values,
            session.offsets.values,
            {label: project.inversion(pairs) for label, pairs in self.networks.items()},
            self.kept,
            main,
            {name: fitted[name] for name in methods},
            self.reference,
            self.cover,
            _classes(self.cover),
            _cell(project.stack.attrs),
        )

    def _fit(self, method: str, kept: Bools) -> Fitted:
        session, project = self.session, self.project
        estimator, sample = session.fit(
            method, replace(session.source(), network=replace(project.network, kept=kept))
        )
        if method not in self.held_out:
            self.held_out[method] = holdout_json(
                session.self_check(estimator, sample), project.stack.metres_per_radian
            )
        return Fitted(
            estimator, session.estimate_at(estimator, project.inversion_reference).error[:, 0, 0]
        )

    def _tally(self, name: str, values: Array) -> None:
        if name not in self.sums:
            self.sums[name] = values
        elif name == "cells":
            self.sums[name] = np.vstack([self.sums[name], values])
        else:
            self.sums[name] = self.sums[name] + values

    def _finish(self, staging: Staging, product: Comparison, record: hdf5.Attrs) -> None:
        from ...reporting.comparison_figures import comparison_figures
        from ...reporting.maps import read_map

        project, options = self.project, self.options
        groups: list[tuple[int | None, str, list[int]]] = [
            (None, "all", list(range(len(product.classes) + 1)))
        ]
        groups += [
            (int(code), self.class_names.get(int(code), f"class {code}"), [k])
            for k, code in enumerate(product.classes, 1)
            if self.sums["moments"][k, 0, 0]
        ]
        result = {
            "record": record,
            "options": self.session.resolved(),
            "kept": self.kept,
            "units": "velocities in mm/yr, closures in radians",
            "networks": [
                {"label": label, "pairs": int(pairs.sum())}
                for label, pairs in self.networks.items()
            ],
            "reference": options.reference and str(options.reference),
            "closure_level": statistics.diagnostic_level(project.network),
            "held_out": self.held_out[self.session.method],
            "skipped_methods": self.skipped,
            "classes": [
                {"code": code, "name": name} | self._statistics(product, members)
                for code, name, members in groups
            ],
        }
        if self.reference is not None:
            result["scatter"] = self._scatter(staging, self.reference)
        staging.write_json(names.COMPARISON, result)
        with writing(project.folder / names.COMPARISON_TABLE):
            write_csv(staging.extra(names.COMPARISON_TABLE), csv_rows(result))
            for name, figure in comparison_figures(
                result,
                lambda kind, label: read_map(
                    staging.partial(velocity_file(kind, label)), "velocity"
                ),
            ):
                figure.savefig(
                    staging.extra(f"{names.COMPARE}/{name}.{options.figure_format}"),
                    format=options.figure_format,
                    dpi=150,
                )
        staging.publish()

    def _scatter(self, staging: Staging, reference: Reference) -> dict[str, list[float]]:
        """A few thousand pixels' velocities on the kept network, for the scatter plots."""
        shape = self.project.stack.shape
        box, step = Box.whole(shape), max(1, round((shape[0] * shape[1] / 3000) ** 0.5))
        ours = [
            open_raster(staging.partial(velocity_file(kind, self.kept)), ("velocity",)).read(
                box, step
            )
            for kind in (KINDS[0], KINDS[2])
        ]
        points = 1e3 * np.array(
            [reference.velocity(reference.read(box, step)), *ours], float
        ).reshape(3, -1)
        points = points[:, np.isfinite(points[0]) & (points[1] != 0)].round(2)
        return dict(zip(("reference", "before", "after"), points.tolist(), strict=True))

    def _statistics(
        self, product: Comparison, members: list[int]
    ) -> dict[str, list[statistics.Row]]:
        network, labels = self.project.network, list(self.networks)
        total = {name: sums[members].sum(0) for name, sums in self.sums.items() if name != "cells"}
        moments = statistics.Moments(product.variables, total["moments"])
        against, reference = None, []
        if self.reference is not None:
            against = statistics.Moments([*product.variables, "reference"], total["reference"])
            cells = self.sums["cells"][np.isin(self.sums["cells"][:, 0], members)]
            merged = (
                group_sums(cells[:, 1].astype(int), 1 + int(cells[:, 1].max(initial=0)))
                @ cells[:, 2:]
            )
            reference = statistics.reference_rows(
                against, ratio(merged[:, 1:], merged[:, :1]), labels
            )
        methods: list[statistics.Row] = [
            {
                "method": name,
                "held_out_mm": check and check["after"]["rms_mm"],
                "bias_rms": statistics.plain(moments.rms(f"before {self.kept}", name)),
                "rmse": against and statistics.plain(against.rms(name, "reference")),
            }
            for name in product.methods
            for check in [self.held_out[name]]
        ]
        score = "rmse" if against else "held_out_mm"
        methods.sort(key=lambda row: np.inf if row[score] is None else row[score])
        return {
            "velocity": statistics.velocity_rows(moments, labels),
            "spread": statistics.spread_rows(moments, labels),
            "reference": reference,
            "lags": statistics.lag_rows(network, ratio(*total["errors"])),
            "methods": methods,
            **statistics.closure_rows(network, self.project.nl[0], ratio(*total["closures"])),
        }


def _networks(project: Project) -> tuple[dict[str, Bools], str]:
    """The pairs of each network to compare, and the label of the kept one among them."""
    options, network = project.options, project.stack.network
    bandwidths = options.bandwidths or ([] if options.max_days else _useful_bandwidths(project))
    networks = {f"bw{bw}": bandwidth_pairs(project.stack, bw) for bw in sorted(bandwidths)}
    for days in sorted(options.max_days or ()):
        if days < network.span.min() - 0.5:
            raise InputError(
                f"No pair is as short as {days:g} days; the shortest has"
                f" {network.span.min():.0f}. Raise --max-days."
            )
        networks[f"max{days:g}d"] = network.span <= days + 0.5
    if len(networks) > MAX_NETWORKS:
        raise InputError(
            f"{len(networks)} networks are too many to compare. Give at most {MAX_NETWORKS}."
        )
    kept = next(
        (label for label, pairs in networks.items() if np.array_equal(pairs, project.kept)), "kept"
    )
    networks.setdefault(kept, project.kept)
    for label, pairs in networks.items():
        if (parts := network.select(pairs).num_parts) > 1 and label != kept:
            project.warn(
                f"The {label} network has {parts} unconnected parts, so its velocity misses the"
                " motion between them."
            )
    extra = len(project.network) - len(network)
    return {label: np.pad(pairs, (0, extra)) for label, pairs in networks.items()}, kept


def _useful_bandwidths(project: Project) -> list[int]:
    """The narrowest that joins the dates, the widest that is mostly loaded, and one between."""
    network = project.stack.network
    levels = np.unique(network.level)
    narrowest = int(network.level[network.tree].max())
    filled = np.bincount(network.level)[1:] / (network.num_dates - np.arange(1, levels[-1] + 1))
    widest = max(int(np.argmin(np.append(filled, 0) >= 0.5)), narrowest)
    wanted = {
        narrowest,
        min(widest, 10),
        round((narrowest * min(widest, 10)) ** 0.5),
        min(widest, int(network.level[project.kept].max())),
    }
    return [bw for bw in sorted(wanted) if bw in levels and bw >= narrowest]


def _open_reference(project: Project) -> Reference:
    path, shape = Path(project.options.reference or ""), project.stack.shape
    dates: list[int] = []
    positions: list[int] = []
    raster: Raster
    if has_series(path):
        raster = series = open_series(path, shape)
        _, theirs, ours = np.intersect1d(
            [date[:8] for date in series.dates],
            [date[:8] for date in project.network.dates],
            return_indices=True,
        )
        dates, positions = theirs.tolist(), ours.tolist()
        if len(dates) < 2:
            raise InputError(
                f"{path} shares fewer than two dates with the stack. Give its velocity instead."
            )
    else:
        raster = open_map(path, ("velocity",), shape)
    pixel = project.inversion_reference
    origin = raster.read(Box.pixel(*pixel)).astype(np.float32)
    origin = origin[dates] if dates else origin[None]
    if not np.isfinite(origin).all() or not (
        has_data(origin).all() or hdf5.reference_pixel(raster.attrs) in (None, pixel)
    ):
        project.warn(
            f"{path} has no data at the reference pixel, so the differences from it include a"
            " constant."
        )
    _ = raster.metres
    return Reference(raster, np.nan_to_num(origin), dates, positions)


def _classes(cover: Raster | None) -> Ints:
    found = np.array([])
    if cover is None:
        return found.astype(int)
    for box in split(cover.shape, 2**20):
        values = cover.read(box)
        found = np.union1d(found, values[np.isfinite(values)])
        if len(found) > MAX_CLASSES or (found % 1).any():
            raise InputError(
                f"{cover.path} is not a map of at most {MAX_CLASSES} whole numbers. Give"
                " a raster of land-cover classes."
            )
    return found.astype(int)


def _cell(attrs: hdf5.Attrs) -> Shape:
    """Pixels per kilometre, down and across; ten if the attributes do not tell."""
    sizes = [hdf5.number(attrs, key) for key in ("AZIMUTH_PIXEL_SIZE", "RANGE_PIXEL_SIZE")]
    if "Y_STEP" in attrs:
        unit = 111e3 if attrs.get("Y_UNIT", "degrees").startswith("deg") else 1.0
        sizes = [abs(hdf5.number(attrs, key) or 0) * unit for key in ("Y_STEP", "X_STEP")]
    down, across = (max(1, round(CELL_METRES / size)) if size else 10 for size in sizes)
    return down, across
