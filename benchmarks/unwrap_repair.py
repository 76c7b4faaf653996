"""fix-unwrap beside MintPy's unwrap_error_phase_closure.py: python benchmarks/unwrap_repair.py

A simulated bw-4 stack gets a 2 pi patch in a tenth of its pairs. MintPy repairs whole connected
components, so it runs twice: with the patches labelled as components, and without.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.scene import Scene

MINTPY = [
    "mintpy.cli.unwrap_error_phase_closure",
    "inputs/ifgramStack.h5",
    "--min-area",
    "20",
    "--num-sample",
    "15",
]
ROUTES = [
    ("fix-unwrap", ["mintpy_phasebias", "fix-unwrap", "."], "unwrapPhase_ncp", False),
    ("MintPy, patches labelled", MINTPY, "unwrapPhase_phaseClosure", True),
    ("MintPy, not labelled", MINTPY, "unwrapPhase_phaseClosure", False),
]


def plant(folder: Path, labelled: bool) -> np.ndarray:
    scene, random = Scene(shape=(96, 128), intervals=(12,) * 60, seed=1), np.random.default_rng(1)
    with h5py.File(write_project(scene, folder, levels(scene, 1, 2, 3, 4)), "r+") as stack:
        right, count = stack["unwrapPhase"][:], len(stack["date"])
        for pair in random.choice(count, count // 10, replace=False):
            y, x = random.integers(20, 60, 2)
            patch = np.s_[pair, y : y + 35, x : x + 45]
            stack["unwrapPhase"][patch] += 2 * np.pi * random.choice([-1, 1]) * (right[patch] != 0)
            if labelled:  # as an unwrapper would: a component of its own, inside an unreliable rim
                stack["connectComponent"][pair, y - 1 : y + 36, x - 1 : x + 46] = 0
                stack["connectComponent"][patch] = 2 * (right[patch] != 0)
    subprocess.run(
        [
            sys.executable,
            "-m",
            "mintpy.cli.generate_mask",
            "inputs/ifgramStack.h5",
            "--nonzero",
            "-o",
            "maskConnComp.h5",
        ],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    return right


def main() -> None:
    print(f"{'':26} repaired %  spoiled %  seconds")
    for name, command, dataset, labelled in ROUTES:
        with tempfile.TemporaryDirectory() as folder:
            right, start = plant(Path(folder), labelled), time.perf_counter()
            result = subprocess.run(
                [sys.executable, "-m", *command], cwd=folder, capture_output=True, text=True
            )
            seconds = time.perf_counter() - start
            if result.returncode:
                print(f"{name:26} failed: {result.stderr.strip().splitlines()[-1]}")
                continue
            with h5py.File(Path(folder, "inputs/ifgramStack.h5")) as stack:
                # MintPy subtracts the reference pixel as it goes, which is no error.
                off = [stack[key][:] - right for key in ("unwrapPhase", dataset)]
            before, after = (np.abs(cube - cube[:, 4:5, 4:5])[right != 0] > 1 for cube in off)
            print(
                f"{name:26} {100 - 100 * after[before].mean():10.2f}"
                f" {100 * after[~before].mean():10.4f} {seconds:8.1f}"
            )


if __name__ == "__main__":
    main()
