"""A run, from its inputs to its verdict."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..estimators import METHODS, method_class
from ..io import currency, names
from ..io.final import remove_ours
from ..io.findings import Findings
from ..io.folder import locked
from ..options.declarations import DECLARATIONS, ESTIMATE_GROUPS, with_paths
from ..project.fitting import usable_method
from ..project.inputs import Project, open_project
from ..project.records import resolved_options
from ..rasters.maps import open_series
from ..reporting.prose import describe_nl
from .correct import correct, estimated_options
from .follow.plan import LaterStepsPlan
from .follow.removed import removed_is_current, removed_key, write_removed
from .invert_network.for_run import ensure_series
from .one_pass import write_products
from .results import load
from .verdict import announce, name_results

log = logging.getLogger(__name__)


def run_steps(project: Project, steps: Sequence[str], template: Path | None = None) -> None:
    """Of closure, mask, estimate and correct. `template` beats the project's own later steps."""
    folder, correcting = project.folder, "correct" in steps
    plan = LaterStepsPlan.of(project.stack.path, template) if correcting else None
    with locked(folder):
        # 1. Form the long pairs and invert the series, if the project lacks them.
        project = prepared(project, steps)
        # 2. Fit the scene, and then estimate and subtract the bias in one pass over the stack.
        findings = write_steps(project, steps, line=plan is None)
        # 3. Take the series through the project's later steps, and its bias and error too.
        if correcting:
            write_velocity(project, plan)
        # 4. Judge the result, and save that.
        if correcting or "estimate" in steps:
            announce(load(folder.absolute(), findings), template, project.messages.warnings)
        if correcting and project.series:
            name_results(folder, project.series.path)


def prepared(project: Project, steps: Sequence[str]) -> Project:
    """With what these steps need, once they are known to be possible."""
    if {*steps} - {"correct"}:
        project = with_loops(project)
    if "estimate" in steps:
        usable_method(project, project.method)
        _warn_of_other_methods(project)
    if {"estimate", "correct"} & {*steps}:
        project = replace(project, series=ensure_series(project))
    return project


def write_steps(project: Project, steps: Sequence[str], *, line: bool = True) -> Findings | None:
    """What a new estimate found. Without the straight `line`, no corrected velocity is written."""
    reading = [step for step in steps if step != "correct"]
    if "correct" not in steps:
        return write_products(project, reading)
    corrections = names.CORRECTIONS if line else (names.CORRECTED,)
    source = project if reading else _as_estimated(project)
    ifgrams = ["ifgrams"] if project.options.ifgrams else []
    findings = write_products(source, reading + ifgrams, corrections)
    corrected = findings is not None or correct(project, corrections)
    if corrected and not line:
        remove_ours(project.folder / names.CORRECTED_VELOCITY)
    return findings


def write_velocity(project: Project, plan: LaterStepsPlan | None) -> None:
    """By MintPy's later steps. Without those, the velocity is a line, as is what was removed."""
    if plan:
        from .follow.step import follow  # MintPy's app takes a second to import

        if follow(project, plan):
            return
        correct(replace(project, options=replace(project.options, force=False)), names.CORRECTIONS)
    key = removed_key(project.folder, project.require_series(), "")
    if not removed_is_current(project.folder, key):
        corrected = open_series(project.folder / names.CORRECTED)
        write_removed(project.folder, key, corrected, None, {}, project.options)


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
    return with_loops(open_project(project.stack.path, replace(options, **known)))
