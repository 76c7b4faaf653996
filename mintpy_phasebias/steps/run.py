"""The closure, mask, estimate and correct steps, sharing one pass over the stack."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ..estimators import METHODS, method_class
from ..io import currency, names
from ..io.final import remove_ours
from ..io.folder import locked
from ..options.declarations import DECLARATIONS, ESTIMATE_GROUPS, with_paths
from ..project.fitting import fit_method, usable_method
from ..project.inputs import Project, open_project
from ..project.products import Product, staged_products
from ..project.records import estimate_record, is_current, resolved_options
from ..project.scene import survey
from ..rasters.maps import open_series
from ..reporting.prose import describe_nl
from .closure import VIEW_FLAGS, Closure, closure_is_current, unwrap_closures
from .correct import correct, estimated_options
from .estimate.bias import BiasEstimate, bias_record
from .estimate.summary import sum_up
from .follow.plan import LaterStepsPlan
from .follow.removed import removed_is_current, removed_key, write_removed
from .ifgrams import CorrectedStack
from .invert import ensure_series
from .mask import Mask, mask_is_current

log = logging.getLogger(__name__)


def with_loops(project: Project) -> Project:
    """Form the long pairs if there are SLCs, and check that there are loops."""
    if project.options.slc_dir and not project.source.added:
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
    in_one_pass, correcting = [step for step in steps if step != "correct"], "correct" in steps
    plan = LaterStepsPlan.of(project.stack.path, template) if correcting and not in_app else None
    ifgrams = ["ifgrams"] if project.options.ifgrams and correcting else []
    with locked(project.folder):
        # 1. Make what the estimate needs, once it is known to be possible.
        if in_one_pass:
            project = with_loops(project)
        if "estimate" in steps:
            usable_method(project, project.method)
            _warn_of_other_methods(project)
        if "estimate" in steps or correcting:
            project = replace(project, series=ensure_series(project))
        # 2. Fit the scene, and write the products of all steps in one pass over the stack.
        if in_one_pass:
            _run_pass(project, in_one_pass + ifgrams)
        elif correcting:
            as_estimated = _as_estimated(project)
            if ifgrams:
                _run_pass(with_loops(as_estimated), ifgrams)
        if not correcting:
            return project
        # 3. Subtract the bias, and take the series through the project's later steps.
        assert project.series is not None
        correct(project, project.series, line=plan is None)
        if plan:
            from .follow.step import follow  # MintPy's app takes a second to import

            if follow(project, plan):
                return project
            correct(replace(project, options=replace(project.options, force=False)), project.series)
        # 4. Without those, the velocity is a line, and so is what was removed from it.
        key = removed_key(project.folder, project.series, "")
        if not in_app and not removed_is_current(project.folder, key):
            corrected = open_series(project.folder / names.CORRECTED)
            write_removed(project.folder, key, corrected, None, {}, project.options)
    return project


def _warn_of_other_methods(project: Project) -> None:
    given, own = project.options.given, method_class(project.method).options
    for name in sorted(given - set(own) if given else ()):
        declaration = DECLARATIONS[name]
        if declaration.group == "method" and name != "method":
            users = [method for method in METHODS if name in method_class(method).options]
            log.warning(
                "%s has no effect on %s. It is for %s.",
                declaration.flags[0],
                project.method,
                " and ".join(users),
            )


def _as_estimated(project: Project) -> Project:
    """With the options of the folder's estimate. Those that were given beside them are named."""
    estimated, options = estimated_options(project), project.options
    wanted = json.loads(json.dumps(resolved_options(project, estimated["method"])))
    for name in sorted(options.given):
        declaration = DECLARATIONS[name]
        deciding = declaration.decides and declaration.group in ESTIMATE_GROUPS
        if deciding and name != "timeseries" and wanted.get(name, "") != estimated.get(name):
            log.warning(
                "%s has no effect on a bias that is already estimated. Give it to 'phasebias run'.",
                declaration.flags[0],
            )
    if not options.ifgrams:
        return project
    located = with_paths(estimated, lambda path: currency.located(path, project.folder))
    known = {name: value for name, value in located.items() if name in DECLARATIONS}
    return open_project(project.stack.path, replace(options, **known))


def _run_pass(project: Project, steps: Sequence[str]) -> None:
    """Write whatever of these steps is outdated: survey the scene, fit the method, and apply it."""
    folder, series = project.folder, project.series if "estimate" in steps else None
    errors = names.ERRORS if series and method_class(project.method).knows_its_error else ()
    outputs = [*names.ESTIMATES, names.CYCLES, *errors, names.SUMMARY]
    if series and is_current(project, outputs, bias_record(project, series)):
        series = None
    ifgrams = "ifgrams" in steps and not is_current(
        project, [names.CORRECTED_STACK], estimate_record(project, "ifgrams")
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
            findings = sum_up(scene, fitted, estimate, staging.partial)
            staging.write_json(names.SUMMARY, asdict(findings))
        staging.publish()
    if series:
        for name in {*names.ERRORS, names.FINAL_BIAS} - {*errors}:
            remove_ours(folder / name)  # of an earlier estimate
    written = {Path(output.name).parts[0] for product in products for output in product.outputs}
    log.info("Wrote %s in %s.", ", ".join(sorted(written)), folder)
    if closure:
        log.info("view.py takes any series for metres. To see closure, add: %s", VIEW_FLAGS)
