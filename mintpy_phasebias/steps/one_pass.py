"""The files of the closure, mask, estimate and correct steps, from one pass over the stack."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from ..estimators import method_class
from ..io import hdf5, names
from ..io.final import remove_ours
from ..io.findings import Findings
from ..project.fitting import fit_method
from ..project.inputs import Project
from ..project.products import Product, staged_products
from ..project.records import estimate_record, is_current, project_sources
from ..project.scene import survey
from .closure import VIEW_FLAGS, Closure, closure_files, closure_record, unwrap_closures
from .correct import Correction
from .estimate.bias import BiasEstimate, bias_record
from .estimate.summary import sum_up
from .ifgrams import CorrectedStack
from .mask import Mask, mask_record

log = logging.getLogger(__name__)


def write_products(
    project: Project, steps: Collection[str], corrections: Sequence[str] = ()
) -> Findings | None:
    """Write whatever of these steps is outdated. If that is the estimate, return what it found.

    The `corrections` are files of the correct step, which are written along with a new estimate.
    """
    folder, due = project.folder, [step for step in steps if not _is_current(project, step)]
    if not due:
        return None
    with ThreadPoolExecutor(1) as beside:
        beside.submit(project_sources, project)  # their digests, which the records will need
        scene = survey(project) if due == ["mask"] else unwrap_closures(survey(project))
        if {"estimate", "ifgrams"} & {*due}:
            log.info("Estimating the bias with --method %s.", project.method)
            fitted = fit_method(scene, project.method)
    products: list[Product] = [Closure(scene)] if "closure" in due else []
    if "mask" in due:
        products.append(Mask(project))
    if "ifgrams" in due:
        products.append(CorrectedStack(project, fitted))
    estimate, findings = BiasEstimate(scene, fitted) if "estimate" in due else None, None
    if estimate:
        products.append(Correction(project, estimate, corrections) if corrections else estimate)
    with staged_products(project, scene.source, " + ".join(steps), products) as staging:
        if estimate:
            findings = sum_up(scene, fitted, estimate, staging.partial)
            staging.write_json(names.SUMMARY, asdict(findings))
        staging.publish()
    written = {Path(output.name).parts[0] for product in products for output in product.outputs}
    if estimate:
        for name in {*names.ERRORS, names.FINAL_BIAS, names.FINAL_ERROR} - written:
            remove_ours(folder / name)  # of an earlier estimate
    log.info("Wrote %s in %s.", ", ".join(sorted(written)), folder)
    if "closure" in due:
        log.info("view.py takes any series for metres. To see closure, add: %s", VIEW_FLAGS)
    return findings


def _is_current(project: Project, step: str) -> bool:
    record: Callable[[Project], hdf5.Attrs]
    if step == "closure":
        files, record = closure_files(project), closure_record
    elif step == "mask":
        files, record = [names.MASK, names.TAU], mask_record
    elif step == "ifgrams":
        files, record = [names.CORRECTED_STACK], lambda project: estimate_record(project, step)
    else:
        errors = names.ERRORS if method_class(project.method).knows_its_error else ()
        files, record = [*names.ESTIMATES, names.CYCLES, *errors, names.SUMMARY], bias_record
    # A first run need not wait for the digests.
    was_run = any((project.folder / name).exists() for name in files)
    return was_run and is_current(project, files, record(project))
