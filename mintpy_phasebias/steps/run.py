"""The closure, mask, estimate and correct steps, sharing one pass over the stack."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..io import names, provenance
from ..io.folder import locked
from ..options.declarations import DECLARATIONS
from ..project.fitting import fit_method
from ..project.inputs import Project, open_project
from ..project.products import Product, staged_products
from ..project.records import estimate_record, is_current
from ..project.scene import survey
from ..reporting.prose import describe_nl
from .closure import Closure, closure_is_current, unwrap_closures
from .correct import correct, estimated_options
from .estimate.bias import BiasEstimate, bias_record
from .estimate.summary import write_summary
from .follow.plan import LaterStepsPlan
from .ifgrams import CorrectedStack
from .invert import ensure_series
from .mask import Mask, mask_is_current

log = logging.getLogger(__name__)


def with_loops(project: Project) -> Project:
    """Form the long pairs if there are SLCs, and check that there are loops."""
    if project.options.slc_dir and not project.source.long_pairs:
        from .long_pairs import form_long_pairs

        project = form_long_pairs(project)
    project.require_loops()
    network = project.network
    log.info(
        "%s: %d x %d pixels, %d dates, %d pairs (%d kept), %d loops.",
        project.stack.path,
        *project.stack.shape,
        network.num_dates,
        len(network),
        network.kept.sum(),
        network.num_loops,
    )
    log.info("%s", describe_nl(project.nl, project.nl_reason))
    return project


def run_steps(
    project: Project, steps: Sequence[str], template: Path | None = None, *, in_app: bool = False
) -> Project:
    """Returns the project with any long pairs and series that had to be made for it.

    `template` beats the project's own for MintPy's later steps, which the app runs itself.
    """
    plan = (
        LaterStepsPlan.of(project.stack.path, template)
        if "correct" in steps and not in_app
        else None
    )
    ifgrams = ["ifgrams"] if project.options.ifgrams and "correct" in steps else []
    in_one_pass = [step for step in steps if step != "correct"]
    with locked(project.folder):
        if in_one_pass:
            project = with_loops(project)
        if "estimate" in steps or "correct" in steps:
            project = replace(project, series=ensure_series(project))
        if in_one_pass:
            _run_pass(project, in_one_pass + ifgrams)
        if "correct" in steps:
            series = ensure_series(project)
            correct(project, series, line=plan is None)
            if ifgrams and not in_one_pass:
                estimated = estimated_options(project).items()
                options = replace(
                    project.options, **{k: v for k, v in estimated if k in DECLARATIONS}
                )
                run_steps(open_project(project.stack.path, options), ifgrams)
            if plan:
                from .follow.step import follow  # MintPy's app takes a second to import

                if not follow(project, plan):
                    correct(project, series)
    return project


def _run_pass(project: Project, steps: Sequence[str]) -> None:
    """Write whatever of these steps is outdated: survey the scene, fit the method, and apply it."""
    folder, options = project.folder, project.options
    series = project.series if "estimate" in steps else None
    if series and is_current(
        folder,
        [*names.ESTIMATES, names.CYCLES, names.SUMMARY],
        bias_record(project, series),
        options,
    ):
        series = None
    ifgrams = "ifgrams" in steps and not is_current(
        folder, [names.CORRECTED_STACK], estimate_record(project, "ifgrams"), options
    )
    closure = "closure" in steps and not closure_is_current(project)
    mask = "mask" in steps and not mask_is_current(project)
    if not (series or ifgrams or closure or mask):
        return

    scene = survey(project) if set(steps) == {"mask"} else unwrap_closures(survey(project))
    products: list[Product] = [Closure(scene)] if closure else []
    if mask:
        products.append(Mask(project))
    if series or ifgrams:
        log.info("Estimating the bias with --method %s.", project.method)
        fitted = fit_method(scene, project.method)
    if ifgrams:
        products.append(CorrectedStack(project, fitted))
    if series:
        products.append(estimate := BiasEstimate(scene, series, fitted))
    with staged_products(project, scene.source, " + ".join(steps), products) as staging:
        if series:
            write_summary(scene, staging, estimate, fitted)
        staging.publish()
    if series and not fitted.estimator.method.budget:
        for name in names.ERRORS:  # of an earlier estimate
            if provenance.read_record(folder / name):
                (folder / name).unlink()
    written = {Path(output.name).parts[0] for product in products for output in product.outputs}
    log.info("Wrote %s in %s.", ", ".join(sorted(written)), folder)
