"""The block work of the compare step: velocities per network, and sums for the statistics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...closure.loops import Loops
from ...closure.slips import Mending
from ...core.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, flat
from ...core.banded_solver import Cube
from ...core.boxes import Box, Shape
from ...core.dates import rate_weights
from ...core.mintpy_inversion import UserInversion
from ...core.network import Network
from ...diagnostics.class_statistics import closure_sums, misfit_sums, moment_sums
from ...diagnostics.coherent import ShortLoops
from ...io.names import AFTER, ALONE, BEFORE, KINDS, velocity_file
from ...project.fitting import FittedMethod
from ...project.products import SUMS, Product, Values
from ...project.source import Window
from ...rasters.maps import Raster, Series, has_data
from .references import Reference

MAX_CELLS = 20_000


@dataclass(eq=False)
class Comparison(Product):
    """`kept` labels the network of the series. Group 0 holds the pixels of no class.

    `main` corrects every network from all pairs, and `alone` some networks from their own.
    """

    network: Network
    series: Series
    scale: float
    phase_at_reference: Floats
    offsets: Floats
    inversions: dict[str, UserInversion]
    kept: str
    main: FittedMethod
    alone: dict[str, FittedMethod]
    methods: dict[str, FittedMethod]
    reference: Reference | None
    cover: Raster | None
    classes: Ints
    cell: Shape

    def __post_init__(self) -> None:
        estimators = [
            fitted.estimator for fitted in (self.main, *self.alone.values(), *self.methods.values())
        ]
        self.margin = max(ShortLoops.margin, *(estimator.margin for estimator in estimators))
        self._own_margin = max(estimator.method.margin for estimator in estimators)
        self.reads_coherence = True
        self.reads_companions = any(estimator.reads_companions for estimator in estimators)
        self.depth = max(estimator.depth for estimator in estimators)
        self.depth += 2 * len(self.network) + 4 * self.network.num_dates
        self._rates = {
            label: rate_weights(inversion.network.dates)
            for label, inversion in self.inversions.items()
        }
        self._loops, self._short_loops = Loops(self.network), ShortLoops(self.network)
        while math.prod(self.grid) > MAX_CELLS:
            self.cell = 2 * self.cell[0], 2 * self.cell[1]

    @property
    def grid(self) -> Shape:
        return -(-self.series.shape[0] // self.cell[0]), -(-self.series.shape[1] // self.cell[1])

    @cached_property
    def _files(self) -> dict[str, str]:
        """The velocities that the statistics are of, by their names there."""
        states = {"before": BEFORE, "after": AFTER}
        return (
            {
                f"{state} {label}": velocity_file(kind, label)
                for label in self.inversions
                for state, kind in states.items()
            }
            | {method: velocity_file(AFTER, method) for method in self.methods}
            | {f"alone {label}": velocity_file(ALONE, label) for label in self.alone}
        )

    @property
    def variables(self) -> list[str]:
        return list(self._files)

    def __call__(self, whole: Window, box: Box) -> Values:
        window = whole.near(box, self._own_margin)
        mending = whole.mending(self.main.estimator, window)
        values, corrected = self._velocities(whole, window, mending)
        original = values[velocity_file(BEFORE, self.kept)]
        variables = np.array([values[file] for file in self._files.values()])
        maps = {
            (file, "velocity"): box.cut(np.nan_to_num(rate).reshape(window.box.shape), window.box)
            for file, rate in values.items()
        }
        inside = np.zeros(window.box.shape, bool)
        box.cut(inside, window.box)[:] = True
        coherent = window.box.cut(self._short_loops(whole.phase)[0], whole.box)
        noise = (inside & ~coherent).ravel() & np.isfinite(original)
        # NaN keeps a pixel out of the statistics.
        blank = np.where(inside.ravel() & ~noise, 0, np.nan).astype(np.float32)
        phase = mending.applied(window.phase, guessing=False)
        sums = self._sums(window.box, 1e3 * variables + blank, flat(phase), corrected + blank)
        return maps | sums | {(SUMS, "incoherent"): np.array([noise.sum()], float)}

    def _velocities(
        self, whole: Window, window: Window, mending: Mending
    ) -> tuple[dict[str, Floats], Floats]:
        """Each file's velocity by pixel, and the corrected series; NaN where there is none."""
        usable = flat(window.usable) & has_data(flat(self.series.read(window.box)))
        coherence = flat(window.observations.coherence)
        phase = flat(window.phase), self.phase_at_reference - self.offsets

        def invert(label: str, *errors: tuple[Cube, Bools]) -> tuple[Floats, Floats]:
            """The series of the phase and of each error, and their velocities."""
            cubes = [phase, *(cube for cube, _ in errors)]
            series, inverted = self.inversions[label].together(cubes, usable, coherence)
            counts = np.array([inverted, *(estimated for _, estimated in errors)])
            series *= np.where(inverted, counts * self.scale, np.nan).astype(np.float32)[:, None]
            return series, self._rates[label] @ series

        def error_of(fitted: FittedMethod) -> tuple[Cube, Bools]:
            """With the pixels that have an estimate."""
            own = mending if fitted is self.main else whole.mending(fitted.estimator, window)
            estimate = fitted.estimator.after(own, window.observations)
            cube = flat(estimate.error), fitted.at_reference.error[:, 0, 0]
            return cube, estimate.estimated.ravel()

        found, error = {}, error_of(self.main)
        for label in self.inversions:
            alone = self.alone.get(label, self.main)
            own = [] if alone is self.main else [error_of(alone)]
            series, (before, removed, *more) = invert(label, error, *own)
            del own
            for kind, velocity in zip(KINDS, (before, removed, before - removed), strict=True):
                found[velocity_file(kind, label)] = velocity
            if label in self.alone:
                found[velocity_file(ALONE, label)] = before - (more[0] if more else removed)
            if label == self.kept:
                corrected = series[0] - series[1]
        del error
        for method, fitted in self.methods.items():
            velocity = found[velocity_file(AFTER, self.kept)]
            if fitted is not self.main:
                velocity = np.subtract(*invert(self.kept, error_of(fitted))[1])
            found[velocity_file(AFTER, method)] = velocity
        return found, corrected

    def _sums(
        self, box: Box, variables: Floats, phase: Floats, corrected: Floats
    ) -> dict[tuple[str, str], Floats]:
        group, count = np.zeros(variables.shape[1], int), len(self.classes) + 1
        if self.cover is not None:
            cover = self.cover.read(box).ravel()
            group = np.where(
                np.isin(cover, self.classes), 1 + np.searchsorted(self.classes, cover), 0
            )
        sums = {"moments": moment_sums(variables, group, count)}
        dates = self.inversions[self.kept].dates
        truth = np.full((self.network.num_dates, variables.shape[1]), np.nan, np.float32)
        truth[dates] = corrected
        if self.reference is not None:
            given = flat(self.reference.read(box))
            velocity = self.reference.velocity(given)
            if self.reference.dates:
                truth[:] = np.nan
                truth[self.reference.positions] = given
            else:  # our corrected series, turned to the reference's slope
                ours = variables[self.variables.index(f"after {self.kept}")] / 1e3
                truth += np.outer(self.network.days / DAYS_PER_YEAR, velocity - ours).astype(
                    np.float32
                )
            sums["reference"] = moment_sums(np.vstack([variables, 1e3 * velocity]), group, count)
            sums["cells"] = self._cell_sums(box, variables - 1e3 * velocity, group)
        group[np.isnan(corrected[0])] = -1
        sums["errors"] = self._error_sums(phase, truth, group, count)
        sums["closures"] = closure_sums(
            self.network, phase, self._loops.series(phase), group, count
        )
        return {(SUMS, name): values for name, values in sums.items()}

    def _error_sums(self, phase: Floats, truth: Floats, group: Ints, count: int) -> Floats:
        """Of each referenced pair less the `truth`, in millimetres."""
        sums = misfit_sums(self.network, phase, truth / self.scale, group, count)
        sums[:, 0] -= sums[:, 1] * (self.phase_at_reference - self.offsets)
        sums[:, 0] *= 1e3 * self.scale
        return np.where(np.isnan(sums[:, :1]), 0, sums)

    def _cell_sums(self, box: Box, differences: Floats, group: Ints) -> Floats:
        """Rows of class, cell, pixels and summed differences: only the cells that the box meets."""
        y, x = np.mgrid[box.slices].reshape(2, -1)
        cell = y // self.cell[0] * self.grid[1] + x // self.cell[1]
        complete = np.isfinite(differences).all(0)
        keys, index = np.unique(
            (group * math.prod(self.grid) + cell)[complete], return_inverse=True
        )
        sums = [np.bincount(index, row[complete], len(keys)) for row in differences]
        return np.column_stack([*divmod(keys, math.prod(self.grid)), np.bincount(index), *sums])
