"""The verdict on a folder: its evidence, the steps still open, and showing the answer."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path, PurePath
from typing import Any

from ..diagnostics.verdict import Evidence, Size, decide, outdated
from ..errors import InputError
from ..estimators import METHODS
from ..io import hdf5, names, provenance
from ..io.currency import portable
from ..io.final import read_final
from ..io.findings import Findings
from ..io.gnss import station_files
from ..io.shell import shell
from ..io.stack import project_folder
from ..io.text import content_lines
from ..reporting.lost_cycles import caution_of_lost_cycles
from ..reporting.prose import describe_findings
from .estimate.summary import NOTABLE
from .mask import describe_passed
from .results import Result

log = logging.getLogger(__name__)


def verdict_of(result: Result) -> dict[str, Any]:
    if (findings := result.findings) is None:
        raise InputError(
            f"{result.folder} holds no estimate of the bias. Run 'phasebias run' first, or give"
            " the folder that it wrote to."
        )
    commands, last_word = _open_steps(result, findings), ""
    if result.changed:
        cause = f"{portable(result.changed, result.folder)} has been changed since they were made"
        return asdict(outdated(cause, None if commands is None else result.command("run")))
    pairs = result.folder / names.PAIRS_TO_ADD
    if _lists_pairs(pairs, result.folder / names.BIAS):
        if any(content_lines(pairs)):  # or else check found none worth its cost
            last_word = f"Nothing is left to run until you have formed the pairs in {pairs}."
    elif commands is not None:
        commands["pairs"] = f"{result.command('check')} > {shell(pairs)}"
    return asdict(decide(evidence_of(result, findings), commands or {}, last_word))


def evidence_of(result: Result, findings: Findings) -> Evidence:
    found, cautions = findings.statistics, list(findings.cautions)
    if unfaded := found.extrapolated_share > NOTABLE:
        cautions.append("The bias has not faded by the longest pairs.")
    if found.lost_cycles["pixel"]:
        cautions.append(caution_of_lost_cycles(found.lost_cycles))
    if findings.reference_problems:
        cautions.append("The reference pixel is doubtful, and its error enters every pixel.")
    if findings.bad_pairs and not findings.objections:
        cautions.append(f"{len(findings.bad_pairs)} of the pairs may be corrupt.")
    return Evidence(
        size=Size(**found.size_mm_yr) if found.size_mm_yr else None,
        counted=found.counted_share,
        held_out=findings.held_out,
        gnss=result.gnss,
        networks=(result.comparison or {}).get("alone"),
        unfaded=unfaded,
        slipped=found.unreliable_share > 2 * NOTABLE,
        cautions=cautions,
        objections=findings.objections,
        line_error=found.line_error_mm_yr,
        significant=found.biased_share > NOTABLE,
    )


def _lists_pairs(pairs: Path, bias: Path) -> bool:
    """The shell writes that list, so only its time tells whether it is of this estimate."""
    if not (pairs.is_file() and pairs.stat().st_size):
        return False
    return pairs.stat().st_mtime_ns > bias.stat().st_mtime_ns


def _open_steps(result: Result, findings: Findings) -> dict[str, str] | None:
    """The commands that would work and have not been run; None if the stack is gone."""
    stack, dataset, possible = result.stack, findings.inversion["dataset"], findings.can_run
    if stack is None or not stack.exists():
        return None
    commands = {}
    # Before release 0.4, only the stack's size and time were recorded.
    if findings.stack_stamp not in ("", hdf5.stamp(stack)):
        commands["run"] = result.command("run")
    if findings.objections and findings.options.get("unwrap", "stack") != "stack":
        commands["unwrap"] = result.command("run", unwrap="stack")
    elif findings.objections and findings.bad_pairs:
        excluded = findings.located_options(result.folder).get("exclude") or []
        commands["exclude"] = result.command(
            "run", exclude=[*excluded, *findings.bad_pairs], nl=None
        )
    if not result.corrected:
        commands["correct"] = result.command("correct")
    if "joint" in possible and findings.options["method"] != "joint":
        commands["joint"] = result.command("run", method="joint")
    if "fix-unwrap" in possible and os.access(stack, os.W_OK):
        with hdf5.reading(stack) as file:
            if not any(name.endswith(names.REPAIRED_SUFFIX) for name in file):
                commands["fix-unwrap"] = result.command("fix-unwrap", "-d", dataset)
    # A comparison replaces the last one, so each command asks for what that had too.
    stations = _stations(result, stack)
    gnss = ["--gnss", stations] if stations else []
    rows = result.comparison["classes"][0]["methods"] if result.comparison else ()
    if ranked := [row["method"] for row in rows]:
        ranked.insert(0, "--methods")
    else:
        commands["rank"] = result.command("compare", "--methods", *METHODS, *gnss)
    if stations and not result.gnss:
        commands["gnss"] = result.command("compare", *ranked, *gnss)
    return commands


def _stations(result: Result, stack: Path) -> Path | None:
    """The folder that was compared with last, or else one that MintPy has filled."""
    earlier = [Path(result.earlier_stations)] if result.earlier_stations else []
    for folder in (*earlier, *sorted(project_folder(stack).glob("GNSS-*"))):
        with suppress(InputError):
            station_files(folder)
            return folder
    return None


def keep_verdict(result: Result) -> dict[str, Any]:
    """The verdict, which phaseBias.json then holds too."""
    verdict = verdict_of(result)
    assert result.findings is not None
    replace(result.findings, verdict=verdict).save(result.folder)
    return verdict


def announce(result: Result, template: Path | None = None, shown: Collection[str] = ()) -> None:
    """Save and log the verdict, and after it the estimate's warnings that have not been `shown`.

    Its commands repeat the run's `template`.
    """
    if (findings := result.findings) is None:
        return
    findings = replace(findings, template=portable(template, result.folder) if template else None)
    log.info("\n%s\n", "\n".join(keep_verdict(replace(result, findings=findings))["lines"]))
    for warning in findings.warnings:
        if warning not in shown:
            log.warning("%s", warning)
    for text in describe_findings(findings):
        log.debug("%s", text)


def name_results(folder: Path, original: Path, *, report: bool = False) -> None:
    """Say which files to use, and which look-alike to avoid, once `original` is corrected."""
    final = read_final(folder)
    ours = provenance.read_record(folder / names.CORRECTED).get(provenance.FINGERPRINT)
    places = dict.fromkeys(place.absolute() for place in (folder, original.parent))
    for path in (place / names.VELOCITY for place in places):
        record = provenance.read_record(path)
        if path.exists() and record.get(provenance.FINGERPRINT) != ours:
            log.info("%s is %s.", path, "from an earlier correction" if record else "not corrected")
    # MintPy's tools look for velocity.h5 beside the series, so that copy is the one to name.
    beside = PurePath(final.series).parent
    files = {
        final.series: "the corrected series",
        str(beside / names.VELOCITY) if final.inputs else names.CORRECTED_VELOCITY: "its velocity",
        names.VELOCITY_BIAS: "the velocity removed, and the bias error (velocityStd)",
    }
    if final.inputs:
        files[str(beside / "geo")] = "the same, geocoded"
    if passed := describe_passed(folder):
        log.info("%s", passed)
    if final.steps:
        log.info("After the bias: %s.", "; ".join(final.steps))
    if report:
        files[names.REPORT] = "the report"
    found = {name: text for name, text in files.items() if (folder / name).exists()}
    width = max(map(len, found), default=0)
    lines = "".join(f"\n  {name:<{width}}  {text}" for name, text in found.items())
    log.info("The results are in %s:%s", folder, lines)
