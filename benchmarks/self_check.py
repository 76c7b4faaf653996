"""The self-check's verdicts against the true errors, as Markdown tables.

    python benchmarks/self_check.py WORK --referee DIR SCENE ... [--methods NAME ...] [--compare]

DIR holds an independent scorer (score.py), and each SCENE is a MintPy project that it can score.
Results are kept in WORK, so a second run only repeats what is outdated. With --compare, the table
is that of the networks corrected alone.
"""

from __future__ import annotations

import argparse
import importlib
import json
import logging
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mintpy_phasebias import InputError, Options, compare, run
from mintpy_phasebias.estimators import METHODS

VERDICTS = ("helps", "cannot tell", "harms")
SIGNS = dict(zip(VERDICTS, ("✓", "?", "✗"), strict=True))
# The most that the true error may be, after over before, for each row.
CHANGES = {
    "halved": 0.5,
    "fell by 30 to 50%": 0.7,
    "fell less, or rose by under 10%": 1.1,
    "rose by 10% or more": float("inf"),
}


@dataclass(frozen=True)
class Outcome:
    """True velocity errors in mm/yr, and what the self-check said."""

    before: float
    after: float
    check: dict[str, Any]

    @property
    def change(self) -> str:
        return next(name for name, most in CHANGES.items() if self.after <= most * self.before)

    @property
    def has_long_pairs(self) -> bool:
        return self.check["reason"] != "short pairs"


def correct(scorer: Any, scene: Path, options: Options) -> Outcome:
    series = run(scene, options)
    before, after = (
        scorer.rmse(scene, scorer.series(path))[0] for path in (scene / "timeseries.h5", series)
    )
    summary = json.loads(series.with_name("phaseBias.json").read_text())
    return Outcome(before, after, summary["held_out"])


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for cells in [header, ["---", *["--:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def print_verdicts(outcomes: dict[str, dict[str, Outcome]], methods: list[str]) -> None:
    runs = [outcome for found in outcomes.values() for outcome in found.values()]
    counts = Counter((each.change, each.has_long_pairs, each.check["verdict"]) for each in runs)
    columns = [(long, verdict) for long in (True, False) for verdict in VERDICTS]
    columns = [column for column in columns if column[0] or any(k[1:] == column for k in counts)]
    print_table(
        ["The true error", *("No long pairs: " * (not long) + name for long, name in columns)],
        [[change, *(counts[(change, *column)] for column in columns)] for change in CHANGES],
    )

    def cell(outcome: Outcome | None) -> str:
        return f"{outcome.after:.2f} {SIGNS[outcome.check['verdict']]}" if outcome else "-"

    rows = []
    for name, found in outcomes.items():
        first = next(iter(found.values()))
        drifts = " → ".join(
            "-" if state["drift_mm_yr"] is None else f"{state['drift_mm_yr']:.1f}"
            for state in (first.check["before"], first.check["after"])
        )
        rows.append([name, f"{first.before:.2f}", drifts, *map(cell, map(found.get, methods))])
    print_table(["Stack", "Uncorrected", f"Drift, {methods[0]}", *methods], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--referee", type=Path, required=True)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--compare", action="store_true")
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.referee))
    scorer = importlib.import_module("score")
    logging.disable()

    outcomes: dict[str, dict[str, Outcome]] = {}
    rows = []
    for scene in arguments.scenes:
        for method in arguments.methods:
            options = Options(method=method, out_dir=arguments.work / scene.name / method)
            try:
                outcome = correct(scorer, scene, options)
            except InputError as error:
                print(f"{scene.name}, {method}: {error}", file=sys.stderr)
                continue
            outcomes.setdefault(scene.name, {})[method] = outcome
            if arguments.compare and (alone := compare(scene, options)["alone"])["widest"]:
                networks, before, after = alone["widest"].values()
                errors = f"{outcome.before:.2f} → {outcome.after:.2f}"
                spread = f"{before:.2f} → {after:.2f}"
                rows.append([scene.name, method, errors, networks, spread, alone["verdict"]])
    if arguments.compare:
        print_table(["Stack", "Method", "True error", "Networks", "Difference", "Verdict"], rows)
    else:
        print_verdicts(outcomes, arguments.methods)


if __name__ == "__main__":
    main()
