"""Time whole processes side by side on one project, and print their ratios and peak memory.

    python benchmarks/speed.py PROJECT [--only NAME ...] [--ram GB] [--nl 20 --bw 5] [--peer SCRIPT]

Nothing in PROJECT is changed: the two apps each run on a copy of its inputs, without plots or a
weather model. `compare` starts from nothing, and `compare-after` from a finished `run`, whose fit
it takes over. A peer that cannot run here is skipped, with the reason.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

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
TEMPLATE = """
mintpy.compute.maxMemory = {ram}
mintpy.network.connNumMax = {bw}
mintpy.reference.yx = {REF_Y},{REF_X}
mintpy.troposphericDelay.method = no
mintpy.plot = no
"""
APPS = {
    "app": ["-m", "mintpy_phasebias", "app", "Site.txt"],
    "mintpy-app": ["-m", "mintpy.cli.smallbaselineApp", "Site.txt"],
}
DEFAULT = ("read", "joint", "compare", "app", "mintpy-app")
RATIOS = {
    "phasebiasApp.py over smallbaselineApp.py": ("app", "mintpy-app"),
    "run over one read of the cubes": ("joint", "read"),
    "compare over run": ("compare", "joint"),
    "compare after run, over run": ("compare-after", "joint"),
    "invert over ifgram_inversion.py": ("invert", "mintpy-invert"),
    "run on Dask over run on threads": ("local", "joint"),
    "closure_phase_bias.py over run": ("mintpy-estimate", "joint"),
    "closure_phase_bias.py over zheng": ("mintpy-estimate", "zheng"),
}
NAMES = sorted({*METHODS, *(name for pair in RATIOS.values() for name in pair)})


class Cost(NamedTuple):
    """Of a process and its children. `load` is the machine's, over the minute before its end."""

    seconds: float
    cpu_seconds: float
    peak_gb: float
    load: float


def commands(stack: Path, arguments: argparse.Namespace) -> dict[str, list[str]]:
    network, cores = open_stack(stack).network, str(worker_count(Options()))
    nl, bw = arguments.nl or network.level.max(), arguments.bw or network.bandwidth
    peer = [arguments.peer.resolve()] if arguments.peer else ["-m", "mintpy.cli.closure_phase_bias"]
    ours = [stack, "-o", ".", "--ram", arguments.ram]
    found = {
        "read": ["-c", READ, stack],
        **{name: ["-m", "mintpy_phasebias", "run", *ours, "--method", name] for name in METHODS},
        **{
            name: ["-m", "mintpy_phasebias", "compare", *ours]
            for name in ("compare", "compare-after")
        },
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
        "local": ["-m", "mintpy_phasebias", "run", *ours, "-c", "local"],
        "invert": ["-m", "mintpy_phasebias", "invert", *ours],
        **APPS,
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


def prepare_app(stack: Path, folder: Path, ram: str) -> None:
    """MintPy's first steps write into the stack."""
    shutil.copytree(stack.parent, folder / "inputs")
    opened = open_stack(stack)
    keys = opened.attrs | {"ram": ram, "bw": opened.network.bandwidth}
    (folder / "Site.txt").write_text(TEMPLATE.format_map(keys))


def measure(command: list[str], folder: Path) -> Cost:
    with tempfile.TemporaryFile("w+") as errors:
        start, cpu, peak = time.perf_counter(), sum(os.times()[2:4]), 0
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            errors.seek(0)
            raise ChildProcessError(["no message", *errors.read().strip().splitlines()][-1])
    return Cost(
        time.perf_counter() - start, sum(os.times()[2:4]) - cpu, peak / 2**30, os.getloadavg()[0]
    )


def print_ratios(costs: dict[str, Cost]) -> None:
    print(f"\n{'':42} {'wall':>6} {'CPU':>6}")
    for text, (top, bottom) in RATIOS.items():
        if top in costs and bottom in costs:
            wall, cpu = (costs[top][k] / costs[bottom][k] for k in range(2))
            print(f"{text:42} {wall:6.2f} {cpu:6.2f}")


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
    parser.add_argument("--only", nargs="+", default=DEFAULT, choices=NAMES)
    parser.add_argument("--ram", default="4", metavar="GB")
    arguments = parser.parse_args()
    stack = find_stack(arguments.project.resolve())
    available, costs = commands(stack, arguments), {}
    with tempfile.TemporaryDirectory() as scratch:
        measure(available["read"], Path(scratch))  # so that all runs find the same page cache
        print(f"{'':18} {'seconds':>8} {'CPU':>8} {'peak GB':>8} {'load':>8}")
        for name in arguments.only:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            if name in APPS:
                prepare_app(stack, folder, arguments.ram)
            try:
                if name == "compare-after":
                    measure(available["joint"], folder)
                costs[name] = measure(available[name], folder)
                print(f"{name:18}", *(f"{value:8.2f}" for value in costs[name]), flush=True)
            except ChildProcessError as error:
                print(f"{name:18} skipped: {error}", flush=True)
            shutil.rmtree(folder)
    print_ratios(costs)


if __name__ == "__main__":
    main()
