"""The result in a folder: which of its files belong together, and whether they are current."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..final.time_function import final_fit
from ..io import currency, names, provenance
from ..io.final import FinalVelocity, read_final
from ..io.findings import Findings, read_findings
from ..io.names import KINDS, velocity_file
from ..io.provenance import made_together
from ..io.shell import shell
from ..io.stack import STACK_NAMES, project_folder
from ..io.template import read_options
from ..options.declarations import ESTIMATE_GROUPS, LOOP_GROUPS, UNUSED, as_flags
from .estimate.statistics import of_final_velocity
from .follow.plan import LaterStepsPlan

Json = dict[str, Any]


@dataclass(frozen=True)
class Result:
    """`findings`, `comparison` and `gnss` are None if they are missing, or are of another estimate.

    The series is `corrected` with this estimate, or not yet. `changed` is an input that no longer
    holds what the result was made from. `earlier_stations` is the folder of the last comparison
    with GNSS, even if that is outdated.
    """

    folder: Path
    stack: Path | None
    findings: Findings | None
    corrected: bool
    final: FinalVelocity
    changed: Path | None
    comparison: Json | None
    why_no_comparison: str
    gnss: Json | None
    earlier_stations: str | None

    def command(self, name: str, *more: object, **changed: object) -> str:
        """With the estimate's template and options, which a run with the defaults would replace."""
        findings, template = self.findings, None
        if findings and findings.template:
            with suppress(InputError):  # it may be gone
                path = currency.located(findings.template, self.folder)
                template, more = read_options(path), (*more, "-t", path)
        groups = {
            # By itself, it follows the estimate in whatever is left at auto.
            "compare": ("method", "input", "loops") if template else (),
            "fix-unwrap": (),
            "mask": LOOP_GROUPS,
            "check": LOOP_GROUPS,
        }.get(name, ESTIMATE_GROUPS)
        options = findings.located_options(self.folder) if findings else {}
        options = {key: x for key, x in options.items() if key not in UNUSED.get(name, ())}
        words = [*as_flags(options | changed, groups, template), *more]
        if name not in ("check", "fix-unwrap") and not (
            self.stack and project_folder(self.stack) == self.folder
        ):
            words += ["-o", self.folder]
        return shell("phasebias", name, self.stack or "STACK", *words)


def load(folder: Path, findings: Findings | None = None) -> Result:
    """The run that has just made the estimate gives its `findings`."""
    currency.recall(folder)
    findings = findings or read_findings(folder)
    if findings and not made_together(folder, *names.ESTIMATES, like=findings.record):
        findings = None
    findings = findings and of_final_velocity(findings, folder)
    stacks = [path for name in STACK_NAMES if (path := folder / "inputs" / name).exists()]
    stack = stacks[0] if stacks else currency.located(findings.stack, folder) if findings else None
    bias, correction = (provenance.read_record(folder / n) for n in (names.BIAS, names.CORRECTED))
    corrected = bool(findings) and correction.get(provenance.INPUTS) == bias[provenance.FINGERPRINT]
    compared = provenance.read_json(folder / names.COMPARISON) or {}
    why_no_comparison, gnss = _why_not(folder, compared, findings), compared.get("gnss")
    # `correct` may have followed the series to another reference pixel since the estimate.
    changed = currency.changed_source(correction if corrected else bias, folder)
    if findings and corrected and stack and stack.exists():
        changed = changed or _changed_for_later_steps(folder, stack, findings.template)
    return Result(
        folder=folder,
        stack=stack,
        findings=findings,
        corrected=corrected,
        final=read_final(folder),
        changed=changed,
        comparison=None if why_no_comparison else compared,
        why_no_comparison=why_no_comparison,
        gnss=gnss if gnss and corrected and gnss["fit"] == final_fit(folder) else None,
        earlier_stations=gnss["folder"] if gnss else None,
    )


def _changed_for_later_steps(folder: Path, stack: Path, template: str | None) -> Path | None:
    inputs, record = (
        read_final(folder).inputs,
        provenance.read_record(folder / names.CORRECTED_VELOCITY),
    )
    if not (inputs and currency.recorded_sources(record)):
        return None
    if changed := currency.changed_source(record, folder):
        return changed
    with suppress(InputError):  # the template may be gone
        plan = LaterStepsPlan.of(stack, currency.located(template, folder) if template else None)
        if plan and plan.digest(currency.recorded_sources(record)) != inputs:
            return plan.source
    return None


def _why_not(folder: Path, compared: Json, findings: Findings | None) -> str:
    """Why there is no comparison to show; empty if there is one."""
    labels = [network["label"] for network in compared.get("networks", ())]
    alone = compared.get("alone", {}).get("corrected", ())
    files = [velocity_file(kind, label) for label in labels for kind in KINDS]
    files += [velocity_file(names.ALONE, label) for label in alone]
    if not compared or not made_together(folder, *files, like=compared["record"]):
        return "There is no comparison yet."
    if findings and (
        findings.options != compared["options"]
        or findings.record[provenance.INPUTS] != compared["record"][provenance.INPUTS]
    ):
        return "The comparison is from other options or inputs than the estimate."
    return ""
