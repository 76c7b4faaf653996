"""Velocity error of every method beside MintPy's own routes, as Markdown tables.

    python benchmarks/accuracy.py WORK [--seed N] [--scenes NAME ...]    our own simulated scenes
    python benchmarks/accuracy.py WORK --referee DIR [--seed N] [--real PROJECT ...]

DIR holds an independent simulator and scorer. Scenes and MintPy's results are kept in WORK, so a
second run only repeats ours. The last three columns are for the first method.
"""

from __future__ import annotations

import argparse
import importlib
import logging
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from accuracy_scenes import DELIVERED, FOREIGN, OWN, UNFILTERED, Case, ForeignCase
from accuracy_scores import OwnScorer, Scores, measure

from mintpy_phasebias.estimators import METHODS


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--referee", type=Path, metavar="DIR")
    parser.add_argument(
        "--real", type=Path, nargs="*", default=[], help="writable projects with withheld pairs"
    )
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument(
        "--scenes", nargs="*", metavar="NAME", help=f"default: all; ours are {' '.join(OWN)}"
    )
    arguments = parser.parse_args()
    known = FOREIGN if arguments.referee else OWN
    names = known if arguments.scenes is None else arguments.scenes
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no scene is called {unknown[0]}; choose from {' '.join(known)}")
    if arguments.real and not arguments.referee:
        parser.error("--real needs the scorer of --referee")
    arguments.scenes = {name: known[name] for name in names}
    return arguments


def built(
    cases: dict[str, Case | ForeignCase], arguments: argparse.Namespace
) -> Iterator[tuple[str, Path]]:
    """The title and folder of each scene, which is built when its turn comes."""
    for name, case in cases.items():
        folder = arguments.work.resolve() / (
            f"{name}{arguments.seed}" if arguments.referee else f"own-{name}-{arguments.seed}"
        )
        case.build(folder, arguments.seed)
        yield case.title, folder


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def number(value: float, digits: int = 2) -> str:
    return "-" if np.isnan(value) else f"{value:.{digits}f}"


def print_table(heading: str, methods: list[str], rows: Iterable[tuple[str, Scores]]) -> None:
    header = ["Uncorrected", "MintPy's best", *methods, "Series, mm", "Within 2σ, %", "Seams"]
    print(f"## {heading}\n")
    print_row("Scene", *header)
    print("|---" + "|--:" * len(header) + "|")
    ratios = []
    for title, scores in rows:
        velocities = [scores.uncorrected, scores.best, *scores.methods]
        series = f"{number(scores.series_before)} → {number(scores.series_after)}"
        covered = number(100 * scores.covered, 0)
        print_row(title, *map(number, velocities), series, covered, number(scores.seams))
        ratios.append(np.divide(velocities, scores.best))
    # A method is summed up over the scenes that it accepts.
    columns = [column[~np.isnan(column)] for column in np.transpose(ratios)]
    summaries = {"Geometric mean": lambda values: np.exp(np.log(values).mean()), "Worst": np.max}
    for label, summary in summaries.items():
        cells = [number(summary(column) if column.size else np.nan) for column in columns]
        print_row(f"**{label}**, over MintPy's best", *cells, "", "", "")
    print()


def main() -> None:
    arguments = parse()
    logging.disable()
    scorer = OwnScorer()
    if arguments.referee:
        sys.path.insert(0, str(arguments.referee.resolve()))
        scorer = importlib.import_module("score")
    tables = {}
    for group in DELIVERED, UNFILTERED:
        if cases := {name: case for name, case in arguments.scenes.items() if case.group == group}:
            tables[group] = built(cases, arguments)
    if arguments.real:
        tables["Real"] = [(path.name, path.resolve()) for path in arguments.real]
    for heading, projects in tables.items():
        rows = ((title, measure(scorer, folder, arguments.methods)) for title, folder in projects)
        print_table(heading, arguments.methods, rows)


if __name__ == "__main__":
    main()
