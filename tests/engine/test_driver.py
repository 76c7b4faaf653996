"""The block driver: threads, Dask, and runs that are killed."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import psutil
import pytest
from distributed import Client
from helpers import (
    BIAS,
    CORRECTED,
    STACK,
    assert_same_files,
    edit,
    invert,
    phasebias,
    refused,
    simulate,
)
from waiting import DEADLINE_SECONDS, until

from mintpy_phasebias import Options
from mintpy_phasebias.core.arrays import BATCH_VALUES
from mintpy_phasebias.core.boxes import split
from mintpy_phasebias.engine import cluster, driver, progress
from mintpy_phasebias.io.staging import Staging
from mintpy_phasebias.project.products import Pass
from mintpy_phasebias.simulate.scene import Scene

SMALL_BLOCKS = ["--ram", "1e-5"]


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """A scene large enough to be sampled in patches, and its results from one block."""
    folder = simulate(
        tmp_path_factory.mktemp("wide"),
        Scene(shape=(110, 130), intervals=(12,) * 15, looks=(4, 5)),
        dropped=(8,),
    )
    invert(folder, "-w", "no")
    phasebias("run", folder, "-o", folder / "expected", "--num-worker", 1)
    return folder


@pytest.fixture(scope="module")
def with_holes(wide, tmp_path_factory):
    folder = tmp_path_factory.mktemp("holes")
    shutil.copytree(wide / "inputs", folder / "inputs")
    with edit(folder / STACK) as (data, _):
        holes = np.random.default_rng(0).random(data["unwrapPhase"].shape) < 0.1
        data["unwrapPhase"][holes & (np.arange(130) > 20)] = 0
    invert(folder, "-w", "no")
    return folder


@pytest.mark.parametrize("command", ["run", "compare", "mask", "closure"])
def test_a_block_needs_no_more_memory_than_was_planned(with_holes, tmp_path, monkeypatch, command):
    shutil.copytree(with_holes, tmp_path, dirs_exist_ok=True)
    block, shares = Pass.__call__, []

    def measured(task, box):
        block(task, box)  # so that compiling is not counted
        tracemalloc.start()
        values = block(task, box)
        planned = np.prod(box.shape) * task.pixel_bytes + 4 * BATCH_VALUES
        shares.append(tracemalloc.get_traced_memory()[1] / planned)
        tracemalloc.stop()
        return values

    monkeypatch.setattr(Pass, "__call__", measured)
    phasebias(command, tmp_path, "--num-worker", 1)
    assert len(shares) == 1 and 0.4 < shares[0] < 1


def finished_blocks(folder):
    return sum(len(path.read_text().split()) for path in folder.glob(".phasebias/*/journal"))


def test_blocks_tile_any_scene_within_the_budget():
    random = np.random.default_rng(0)
    for _ in range(300):
        shape, chunk = (tuple(random.integers(1, top, 2).tolist()) for top in (300, 200))
        pixels, margin = int(random.integers(256, 20000)), int(random.integers(0, 4))
        covered = np.zeros(shape, int)
        for box in split(shape, pixels, chunk, margin):
            covered[box.slices] += 1
            assert np.prod(box.grown(margin, shape).shape) <= pixels
        assert (covered == 1).all()
    windows = [box.grown(2, (1000, 1200)) for box in split((1000, 1200), 50000, (63, 75), 2)]
    assert all(box.top % 63 == box.left % 75 == 0 for box in windows)


@pytest.mark.parametrize("flags", [["--num-worker", 3], SMALL_BLOCKS])
def test_threads_and_block_size_do_not_matter(wide, tmp_path, flags):
    phasebias("run", wide, "-o", tmp_path, *flags)
    assert_same_files(tmp_path, wide / "expected")


def test_progress_is_plain_lines_in_a_log(wide, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setenv("FORCE_COLOR", "1")
    printed = phasebias("mask", wide, "-o", tmp_path, *SMALL_BLOCKS)
    assert re.search(r"^mask: 2 of \d+ blocks", printed, re.MULTILINE) and "\x1b" not in printed


@pytest.mark.parametrize("terminal, bar", [("xterm", True), ("dumb", False)])
def test_progress_is_a_bar_on_a_terminal(wide, tmp_path, terminal, bar):
    ours, theirs = os.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "mintpy_phasebias", "mask", wide, "-o", tmp_path, *SMALL_BLOCKS],
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": terminal, "COLUMNS": "100", "PYTHONUTF8": "1"},
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # how Linux ends a terminal's output
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    text = shown.decode().removesuffix("\x1b[0m")  # colorama's, which Numba uses if it is there
    assert process.wait() == 0 and "Wrote" in text.splitlines()[-1]
    assert ("━" in text) == bool(re.search(r"(\d+) of \1 blocks", text)) == bar
    assert text.count("\x1b[?25l") == text.count("\x1b[?25h") == bar  # the cursor is back


def test_a_local_cluster_gives_the_same_files(wide, tmp_path):
    phasebias("run", wide, "-o", tmp_path, "-c", "local", "--num-worker", 2)
    assert_same_files(tmp_path, wide / "expected")


def test_a_local_cluster_listens_on_loopback_only():
    with cluster.dask_workers(Options(cluster="local"), 1):
        addresses = set()
        for member in [psutil.Process(), *psutil.Process().children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):  # an earlier test's child may just be ending
                links = member.net_connections()
                addresses |= {link.laddr.ip for link in links if link.status == psutil.CONN_LISTEN}
    assert addresses == {"127.0.0.1"}


@contextmanager
def dask_processes(tmp_path, workers):
    """The address of a scheduler, its process, and those of its workers."""

    def start(role, *flags):
        process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "dask",
                role,
                *flags,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                tmp_path / "dask.json",
            ],
            stderr=subprocess.DEVNULL,
            cwd=tmp_path,
        )
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)
        return process

    with ExitStack() as cleanup:
        scheduler = start("scheduler", "--port", "0")
        started = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(workers)]
        with Client(scheduler_file=tmp_path / "dask.json", timeout=DEADLINE_SECONDS) as client:
            client.wait_for_workers(workers, timeout=DEADLINE_SECONDS)
            address = client.scheduler.address
        yield address, scheduler, started


def midway(monkeypatch, out, action):
    """Once, after three blocks. The list then says whether the output had appeared too early."""
    progress, write = [], Staging.write

    def writing(*arguments):
        if not progress and finished_blocks(out) >= 3:
            action()
            progress.append((out / BIAS).exists())
        write(*arguments)

    monkeypatch.setattr(Staging, "write", writing)
    return progress


def test_a_scheduler_that_loses_a_worker(wide, tmp_path, monkeypatch):
    with dask_processes(tmp_path, 2) as (address, _, workers):
        progress = midway(monkeypatch, tmp_path / "out", workers[0].kill)
        phasebias("run", wide, "-o", tmp_path / "out", "--scheduler", address, *SMALL_BLOCKS)
    assert progress == [False]
    assert_same_files(tmp_path / "out", wide / "expected")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_falls_silent(wide, tmp_path, monkeypatch, how):
    def fail():
        for name in "CONNECT_SECONDS", "SILENCE_SECONDS":
            monkeypatch.setattr(cluster, name, 1)
        scheduler.send_signal(how)

    arguments = "mask", wide, "-o", tmp_path / "out", "--ram", 0.001, "--num-worker", 1
    with dask_processes(tmp_path, 1) as (address, scheduler, _):
        midway(monkeypatch, tmp_path / "out", fail)
        assert f"{address} has died or stopped answering" in refused(
            *arguments, "--scheduler", address
        )
    assert finished_blocks(tmp_path / "out") >= 3


# The command line, but it stands still after five blocks, so that a signal cannot come too late.
STANDS_STILL = """
import sys, time
from pathlib import Path
from mintpy_phasebias.cli import main
from mintpy_phasebias.io.staging import Staging

