"""The measures of accuracy.py. Velocities are in mm/yr and series in mm."""

from __future__ import annotations

import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mintpy_phasebias import InputError, Options, run
from mintpy_phasebias.core.dates import rate_weights

STACK = "inputs/ifgramStack.h5"
# A seam is a line, so it touches few pairs of neighbours: take the step that 1 in 200 exceeds.
SEAM_QUANTILE = 1 - 1 / 200


def read(path: Path, name: str = "timeseries") -> np.ndarray:
    with h5py.File(path) as file:
        return file[name][:]


def mintpy_series(folder: Path, weight: str = "var", *, all_pairs: bool = False) -> np.ndarray:
    """MintPy's own inversion, of the kept pairs or of all. It is kept for the next run."""
    place = folder
    if all_pairs and (weight != "var" or not read(folder / STACK, "dropIfgram").all()):
        place = folder / f"all-pairs-{weight}"
    if not (place / "timeseries.h5").exists():
        if place != folder:
            shutil.copytree(folder / "inputs", place / "inputs", dirs_exist_ok=True)
            with h5py.File(place / STACK, "r+") as stack:
                stack["dropIfgram"][:] = True
        command = [sys.executable, "-m", "mintpy.cli.ifgram_inversion", STACK, "-w", weight]
        subprocess.run(command, cwd=place, check=True, stdout=subprocess.DEVNULL)
    return read(place / "timeseries.h5")


class OwnScorer:
    """The part of the independent scorer's interface that is used here, for our own scenes."""

    def velocity_error(self, folder: Path, metres: np.ndarray) -> tuple[np.ndarray, ...]:
        """The errors of the velocity and the series on land, and the map of land."""
        land = read(folder / "landCover.h5", "mask") > 0
        error = 1e3 * (metres - read(folder / "truth.h5"))[:, land]
        rate = rate_weights(read(folder / "truth.h5", "date").astype(str).tolist())
        return rate @ error, error - error.mean(0), land

    def rmse(self, folder: Path, metres: np.ndarray) -> list[float]:
        return [
            float(np.sqrt(np.mean(error**2))) for error in self.velocity_error(folder, metres)[:2]
        ]

    def rivals(self, folder: Path) -> dict[str, list[float]]:
        return {
            "uncorrected": self.rmse(folder, mintpy_series(folder)),
            "var": self.rmse(folder, mintpy_series(folder, "var", all_pairs=True)),
            "no": self.rmse(folder, mintpy_series(folder, "no", all_pairs=True)),
        }


@dataclass(frozen=True)
class Scores:
    """NaN where a measure does not apply. All from `series_after` on are the first method's."""

    uncorrected: float
    best: float
    methods: list[float]
    series_before: float
    series_after: float
    covered: float
    seams: float


def seam_step(scorer: Any, folder: Path, metres: np.ndarray) -> float:
    """The step in velocity error that few pairs of neighbouring land pixels exceed."""
    error, _, land = scorer.velocity_error(folder, metres)
    image = np.full(metres.shape[1:], np.nan)
    image[land] = error
    steps = np.concatenate([np.diff(image, axis=axis).ravel() for axis in (0, 1)])
    return float(np.nanquantile(np.abs(steps), SEAM_QUANTILE))


def seams(scorer: Any, folder: Path, metres: np.ndarray) -> float:
    """That step, over the larger of MintPy's: weighted, and unweighted with all pairs."""
    rivals = mintpy_series(folder), mintpy_series(folder, "no", all_pairs=True)
    return seam_step(scorer, folder, metres) / max(seam_step(scorer, folder, r) for r in rivals)


def coverage(scorer: Any, folder: Path, metres: np.ndarray, method: str) -> float:
    """The share of land within two `velocityStd` of the truth."""
    error, _, land = scorer.velocity_error(folder, metres)
    std = 1e3 * read(folder / method / "velocityBias.h5", "velocityStd")[land]
    return float(np.mean(np.abs(error) <= 2 * std)) if np.isfinite(std).any() else np.nan


def corrected(folder: Path, method: str) -> np.ndarray | None:
    """The corrected series, or None if the method refuses the network."""
    try:
        return read(run(folder, Options(method=method, out_dir=folder / method, force=True)))
    except InputError:
        return None


def measure(scorer: Any, folder: Path, methods: list[str]) -> Scores:
    rivals = scorer.rivals(folder)
    series = [corrected(folder, method) for method in methods]
    errors = [[np.nan] * 2 if metres is None else scorer.rmse(folder, metres) for metres in series]
    first, mapped = series[0], series[0] is not None and (folder / "truth.h5").exists()
    return Scores(
        uncorrected=rivals["uncorrected"][0],
        best=min(velocity for velocity, _ in rivals.values()),
        methods=[error[0] for error in errors],
        series_before=rivals["uncorrected"][1],
        series_after=errors[0][1],
        covered=coverage(scorer, folder, first, methods[0]) if mapped else np.nan,
        seams=seams(scorer, folder, first) if mapped else np.nan,
    )
