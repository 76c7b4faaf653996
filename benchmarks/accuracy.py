"""Velocity error of every method beside MintPy's own routes, as a Markdown table.

    python benchmarks/accuracy.py WORK [--seed N]              our own simulated scenes
    python benchmarks/accuracy.py WORK --referee DIR [--seed N] [--real PROJECT ...]

DIR holds an independent simulator and scorer (scenes.py and score.py). Scenes and MintPy's results
are kept in WORK, so a second run only repeats ours.
"""

from __future__ import annotations

import argparse
import importlib
import logging
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mintpy_phasebias import InputError, Options, run
from mintpy_phasebias.core.dates import rate_weights
from mintpy_phasebias.estimators import METHODS
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.scene import Scene

REFEREE_SCENES = ("desert", "regular", "offsets", "archive", "short", "clean")
# Changes to the default scene, the kept levels and the dropped ones.
OWN_SCENES: dict[str, tuple[dict[str, Any], tuple[int, ...], tuple[int, ...]]] = {
    "Gaussian decay": ({"decay_law": "gaussian"}, (1, 2, 3), (15,)),
    "power law, 12 looks": ({"decay_law": "power", "looks": (3, 4)}, (1, 2, 3), (12,)),
    "12 and 24 days, wet": (
        {"intervals": (24, 12, 24) * 12, "decay_days": (30, 60), "weather": 0.4, "looks": (4, 5)},
        (1, 2),
        (9,),
    ),
    "chain and con-12": ({}, (1,), (12,)),
    "two-stage decay, bw-4 only": ({"decay_law": "two-stage"}, (1, 2, 3, 4), ()),
    "Gaussian decay, bw-3 only": ({"decay_law": "gaussian", "weather": 0.4}, (1, 2, 3), ()),
    "6 days, 80 looks, bw-3 only": (
        {"decay_law": "power", "intervals": (6,) * 70, "looks": (8, 10)},
        (1, 2, 3),
        (),
    ),
    "no bias, 8 looks, bw-3 only": ({"strength": 0, "looks": (2, 4)}, (1, 2, 3), ()),
}


def read(path: Path, name: str = "timeseries") -> np.ndarray:
    with h5py.File(path) as file:
        return file[name][:]


class OwnScorer:
    """The part of the referee's interface that this script uses, for our own scenes."""

    def velocity_error(self, folder: Path, metres: np.ndarray) -> tuple[np.ndarray, ...]:
        land = read(folder / "landCover.h5", "mask") > 0
        error = 1e3 * (metres - read(folder / "truth.h5"))[:, land]
        rate = rate_weights(read(folder / "truth.h5", "date").astype(str).tolist())
        return rate @ error, error - error.mean(0), land

    def rmse(self, folder: Path, metres: np.ndarray) -> list[float]:
        return [
            float(np.sqrt(np.mean(error**2))) for error in self.velocity_error(folder, metres)[:2]
        ]

    def rivals(self, folder: Path) -> dict[str, list[float]]:
        routes = {"uncorrected": folder, "var": folder / "var", "no": folder / "no"}
        for name, place in routes.items():
            if not (place / "timeseries.h5").exists():
                if place != folder:
                    shutil.copytree(folder / "inputs", place / "inputs", dirs_exist_ok=True)
                    with h5py.File(place / "inputs/ifgramStack.h5", "r+") as stack:
                        stack["dropIfgram"][:] = True
                subprocess.run(
                    [
                        sys.executable,
                        "-m",
                        "mintpy.cli.ifgram_inversion",
                        "inputs/ifgramStack.h5",
                        "-w",
                        "no" if name == "no" else "var",
                    ],
                    cwd=place,
                    check=True,
                    stdout=subprocess.DEVNULL,
                )
        return {
            name: self.rmse(folder, read(place / "timeseries.h5")) for name, place in routes.items()
        }


def prepare(arguments: argparse.Namespace) -> tuple[Any, dict[str, Path]]:
    """The scorer, and the folder of each scene."""
    work, seed, folders = arguments.work.resolve(), arguments.seed, {}
    if not arguments.referee:
        for number, (name, (changes, kept, dropped)) in enumerate(OWN_SCENES.items()):
            folders[name], scene = work / f"own{number}-{seed}", Scene(seed=seed, **changes)
            if not (folders[name] / "landCover.h5").exists():
                write_project(
                    scene,
                    folders[name],
                    levels(scene, *kept),
                    levels(scene, *dropped),
                    slipped_share=0.1,
                )
        return OwnScorer(), folders
    sys.path.insert(0, str(arguments.referee.resolve()))
    scenes = importlib.import_module("scenes")
    for name in REFEREE_SCENES:
        folders[name] = work / f"{name}{seed}"
        if not (folders[name] / "timeseries.h5").exists():
            scenes.build(scenes.SCENES[name], folders[name], seed)
    return importlib.import_module("score"), folders | {
        path.name: path.resolve() for path in arguments.real
    }


def row(scorer: Any, folder: Path, methods: list[str]) -> tuple[list[str], float]:
    """The table's cells, and the first method's error over that of MintPy's best route."""
    rivals = scorer.rivals(folder)
    best, errors = min(velocity for velocity, _ in rivals.values()), []
    for method in methods:
        try:
            errors.append(
                scorer.rmse(
                    folder,
                    read(run(folder, Options(method=method, out_dir=folder / method, force=True))),
                )
            )
        except InputError:
            errors.append([np.nan, np.nan])
    covered = np.nan
    if (folder / "truth.h5").exists():
        first = folder / methods[0]
        error, _, land = scorer.velocity_error(folder, read(first / "timeseriesBiasCorrected.h5"))
        std = 1e3 * read(first / "velocityBias.h5", "velocityStd")[land]
        covered = np.mean(np.abs(error) <= 2 * std) if np.isfinite(std).any() else np.nan
    cells = [
        f"{value:.2f}"
        for value in (rivals["uncorrected"][0], best, *(error[0] for error in errors))
    ]
    cells += [f"{rivals['uncorrected'][1]:.2f} → {errors[0][1]:.2f}", f"{100 * covered:.0f}"]
    return [cell.replace("nan", "-") for cell in cells], errors[0][0] / best


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--referee", type=Path, metavar="DIR")
    parser.add_argument(
        "--real", type=Path, nargs="*", default=[], help="writable projects with withheld pairs"
    )
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    arguments = parser.parse_args()
    logging.disable()
    scorer, folders = prepare(arguments)
    header = [
        "Scene",
        "Uncorrected",
        "MintPy's best",
        *arguments.methods,
        "Series, mm",
        "Within 2σ, %",
    ]
    print("|", " | ".join(header), "|\n|---" + "|--:" * (len(header) - 1) + "|")
    ratios = []
    for name, folder in folders.items():
        cells, ratio = row(scorer, folder, arguments.methods)
        print("|", " | ".join([name, *cells]), "|", flush=True)
        ratios.append(ratio)
    print(
        f"\n{arguments.methods[0]} over MintPy's best: geometric mean"
        f" {np.exp(np.mean(np.log(ratios))):.2f},"
        f" worst {max(ratios):.2f}"
    )


if __name__ == "__main__":
    main()