def stand_still(*arguments, write=Staging.write):
    if any(len(path.read_text().split()) >= 5 for path in Path().glob(".phasebias/*/journal")):
        print("standing still", flush=True)
        while True:
            time.sleep(0.1)
    write(*arguments)

Staging.write = stand_still
sys.exit(main())
"""


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(wide, tmp_path, how):
    arguments = ["run", str(wide), "-o", str(tmp_path), *SMALL_BLOCKS]
    with subprocess.Popen(
        [sys.executable, "-c", STANDS_STILL, *arguments],
        stdout=subprocess.PIPE,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"standing still\n" in process.stdout
        process.send_signal(how)
        process.stdout.read()
    assert process.wait() in (-9, 130)
    assert not list(tmp_path.rglob("*.h5"))
    assert int(re.search(r"resuming after (\d+)", phasebias(*arguments))[1]) >= 5
    assert_same_files(tmp_path, wide / "expected")
    assert (tmp_path / CORRECTED).exists() and not (tmp_path / ".phasebias").exists()


def test_ctrl_c_under_a_local_cluster_prints_one_line(wide, tmp_path):
    arguments = ["mask", str(wide), "-o", str(tmp_path), "--ram", "0.001", "-c", "local"]
    with subprocess.Popen(
        [sys.executable, "-c", STANDS_STILL, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"standing still\n" in process.stdout
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        said = process.communicate(timeout=DEADLINE_SECONDS)[1].decode()
    assert process.returncode == 130 and said.startswith("Interrupted.") and said.count("\n") == 1


def test_clusters_that_are_not_there(project, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    assert "sbatch" in refused("mask", project, "-c", "slurm")
    assert "No Dask scheduler" in refused("mask", project, "--scheduler", "nonsense://127.0.0.1:1")


def test_help_imports_nothing_heavy():
    for words in (["--help"], ["run", "--help"]):
        imports = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "mintpy_phasebias", *words],
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
        assert "argparse" in loaded and not loaded & {"numpy", "mintpy", "matplotlib", "h5py"}


def test_an_interrupt_that_lands_in_a_finalizer_still_stops_the_run(project, monkeypatch):
    class Finalized:
        def __del__(self):
            raise KeyboardInterrupt

    def interrupted(*arguments, **keywords):
        Finalized()
        until(lambda: False)

    monkeypatch.setattr(driver, "_on_threads", interrupted)
    # A shell's background job ignores SIGINT, and the interrupt is repeated through that signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert "Interrupted" in phasebias("run", project, status=130)
    finally:
        signal.signal(signal.SIGINT, before)
