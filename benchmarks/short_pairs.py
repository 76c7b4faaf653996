"""Stacks of short pairs only, drawn at random: what the contrast between fields gains, and costs.

    python benchmarks/short_pairs.py WORK [--draws 40] [--first 0]

Each draw has its own decay law, perhaps a second one in the east, and its own sampling, network
and processor. In every other draw, some fields move by themselves. The stacks are kept in WORK.
The errors are those of the mean velocity in squares of 8 x 8 pixels, in mm/yr.
"""

from __future__ import annotations

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy_scores import read

from mintpy_phasebias import Options, region, run
from mintpy_phasebias.core.dates import rate_weights
from mintpy_phasebias.io.simulated import levels, write_hdf5, write_project
from mintpy_phasebias.simulate import processor
from mintpy_phasebias.simulate.movement import FieldMotion
from mintpy_phasebias.simulate.scene import CROPS, DECAY_LAWS, FOREST, SOIL, Scene

PROCESSORS = ("PLAIN", "ISCE2", "HYP3_GAMMA", "HYP3_BURST")
SAMPLINGS = {"12 days": (12,) * 62, "6 days": (6,) * 90, "6, then 12 days": (6,) * 40 + (12,) * 35}
LAWS = ("measured", "measured", *DECAY_LAWS)
MOVING = {"crops": (CROPS,), "soil": (SOIL,), "crops and soil": (CROPS, SOIL), "forest": (FOREST,)}
ROUTES = {
    "joint": {},
    "--contrast no": {"contrast": "no"},
    "maghsoudi": {"method": "maghsoudi"},
}
SIDE = 8


class Scores(NamedTuple):
    """The `errors` are the uncorrected one, and those of the `ROUTES`. Under `joint`, so large a
    share of the pixels is `covered` by two sigma: in the velocity, and on the last date. The
    third share is that of the squares, by the bias error that `region` gives them."""

    title: str
    moving: bool
    errors: list[float]
    covered: list[float]


def draw(seed: int) -> tuple[str, Scene, int, str]:
    random = np.random.default_rng(seed)
    law, east, name, sampling, moving = (
        str(random.choice(list(names))) for names in (LAWS, LAWS, PROCESSORS, SAMPLINGS, MOVING)
    )
    east, bandwidth = east if random.random() < 0.4 else law, int(random.integers(3, 6))
    rate = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.001), np.log(0.03)))
    motion = FieldMotion(MOVING[moving], rate, rate * random.integers(2), random.uniform(0.5, 1.3))
    days = random.uniform(8, 30)
    scene = Scene(
        (96, 112),
        SAMPLINGS[sampling],
        decay_law=law,
        east_law=east,
        decay_days=(days, 1.6 * days),
        field_size=int(random.integers(8, 18)),
        ground=str(random.choice(["broad", "basin"])),
        storms_per_year=15 * int(random.integers(2)),
        field_motion=motion if seed % 2 else None,
        seed=seed,
    )
    title = f"{law}{f' and {east}' * (east != law)}; bw-{bandwidth}; {sampling}; {name}"
    return title + f"; {moving} at {1e3 * rate:.0f} mm/yr" * (seed % 2), scene, bandwidth, name


def area_error(error: np.ndarray, land: np.ndarray) -> float:
    rows, columns = (size // SIDE for size in land.shape)
    total, count = (x.reshape(rows, SIDE, columns, SIDE).sum((1, 3)) for x in (error * land, land))
    return float(np.sqrt(np.mean((total / np.maximum(count, 1))[2 * count > SIDE**2] ** 2)))


def squares_covered(folder: Path, error: np.ndarray, land: np.ndarray) -> float:
    y, x = np.indices(land.shape) // SIDE
    squares = y * land.shape[1] + x
    write_hdf5(folder / "squares.h5", {}, mask=squares)
    rows = [row for row in region(folder, folder / "squares.h5") if 2 * row["pixels"] > SIDE**2]
    errors = np.array([error[land & (squares == int(row["name"]))].mean() for row in rows])
    return float(np.mean(np.abs(errors) <= [2 * row["bias_error_mm_yr"] for row in rows]))


def score(work: Path, seed: int) -> Scores:
    logging.disable()
    (title, scene, bandwidth, name), folder = draw(seed), work / f"short{seed}"
    if not (folder / "landCover.h5").exists():
        pairs = levels(scene, *range(1, bandwidth + 1))
        write_project(scene, folder, pairs, processor=getattr(processor, name))
    results = [
        run(folder, Options(out_dir=folder / f"route{number}", num_worker=1, force=True, **options))
        for number, options in enumerate(ROUTES.values())
    ]
    ours, land, rate = results[0].parent, scene.cover > 0, rate_weights(scene.dates)
    series = [read(path) - read(folder / "truth.h5") for path in (ours / "timeseries.h5", *results)]
    velocities = [np.tensordot(rate, each, 1) for each in series]
    stds = read(ours / "velocityBias.h5", "velocityStd"), read(ours / "timeseriesBiasStd.h5")[-1]
    found = zip((velocities[1], series[1][-1]), stds, strict=True)
    covered = [np.mean((np.abs(error) <= 2 * std)[land]) for error, std in found]
    covered.append(squares_covered(ours, 1e3 * velocities[1], land))
    return Scores(title, bool(seed % 2), [area_error(1e3 * v, land) for v in velocities], covered)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first draw")
    arguments = parser.parse_args()
    seeds, found = range(arguments.first, arguments.first + arguments.draws), []
    columns = (
        f"Uncorrected | {' | '.join(ROUTES)} | Velocity within 2σ, % | Last date, % | Squares, %"
    )
    print(f"| Seed | Draw | {columns} |\n|--:|---|{'--:|' * 7}")
    with ProcessPoolExecutor() as pool:
        task = partial(score, arguments.work.resolve())
        for seed, scores in zip(seeds, pool.map(task, seeds), strict=True):
            found.append(scores)
            print(
                f"| {seed} | {scores.title} | {_cells(scores.errors, scores.covered)} |", flush=True
            )
    print(f"\n| Draws | {columns} | Worst ratio to --contrast no |\n|---|{'--:|' * 8}")
    for label, moving in ("No field moves by itself", False), ("Some do", True):
        errors, covered = (np.array([s[k] for s in found if s.moving == moving]) for k in (2, 3))
        cells = _cells(np.exp(np.log(errors).mean(0)), covered.mean(0))
        print(f"| {label} | {cells} | {(errors[:, 1] / errors[:, 2]).max():.2f} |")


def _cells(errors: list[float], covered: list[float]) -> str:
    return " | ".join([*(f"{x:.2f}" for x in errors), *(f"{100 * x:.0f}" for x in covered)])


if __name__ == "__main__":
    main()
