"""The estimate step: the bias of each pair, passed through the user's own inversion."""

from __future__ import annotations

import numpy as np

from ...core.arrays import DAYS_PER_YEAR, Bools, Floats, batches, flat, ratio
from ...core.boxes import Box
from ...core.budget import Budget, ErrorMaps
from ...core.dates import date_indices, period_attributes, rate_weights
from ...core.network import group_sums
from ...diagnostics.coherent import ShortLoops
from ...diagnostics.verdict import is_significant
from ...estimators.base import Estimate
from ...io import hdf5, names, provenance
from ...io.staging import Layer, Output, series_output
from ...project.fitting import FittedMethod
from ...project.inputs import Project
from ...project.products import Product, Values
from ...project.records import estimate_record, inversion_digest, new_attributes, with_series
from ...project.scene import SurveyedScene
from ...project.source import Window
from ...rasters.errors import error_output, error_values
from ...rasters.maps import Series, has_data

# In metres per year. Below this con-1 bias, a ratio of biases is not defined; MintPy's limit.
MIN_RATE = 0.001


def bias_record(project: Project) -> hdf5.Attrs:
    series = project.require_series()
    record = estimate_record(project, "estimate", series.dates, hdf5.reference_pixel(series.attrs))
    return with_series(record, project, series) | {provenance.INVERSION: inversion_digest(project)}


def _outputs(project: Project, series: Series, record: hdf5.Attrs) -> list[Output]:
    bandwidth, dates = project.network.bandwidth, series.dates
    attrs = new_attributes(project, "timeseries", "m") | record
    flag = Layer("1", dtype="bool")
    return [
        series_output(names.BIAS, attrs, dates, series.bperp),
        Output(
            names.VELOCITY_BIAS,
            new_attributes(project, "velocity", "m/year") | period_attributes(dates) | record,
            {"velocity": Layer("m/year"), "velocityStd": Layer("m/year")},
        ),
        Output(
            names.WRATIO,
            new_attributes(project, "wratio", "1") | record,
            {"wratio": Layer("1", bandwidth), "velocityBias": Layer("m/year", bandwidth)},
        ),
        Output(
            names.QUALITY,
            new_attributes(project, "mask", "1") | record,
            {
                "estimated": flag,
                "numLoops": Layer("1", dtype="int32"),
                "coherent": flag,
                "cyclesReliable": flag,
                "significant": flag,
                "extrapolated": flag,
                "lostCycles": flag,
                "undecidedCycles": flag,
            },
        ),
        # As a series, so that MintPy's viewers show it by date. tsview.py needs floats.
        Output(
            names.CYCLES,
            {key: value for key, value in attrs.items() if not key.startswith("REF_")}
            | {"UNIT": "1"},
            {"timeseries": Layer("1", len(dates), "float16")},
            {"date": np.array(dates, "S")},
        ),
    ]


class _Uncertainty:
    """The error that is left in each date and in the velocity, and the parts that give them."""

    def __init__(self, budget: Budget, at_reference: ErrorMaps, project: Project, series: Series):
        dates, scale = (
            date_indices(series.dates, project.network.dates),
            project.stack.metres_per_radian,
        )
        self._units, self.budget = (dates, scale), budget.converted(dates, scale)
        self._at_reference = at_reference.converted(dates, scale)
        by_date = series.aligned(np.eye(len(dates)), series.dates)
        self._sums = self.budget.of(np.vstack([by_date, rate_weights(series.dates)]))

    def __call__(self, left: ErrorMaps, estimated: Bools, at_reference: Bools) -> Values:
        left = left.converted(*self._units)
        std = self._sums.std(left, self._at_reference)
        std *= np.where(estimated, ~at_reference, np.float32(np.nan))
        left = left._replace(noise=np.where(estimated, left.noise, np.nan))
        return error_values(left) | {
            (names.BIAS_STD, "timeseries"): std[:-1],
            (names.VELOCITY_BIAS, "velocityStd"): std[-1],
        }


