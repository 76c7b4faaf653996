"""Time whole processes side by side on one project, and record their peak memory.

    python benchmarks/speed.py PROJECT [--nl 20 --bw 5] [--peer SCRIPT] [--only NAME ...] [--ram GB]

Nothing in PROJECT is changed. A peer that cannot run here is skipped, with the reason.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from mintpy_phasebias.engine.cluster import worker_count
from mintpy_phasebias.estimators import METHODS
from mintpy_phasebias.io.stack import find_stack, open_stack
from mintpy_phasebias.options.declarations import Options

READ = """
import sys, h5py
with h5py.File(sys.argv[1]) as file:
    for name in {"unwrapPhase", "coherence"} & set(file):
        depth = (file[name].chunks or [16])[0]
        for start in range(0, len(file[name]), depth):
            file[name][start:start + depth]
"""
INVERT = """
import sys, pathlib
from mintpy_phasebias import Options
from mintpy_phasebias.recipe import Recipe
from mintpy_phasebias.steps.invert import ensure_series
from mintpy_phasebias.steps.project import Project
ensure_series(Project(pathlib.Path(sys.argv[1]), Options(out_dir=".", ram=sys.argv[2]), Recipe()))
"""
DEFAULT = ("read", "zheng", "joint", "mintpy-estimate", "invert", "mintpy-invert")


def commands(stack: Path, arguments: argparse.Namespace) -> dict[str, list[str]]:
    network, cores = open_stack(stack).network, str(worker_count(Options()))
    nl, bw = arguments.nl or network.level.max(), arguments.bw or network.bandwidth
    peer = [arguments.peer.resolve()] if arguments.peer else ["-m", "mintpy.cli.closure_phase_bias"]
    ours = [stack, "-o", ".", "--ram", arguments.ram]
    found = {
        "read": ["-c", READ, stack],
        **{name: ["-m", "mintpy_phasebias", "run", *ours, "--method", name] for name in METHODS},
        "compare": ["-m", "mintpy_phasebias", "compare", *ours],
        "mintpy-estimate": [
            *peer,
            "-i",
            stack,
            "--nl",
            nl,
            "--bw",
            bw,
            "-a",
            "estimate",
            "--num-worker",
            cores,
        ],
        "invert": ["-c", INVERT, stack, arguments.ram],
        "mintpy-invert": [
            "-m",
            "mintpy.cli.ifgram_inversion",
            stack,
            "-w",
            "var",
            "-c",
            "local",
            "--num-worker",
            cores,
        ],
    }
    return {name: [sys.executable, *map(str, words)] for name, words in found.items()}


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """Wall seconds, and the peak in GB of the resident memory of the process and its children."""
    with tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            errors.seek(0)
            raise ChildProcessError(["no message", *errors.read().strip().splitlines()][-1])
    return time.perf_counter() - start, peak / 2**30


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("project", type=Path)
    parser.add_argument("--nl", type=int, help="for MintPy's estimator; default: the longest level")
    parser.add_argument("--bw", type=int, help="for MintPy's estimator; default: the kept one")
    parser.add_argument(
        "--peer", type=Path, help="a script that stands in for closure_phase_bias.py"
    )
    parser.add_argument(
        "--only", nargs="+", default=DEFAULT, choices=sorted({*DEFAULT, *METHODS, "compare"})
    )
    parser.add_argument("--ram", default="4", metavar="GB")
    arguments = parser.parse_args()
    available = commands(find_stack(arguments.project.resolve()), arguments)
    with tempfile.TemporaryDirectory() as scratch:
        measure(available["read"], Path(scratch))  # so that all runs find the same page cache
        print(f"{'':18} {'seconds':>8} {'peak GB':>8}")
        for name in arguments.only:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            try:
                seconds, peak = measure(available[name], folder)
                print(f"{name:18} {seconds:8.1f} {peak:8.2f}", flush=True)
            except ChildProcessError as error:
                print(f"{name:18} skipped: {error}", flush=True)
            shutil.rmtree(folder)


if __name__ == "__main__":
    main()
