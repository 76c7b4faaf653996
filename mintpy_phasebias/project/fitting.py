"""A method set up on a scene's sample, and checked on pairs that are hidden from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.boxes import Box
from ..core.network import Network
from ..core.observations import Observations
from ..core.sampling import PATCH_GAP, PATCH_SIDE
from ..diagnostics.drift import Drift
from ..diagnostics.holdout import HiddenPairs, Holdout, Misfit, Residuals
from ..errors import InputError
from ..estimators import method_class
from ..estimators.base import Estimate, Estimator, Fit
from ..estimators.mended import Mended
from ..io.findings import read_findings
from .inputs import Project
from .records import fit_key
from .scene import SurveyedScene

# Thirty patches, with the gaps between them.
SELF_CHECK_PIXELS = 30 * PATCH_SIDE * (PATCH_SIDE + PATCH_GAP)


@dataclass(frozen=True, eq=False)
class FittedMethod:
    """`at_reference` is its estimate of the reference pixel, whose error enters all others.

    `self_check` is as in phaseBias.json, and None if no pair could be hidden.
    """

    estimator: Mended
    at_reference: Estimate
    self_check: dict[str, Any] | None = None

    @classmethod
    def of(cls, scene: SurveyedScene, estimator: Mended) -> FittedMethod:
        return cls(estimator, scene.estimate_at(estimator, scene.project.require_reference()))


def fit_method(
    scene: SurveyedScene, method: str, sample: Observations | None = None
) -> FittedMethod:
    """The fit and self-check of the folder's estimate are taken over if they are the same."""
    project = scene.project
    project.require_reference()
    earlier = read_findings(project.folder)
    if project.options.force or (earlier and earlier.fit_key != fit_key(project, method)):
        earlier = None
    sample = sample or scene.sample(method_class(method))
    with threadpool_limits(1):  # on matrices this small, BLAS threads only wait
        estimator = set_up(
            scene, method, project.network, sample, earlier.fitted if earlier else None
        )
        check = earlier.held_out if earlier else _self_check(scene, estimator)
    return replace(FittedMethod.of(scene, estimator), self_check=check)


def usable_method(project: Project, method: str) -> type[Estimator]:
    kind = method_class(method)
    if lacking := kind.lacks(project.network):
        raise InputError(
            f"--method {method} needs {lacking}, which {project.stack.path} does not"
            " have. See 'phasebias check' for the methods that suit it."
        )
    return kind


def set_up(
    scene: SurveyedScene,
    method: str,
    network: Network,
    sample: Observations,
    fitted: Fit | None = None,
) -> Mended:
    """`network` is the project's, or that with other pairs kept."""
    project, kind = scene.project, usable_method(scene.project, method)
    estimator = Mended(kind, network, sample, replace(scene.settings, fitted=fitted))
    for note in estimator.method.notes:
        project.messages.note(f"{method}: {note}")
    return estimator


def _self_check(scene: SurveyedScene, estimator: Mended) -> dict[str, Any] | None:
    """Every method is judged on the same pairs and pixels."""
    project, source = scene.project, scene.reader(estimator)
    hidden, inversion = HiddenPairs(estimator.network), project.inversion()
    if not len(hidden.network) or len(inversion.dates) < estimator.network.num_dates:
        return None
    sample, box = source.sample(SELF_CHECK_PIXELS), Box.pixel(*project.require_reference())
    near = source.read_around(box, estimator.margin)
    # MintPy inverts nothing at the reference pixel, whose values all equal the reference's.
    around = hidden.residuals(estimator, inversion, near.observations, ~np.isnan(near.phase))
    y, x = np.indices(sample.box.shape)
    holdout = hidden.judge(
        hidden.residuals(estimator, inversion, sample.observations, sample.usable),
        Residuals(*(box.cut(part, near.box) for part in around)),
        y // (PATCH_SIDE + PATCH_GAP) * sample.box.shape[1] + x // PATCH_SIDE,
    )
    return None if holdout is None else _holdout_json(holdout, project.stack.metres_per_radian)


def _holdout_json(holdout: Holdout, metres_per_radian: float) -> dict[str, Any]:
    millimetres = 1e3 * abs(metres_per_radian)

    def state(misfit: Misfit, drift: Drift | None) -> dict[str, float | None]:
        radians: dict[str, float | None] = {
            "rms_mm": misfit.rms,
            "mean_mm": misfit.mean,
            "drift_mm_yr": drift.rms if drift else None,
            "drift_std_mm_yr": drift.std if drift else None,
            "median_drift_mm_yr": drift.median if drift else None,
        }
        return {name: value and round(value * millimetres, 4) for name, value in radians.items()}

    before, after = holdout.drifts or (None, None)
    return {
        "verdict": holdout.verdict,
        "reason": holdout.reason,
        "pairs": holdout.pairs,
        "days": round(holdout.days, 1),
        "pixel_share": round(holdout.share, 4),
        "before": state(holdout.before, before),
        "after": state(holdout.after, after),
    }
