"""The verdict on a folder: its evidence, the steps still open, and showing the answer."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path, PurePath
from typing import Any

from ..diagnostics.verdict import Evidence, Size, decide
from ..errors import InputError
from ..estimators import METHODS
from ..io import hdf5, names, provenance
from ..io.final import read_final
from ..io.folder import locked
from ..io.gnss import station_files
from ..io.shell import shell
from ..io.stack import project_folder
from ..io.text import content_lines
from ..reporting.lost_cycles import caution_of_lost_cycles
from ..reporting.prose import findings
from .estimate.summary import NOTABLE
from .results import Results

log = logging.getLogger(__name__)


def verdict_of(results: Results) -> dict[str, Any]:
    if (summary := results.summary) is None:
        raise InputError(
            f"{results.folder} holds no estimate of the bias. Run 'phasebias run' first, or give"
            " the folder that it wrote to."
        )
    found, prefix = summary["statistics"], f"{summary['options']['method']}: "
    cautions = [note.removeprefix(prefix) for note in summary["notes"] if note.startswith(prefix)]
    if unfaded := found["extrapolated_share"] > NOTABLE:
        cautions.append("The bias has not faded by the longest pairs.")
    if (lost := found.get("lost_cycles")) and lost["pixel"]:
        cautions.append(caution_of_lost_cycles(lost))
    if summary.get("reference_problems"):
        cautions.append("The reference pixel is doubtful, and its error enters every pixel.")
    if bad := len(summary.get("bad_pairs", ())):
        cautions.append(f"{bad} of the pairs may be corrupt.")
    # Release 0.1.0 measured only the significant part.
    size = found.get(
        "size_mm_yr", {"rms": found["biased_rms_mm_yr"] * found["biased_share"] ** 0.5}
    )
    evidence = Evidence(
        size and Size(**size),
        found.get("counted_share", 1.0),
        summary["held_out"],
        results.gnss,
        (results.comparison or {}).get("alone"),
        unfaded,
        found["unreliable_share"] > 2 * NOTABLE,
        cautions,
    )
    commands, last_word = _open_steps(results, summary), ""
    pairs = results.folder / names.PAIRS_TO_ADD
    estimated = (results.folder / names.BIAS).stat().st_mtime_ns
    if pairs.is_file() and pairs.stat().st_size and pairs.stat().st_mtime_ns > estimated:
        if any(content_lines(pairs)):  # or else check found none worth its cost
            last_word = f"Nothing is left to run until you have formed the pairs in {pairs}."
    elif commands is not None:
        commands["pairs"] = f"{results.command('check')} > {shell(pairs)}"
    return asdict(decide(evidence, commands or {}, last_word))


def _open_steps(results: Results, summary: dict[str, Any]) -> dict[str, str] | None:
    """The commands that would work and have not been run; None if the stack is gone."""
    stack, dataset = results.stack, summary["inversion"]["dataset"]
    if stack is None or not stack.exists():
        return None
    commands = {}
    if results.stack_changed:
        commands["run"] = results.command("run")
    if not results.corrected:
        commands["correct"] = results.command("correct")
    possible = summary.get("can_run", ())
    if "joint" in possible and summary["options"]["method"] != "joint":
        commands["joint"] = results.command("run", method="joint")
    if "fix-unwrap" in possible and os.access(stack, os.W_OK):
        with hdf5.reading(stack) as file:
            if not any(name.endswith(names.REPAIRED_SUFFIX) for name in file):
                commands["fix-unwrap"] = results.command("fix-unwrap", "-d", dataset)
    # A comparison replaces the last one, so each command asks for what that had too.
    stations = _stations(results, stack)
    gnss = ["--gnss", stations] if stations else []
    rows = results.comparison["classes"][0]["methods"] if results.comparison else ()
    if ranked := [row["method"] for row in rows]:
        ranked.insert(0, "--methods")
    else:
        commands["rank"] = results.command("compare", "--methods", *METHODS, *gnss)
    if stations and not results.gnss:
        commands["gnss"] = results.command("compare", *ranked, *gnss)
    return commands


def _stations(results: Results, stack: Path) -> Path | None:
    """The folder that was compared with last, or else one that MintPy has filled."""
    earlier = [Path(results.earlier_stations)] if results.earlier_stations else []
    for folder in (*earlier, *sorted(project_folder(stack).glob("GNSS-*"))):
        with suppress(InputError):
            station_files(folder)
            return folder
    return None


def keep_verdict(results: Results) -> dict[str, Any]:
    """The verdict, which phaseBias.json then holds too."""
    verdict = verdict_of(results)
    summary = {"verdict": None} | (results.summary or {}) | {"verdict": verdict}  # it comes first
    if summary != provenance.read_summary(results.folder):
        provenance.write_json(results.folder / names.SUMMARY, summary)
    return verdict


def announce(
    folder: Path,
    *,
    template: Path | None = None,
    shown: Collection[str] = (),
    compared: bool = False,
) -> None:
    """Log the verdict, and after it the estimate's warnings that have not been `shown`.

    Its commands repeat the run's `template`. A comparison of another estimate has no verdict.
    """
    with locked(folder):
        results = Results(folder.absolute())
        if results.summary is None:
            return
        if not compared:
            results.summary["template"] = template and str(template)
        lines = keep_verdict(results)["lines"]
    if compared and not results.comparison:
        return
    log.info("\n%s\n", "\n".join(lines))
    for warning in () if compared else results.summary["warnings"]:
        if warning not in shown:
            log.warning("%s", warning)
    for finding in findings(results.summary):
        log.debug("%s", finding)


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
    if final.steps:
        log.info("After the bias: %s.", "; ".join(final.steps))
    if report:
        files[names.REPORT] = "the report"
    found = {name: text for name, text in files.items() if (folder / name).exists()}
    width = max(map(len, found), default=0)
    lines = "".join(f"\n  {name:<{width}}  {text}" for name, text in found.items())
    log.info("The results are in %s:%s", folder, lines)