class BiasEstimate(Product):
    def __init__(self, scene: SurveyedScene, fitted: FittedMethod) -> None:
        project, estimator = scene.project, fitted.estimator
        self.record, series = bias_record(project), project.require_series()
        self.outputs = _outputs(project, series, self.record)
        self._estimator, self._series, self._network = estimator, series, project.network
        self._scale, self._inversion = project.stack.metres_per_radian, project.inversion()
        self._rate = rate_weights(series.dates)
        self._dates = date_indices(series.dates, project.network.dates)
        self._by_level = group_sums(project.network.level - 1)[: project.network.bandwidth]
        self._by_date = abs(project.network.design).T.tocsr()
        self._short_loops = ShortLoops(project.network)
        self.margin = max(estimator.margin, ShortLoops.margin)
        self.reads_companions = estimator.reads_companions
        self.reads_coherence = estimator.reads_coherence or project.recipe.needs_coherence
        self.depth = estimator.depth + 3 * project.network.num_dates

        self._inverted_from = project.require_reference()
        self._error_at_reference = fitted.at_reference.error[:, 0, 0]
        # The series may have been moved to another pixel since it was inverted.
        self._pixel = series.reference or self._inverted_from
        self._at_reference = scene.estimate_at(estimator, self._pixel)
        window = scene.source.read(Box.pixel(*self._pixel))
        self._origin = self._invert(self._at_reference, window)[0]
        self._rates_at_reference = np.nan_to_num(self._level_rates(self._at_reference, window)[1])
        self._uncertainty = None
        if (budget := estimator.method.budget) and (left := self._at_reference.left):
            self._uncertainty = _Uncertainty(budget, left, project, series)
            attrs = self.outputs[0].attrs
            self.outputs += [
                series_output(names.BIAS_STD, attrs, series.dates, series.bperp),
                error_output(
                    attrs | {"FILE_TYPE": "biasError"}, series.dates, self._uncertainty.budget
                ),
            ]
            self.depth += project.network.num_dates

    @property
    def reference_is_biased(self) -> bool:
        at, kept = self._at_reference, self._network.kept
        rate = at.error[kept].sum() / self._network.span[kept].sum() * DAYS_PER_YEAR * self._scale
        return bool(
            at.significant is not None and at.significant.all() and abs(rate) >= 2 * MIN_RATE
        )

    def __call__(self, window: Window, box: Box) -> Values:
        return self.given(self._series.read(box), window, box)

    def given(self, original: Floats, window: Window, box: Box) -> Values:
        """With the box's part of the `original` series at hand."""
        coherent, closed = (
            box.cut(values, window.box) for values in self._short_loops(window.observations.phase)
        )
        window, estimate = window.estimated(self._estimator, box)
        series, inverted = self._invert(estimate, window)
        shape = window.box.shape

        series = box.cut((series - self._origin).reshape(-1, *shape), window.box)
        series = self._series.aligned(series, self._inversion.network.dates) * self._scale
        inverted = box.cut(inverted.reshape(shape), window.box) | box.marking(self._inverted_from)
        estimated = inverted & box.cut(estimate.estimated, window.box) & has_data(original)
        series[:, ~estimated] = 0
        at_reference = box.marking(self._pixel)
        series[:, at_reference] = 0
        estimated |= at_reference & self._at_reference.estimated

        def flag(values: np.ndarray | None, otherwise: np.ndarray | bool) -> np.ndarray:
            return estimated & (otherwise if values is None else box.cut(values, window.box))

        errors: Values = {(names.VELOCITY_BIAS, "velocityStd"): np.full(box.shape, np.nan)}
        if self._uncertainty and estimate.left:
            left = estimate.left.each(lambda values: box.cut(values, window.box))
            errors = self._uncertainty(left, estimated, at_reference)
        wratio, rates = (
            box.cut(values, window.box) for values in self._level_rates(estimate, window)
        )
        strong = np.abs(rates[0] * self._scale) >= MIN_RATE
        velocity = np.tensordot(self._rate, series, 1)
        noticeable = coherent & (np.abs(velocity) >= MIN_RATE)
        significant = flag(estimate.significant, True) & noticeable
        if self._uncertainty:
            std = errors[names.VELOCITY_BIAS, "velocityStd"]
            significant = is_significant(velocity, std, coherent)
        assert estimate.steps is not None
        undecided = flag(estimate.undecided, False)
        return {
            (names.BIAS, "timeseries"): series,
            (names.VELOCITY_BIAS, "velocity"): velocity,
            **errors,
            (names.WRATIO, "wratio"): np.where(estimated & strong, wratio, np.nan),
            (names.WRATIO, "velocityBias"): np.where(
                estimated, (rates - self._rates_at_reference) * self._scale, np.nan
            ),
            (names.QUALITY, "estimated"): estimated,
            (names.QUALITY, "numLoops"): self._count_loops(window, box),
            (names.QUALITY, "coherent"): estimated & coherent,
            (names.QUALITY, "cyclesReliable"): flag(estimate.cycles_reliable, closed)
            & coherent
            & ~undecided,
            (names.QUALITY, "significant"): significant,
            (names.QUALITY, "extrapolated"): flag(estimate.extrapolated, False) & noticeable,
            (names.QUALITY, "lostCycles"): flag(estimate.lost_cycles, False),
            (names.QUALITY, "undecidedCycles"): undecided,
            (names.CYCLES, "timeseries"): box.cut(estimate.steps, window.box)[self._dates]
            * estimated,
        }

    def _invert(self, estimate: Estimate, window: Window) -> tuple[Floats, np.ndarray]:
        return self._inversion(
            flat(estimate.error),
            self._error_at_reference,
            flat(window.usable),
            flat(window.observations.coherence),
        )

    def _level_rates(self, estimate: Estimate, window: Window) -> tuple[Floats, Floats]:
        """w(con-n) / w(con-1), and the bias per year in con-n pairs, (level, y, x)."""
        years = (self._by_level @ self._network.span / DAYS_PER_YEAR).astype(np.float32)
        rates = ratio(self._by_level @ flat(estimate.error), years[:, None])
        rates = rates.reshape(-1, *window.box.shape)
        return ratio(rates, rates[0]) if estimate.wratio is None else estimate.wratio, rates

    def _count_loops(self, window: Window, box: Box) -> np.ndarray:
        """Pairs beyond those that join the pixel's dates; a lower bound if holes split them."""
        phase = flat(window.observations.phase)
        loops = np.empty(phase.shape[1], np.int32)
        for batch in batches(len(loops), len(phase)):
            present = ~np.isnan(phase[:, batch])
            loops[batch] = self._network.num_loops
            holed = np.flatnonzero(~present.all(0))
            pairs = self._by_date @ present[:, holed].astype(np.float32)
            loops[batch.start + holed] = (
                pairs.sum(0) / 2 - (pairs > 0).sum(0) + (pairs.any(0) * self._network.num_parts)
            )
        return box.cut(np.maximum(loops, 0).reshape(window.box.shape), window.box)
