"""Stacks with motion drawn at random, on which no correction may do harm without saying so.

    python benchmarks/harm.py WORK [--draws 60] [--first 0] [--methods joint zheng]

Each draw has its own motion, network, sampling, processor and ground, and is unwrapped by SNAPHU.
The stacks are kept in WORK. All figures are of the moving ground: the 2% of land that moves most.
A method does harm if its series is further off than MintPy's, by over 15% and 0.3 mm. `joint` is
silently wrong if a fifth of those pixels are over 3 sigma and 1 mm/yr off, and have no flag.
"""

from __future__ import annotations

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from accuracy_scores import OwnScorer, corrected, mintpy_series, read

from mintpy_phasebias.estimators import METHODS
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate import processor
from mintpy_phasebias.simulate.movement import HISTORIES, Movement
from mintpy_phasebias.simulate.scene import SOIL, TOWN, Scene

PROCESSORS = ("PLAIN", "ISCE2", "HYP3_GAMMA", "HYP3_BURST", "LICSAR")
# The levels that are kept, and those that only close loops.
NETWORKS = (
    ((1, 2), ()),
    ((1, 2), (3, 4, 10)),
    ((1, 2, 3), ()),
    ((1, 2, 3), (12,)),
    ((1, 2, 3, 4), ()),
    ((1, 2, 3, 4), (8, 15)),
    ((1, 2, 3, 15), ()),
)
SAMPLINGS = {"12 days": (12,) * 42, "6 days": (6,) * 56, "6 to 24 days": (12, 6, 6, 12, 24) * 9}
GROUNDS = {
    "dry": {"covers": (SOIL, SOIL, TOWN), "storms_per_year": 10},
    "farms": {},
    "measured": {"decay_law": "measured"},
}
# Of half a cycle, which is the most that a con-1 pair can follow.
SPEEDS = (0.15, 0.85)
HARM_FACTOR, HARM_MM, SILENT_SHARE = 1.15, 0.3, 0.2


@dataclass(frozen=True)
class Draw:
    title: str
    scene: Scene
    kept: tuple[int, ...]
    dropped: tuple[int, ...]
    processor: processor.Processor

    def build(self, folder: Path) -> None:
        if not (folder / "landCover.h5").exists():
            pairs = (levels(self.scene, *numbers) for numbers in (self.kept, self.dropped))
            write_project(self.scene, folder, *pairs, processor=self.processor, unwrapper="snaphu")


def draw(seed: int, shape: tuple[int, int] = (56, 64)) -> Draw:
    random = np.random.default_rng(seed)
    kind, name, sampling, ground = (
        str(random.choice(list(names)))
        for names in ([*HISTORIES, "step"], PROCESSORS, SAMPLINGS, GROUNDS)
    )
    (kept, dropped), intervals = NETWORKS[random.integers(len(NETWORKS))], SAMPLINGS[sampling]
    usual, longest, total = np.median(intervals), max(intervals), sum(intervals)
    metres = random.choice([-1, 1]) * random.uniform(*SPEEDS) * Scene.wavelength / 4
    days = usual * random.uniform(3, 10) * (3 if kind == "accelerating" else 1)
    start, speed = round(random.uniform(0, total - days / 2)) + 0.25, metres / longest
    if kind == "step":
        days, speed = 0.5, 2 * metres
    width, sharp = random.uniform(12, 24), bool(random.random() < 0.7)
    movement = Movement(kind.replace("step", "episodic"), speed, start, days, width, sharp)
    scene = Scene(shape, intervals, ground="broad", seed=seed, movement=movement, **GROUNDS[ground])
    network = " ".join([*map(str, kept), *(f"({level})" for level in dropped)])
    title = (
        f"{kind} {'block' if sharp else 'bowl'}, {1e3 * abs(metres):.0f} mm a step; con-{network};"
        f" {sampling}; {name}; {ground}"
    )
    return Draw(title, scene, kept, dropped, getattr(processor, name))


@dataclass(frozen=True)
class Scores:
    """The error of the series in mm, `before` and `after` each method that accepts the network.

    `silent` and `flagged` are shares of the moving ground, under `joint`.
    """

    before: float
    after: dict[str, float]
    silent: float
    flagged: float

    @property
    def harmful(self) -> list[str]:
        limit = HARM_FACTOR * self.before + HARM_MM
        return [method for method, error in self.after.items() if error > limit]


def score(folder: Path, methods: list[str]) -> Scores:
    measure = partial(OwnScorer().velocity_error, folder)
    _, errors, land = measure(mintpy_series(folder))
    travel = np.ptp(read(folder / "truth.h5")[:, land], axis=0)
    moving, after = travel >= np.percentile(travel, 98), {}
    for method in dict.fromkeys(["joint", *methods]):
        if (series := corrected(folder, method)) is not None:
            after[method] = measure(series)
    flags = folder / "joint/biasQuality.h5"
    flagged = (read(flags, "lostCycles") | ~read(flags, "cyclesReliable"))[land]
    std = 1e3 * read(folder / "joint/velocityBias.h5", "velocityStd")[land]
    wrong = np.abs(after["joint"][0]) > 3 * std + 1

    def rms(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(values[:, moving] ** 2)))

    by_method = {method: rms(found[1]) for method, found in after.items()}
    return Scores(rms(errors), by_method, (wrong & ~flagged)[moving].mean(), flagged[moving].mean())


def run_draw(work: Path, methods: list[str], seed: int) -> tuple[Draw, Scores]:
    logging.disable()
    drawn, folder = draw(seed), work / f"draw{seed}"
    drawn.build(folder)
    return drawn, score(folder, methods)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("work", type=Path)
    parser.add_argument("--draws", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first draw")
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    arguments = parser.parse_args()
    seeds, found = range(arguments.first, arguments.first + arguments.draws), []
    print("| Seed | Draw | MintPy, mm | joint, mm | Flagged, % | Silent, % | Harm by |")
    print("|--:|---|--:|--:|--:|--:|---|")
    with ProcessPoolExecutor() as pool:
        task = partial(run_draw, arguments.work.resolve(), arguments.methods)
        for seed, (drawn, scores) in zip(seeds, pool.map(task, seeds), strict=True):
            found.append(scores)
            if scores.harmful or scores.silent >= SILENT_SHARE:
                harm = ", ".join(f"{name} {scores.after[name]:.1f}" for name in scores.harmful)
                print(
                    f"| {seed} | {drawn.title} | {scores.before:.1f} | {scores.after['joint']:.1f}"
                    f" | {100 * scores.flagged:.0f} | {100 * scores.silent:.0f} | {harm} |",
                    flush=True,
                )
    print("\n| Method | Draws | Error over MintPy's, geometric mean | Draws with harm |")
    print("|---|--:|--:|--:|")
    for method in dict.fromkeys(["joint", *arguments.methods]):
        ratios = [each.after[method] / each.before for each in found if method in each.after]
        mean, harmed = (
            np.exp(np.log(ratios or np.nan).mean()),
            sum(method in each.harmful for each in found),
        )
        print(f"| {method} | {len(ratios)} | {mean:.2f} | {harmed} |")
    print(
        f"\njoint is silently wrong on {sum(each.silent >= SILENT_SHARE for each in found)} draws."
    )


if __name__ == "__main__":
    main()
