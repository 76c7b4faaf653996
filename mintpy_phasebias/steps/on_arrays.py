"""The default method on a stack in memory: the pass of a run, with arrays in place of its files."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, flat
from ..core.boxes import Box
from ..engine.driver import run_blocks
from ..estimators import method_class
from ..project.fitting import FittedMethod, set_up
from ..project.inputs import Project
from ..project.products import Product, Values, plan_pass
from ..project.scene import survey
from ..project.source import Window

ERROR, BIAS, STD = ((name, "") for name in ("error", "bias", "velocity_std"))


class ArrayEstimate(NamedTuple):
    """`error` (pair, y, x) is in radians, and is to be subtracted from the phase.

    `bias` (date, y, x) is in metres, positive towards the satellite, and is to be subtracted from
    the series. `velocity_std` (y, x) is the error left in its rate, in metres per year. These two
    are relative to the reference pixel, and NaN where a pixel has no series. `decay` holds the
    arrays `days`, `w`, `low` and `high`, and `notes` what a run would print about the method.
    """

    error: Floats
    bias: Floats
    velocity_std: Floats
    decay: dict[str, Floats]
    notes: list[str]


def estimate_in_memory(project: Project) -> ArrayEstimate:
    scene, network, (y, x) = survey(project), project.network, project.require_reference()
    estimator = set_up(scene, "joint", network, scene.sample(method_class("joint")))
    product = _Arrays(project, FittedMethod.of(scene, estimator))
    layers = {ERROR: (len(network),), BIAS: (network.num_dates,), STD: ()}
    found = {key: np.empty((*n, *project.stack.shape), np.float32) for key, n in layers.items()}
    task, plan = plan_pass(project, scene.source, [product])

    def keep(index: int, values: Values) -> None:
        for key, part in values.items():
            found[key][(..., *plan.boxes[index].slices)] = part

    options = project.options
    run_blocks(
        "estimate", task, plan.boxes, keep, options=options, workers=plan.workers, scratch=Path()
    )
    found[ERROR] += scene.offsets.values[:, None, None]
    found[BIAS][:, y, x] = found[STD][y, x] = 0
    assert estimator.method.decay is not None
    decay, notes = estimator.method.decay._asdict(), estimator.method.notes
    return ArrayEstimate(found[ERROR], found[BIAS], found[STD], decay, notes)


class _Arrays(Product):
    def __init__(self, project: Project, fitted: FittedMethod) -> None:
        self._estimator, self._origin = fitted.estimator, fitted.at_reference
        self._inversion, self._scale = project.inversion(), project.stack.metres_per_radian
        assert self._estimator.method.budget is not None
        self._rate = self._estimator.method.budget.of(project.network.rate_within_parts[None])
        self.margin, self.reads_coherence = self._estimator.margin, True
        self.depth = self._estimator.depth + len(project.network)

    def __call__(self, window: Window, box: Box) -> Values:
        window, estimate = window.estimated(self._estimator, box)
        seen = flat(window.usable), flat(window.observations.coherence)
        series, inverted = self._inversion(flat(estimate.error), self._origin.error[:, 0, 0], *seen)
        scale = np.where(inverted, self._scale, np.nan).reshape(window.box.shape)
        assert estimate.left is not None
        values = {
            ERROR: estimate.error,
            BIAS: series.reshape(-1, *window.box.shape) * scale,
            STD: self._rate.std(estimate.left, self._origin.left)[0] * np.abs(scale),
        }
        return {key: box.cut(cube, window.box) for key, cube in values.items()}
