"""Batch systems: a real SLURM, and what is read from the configuration."""

import logging
import os
import re
import shutil
import subprocess
import sys

import dask.config
import pytest
from helpers import assert_same_files, phasebias, refused
from slurm import ask, running_slurm
from waiting import DEADLINE_SECONDS, until

from mintpy_phasebias import Options
from mintpy_phasebias.engine import cluster, driver, jobqueue, jobs
from mintpy_phasebias.engine.cluster import usable_cores
from mintpy_phasebias.io.staging import Staging

ON_SLURM = ["-c", "slurm", "--config", "mine", "--num-worker", 1]


@pytest.fixture(scope="module")
def slurm():
    with running_slurm("test"):
        yield


def submitted(tmp_path):
    return len(list(tmp_path.glob("logs/*.err")))


def test_a_run_outlives_the_wall_time_of_its_jobs(slurm, section, inverted, tmp_path, monkeypatch):
    section.update(walltime="00:01:00", memory="2GB")  # SLURM knows no shorter time
    flags = ["--method", "zheng", "--ram", 1e-5]
    phasebias("run", inverted, "-o", tmp_path / "expected", *flags)
    write, first_write = Staging.write, iter([True])

    def slow_disk(*arguments):
        if next(first_write, False):
            assert until(lambda: not ask("squeue", "-h"))  # the first job has run out
        write(*arguments)

    monkeypatch.setattr(Staging, "write", slow_disk)
    phasebias("run", inverted, "-o", tmp_path / "out", *flags, *ON_SLURM)
    assert_same_files(tmp_path / "out", tmp_path / "expected")
    assert submitted(tmp_path) == 2  # the second job also served the step that subtracts
    assert until(lambda: not ask("squeue", "-h"))


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"queue": "absent"}, "sbatch refused a job:\n  sbatch: error: invalid partition"),
        ({"memory": "900GB"}, "sbatch: error: Memory specification can not be satisfied"),
        ({"walltime": "02:00:00"}, "will never start the jobs: PartitionTimeLimit"),
        ({"python": "/absent/python"}, "/absent/python: No such file or directory"),
    ],
    ids=["queue", "memory", "walltime", "python"],
)
def test_jobs_that_cannot_work_end_the_run(slurm, section, inverted, tmp_path, keys, words):
    section.update(keys)
    assert words in phasebias("mask", inverted, "-o", tmp_path / "out", *ON_SLURM, status=2)
    assert not list((tmp_path / "out").iterdir()) and until(lambda: not ask("squeue", "-h"))


def test_a_run_goes_on_when_further_jobs_are_refused(
    slurm, section, inverted, tmp_path, monkeypatch
):
    # A limit per user needs SLURM's database, so later jobs are sent to an absent partition.
    limited = tmp_path / "bin/sbatch"
    limited.parent.mkdir()
    limited.write_text(
        '#!/bin/sh\n[ -e "$0.used" ] && set -- --partition=absent "$@"\n'
        f'touch "$0.used"\nexec {shutil.which("sbatch")} "$@"\n'
    )
    limited.chmod(0o755)
    monkeypatch.setenv("PATH", str(limited.parent), prepend=os.pathsep)
    section.update(memory="2GB")
    run = ["run", inverted, "--method", "zheng", "--ram", 1e-5]
    phasebias(*run, "-o", tmp_path / "expected")
    printed = phasebias(*run, "-o", tmp_path / "out", *ON_SLURM, "--num-worker", 3)
    assert printed.count("warning: sbatch refused a job:\n  sbatch: error: invalid partition") == 1
    assert "Going on with the 1 that it took" in printed
    assert_same_files(tmp_path / "out", tmp_path / "expected")
    assert submitted(tmp_path) == 1 and until(lambda: not ask("squeue", "-h"))


# What each worker loads first: it never gets to its block, or dies on it.
STUCK = """
import time
def dask_setup(worker):
    worker.executors["default"].submit(time.sleep, 600)
"""
KILLED = """
import os, signal
def dask_setup(worker):
    worker.executors["default"].submit = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize(
    "preload, flags, deaths",
    [(STUCK, ["--lifetime", "1s"], 3), (KILLED, [], 0)],
    ids=["retired", "killed"],
)
def test_jobs_that_keep_ending_end_the_run(
    slurm, section, inverted, tmp_path, monkeypatch, preload, flags, deaths
):
    (tmp_path / "preload.py").write_text(preload)
    section.update(memory="2GB")
    section["worker-extra-args"] += ["--preload", tmp_path / "preload.py", *flags]
    monkeypatch.setattr(jobs, "TRIES", 2)
    with dask.config.set({"distributed.scheduler.allowed-failures": deaths}):
        message = refused("mask", inverted, "-o", tmp_path / "out", *ON_SLURM)
    assert "keep ending before they finish a block. Raise walltime" in message
    assert "lower --ram" in message
    assert not list((tmp_path / "out").iterdir()) and until(lambda: not ask("squeue", "-h"))


def interrupt_in_a_closed_queue(section, project, output, monkeypatch):
    """Press Ctrl-C once the run has said why it waits, and return its words."""

    class Impatient(logging.Handler):
        def emit(self, record):
            said.append(record.getMessage())
            if "(PartitionDown)" in said[-1] or len(said) > DEADLINE_SECONDS:
                raise KeyboardInterrupt

    said = []
    section.update(queue="closed")
    monkeypatch.setattr(cluster, "PATIENCE", 0)
    monkeypatch.setattr(cluster, "REMINDER", 0)
    monkeypatch.setattr(cluster.log, "handlers", [Impatient()])
    phasebias("mask", project, "-o", output, *ON_SLURM, status=130)
    return said[-1]


def test_the_wait_in_the_queue_is_announced(slurm, section, inverted, tmp_path, monkeypatch):
    said = interrupt_in_a_closed_queue(section, inverted, tmp_path, monkeypatch)
    assert "Waiting for a job to start in the queue of slurm (PartitionDown)" in said
    assert until(lambda: not ask("squeue", "-h"))


def test_jobs_on_another_cluster_are_watched_and_cancelled_there(
    section, inverted, tmp_path, monkeypatch
):
    def queued(name):
        return re.findall(r"(?m)^\d+$", ask("squeue", "-h", "--format=%i", f"--clusters={name}"))

    with running_slurm("away", "home"):
        ask("sbatch", "--partition=closed", "--output=/dev/null", "--wrap=true")
        (mine,) = queued("home")
        section["job-extra-directives"] = ["-M away"]
        said = interrupt_in_a_closed_queue(section, inverted, tmp_path / "out", monkeypatch)
        assert "(PartitionDown)" in said
        assert queued("home") == [mine] and not queued("away")
        ended = ask("squeue", "-h", "--format=%i %T", "--states=all", "--clusters=away")
        assert ended.split()[-2:] == [mine, "CANCELLED"]  # the same number on both

        section["walltime"], section["queue"] = "02:00:00", "open"
        assert "PartitionTimeLimit" in refused("mask", inverted, "-o", tmp_path / "out", *ON_SLURM)
        assert not queued("away")


@pytest.mark.parametrize(
    "system, lines",
    [
        ("slurm", ["--cpus-per-task=1", "--mem=6G"]),
        ("pbs", ["ncpus=1:mem=6144MB"]),
        ("lsf", ["#BSUB -n 1", "#BSUB -M 6443"]),
    ],
)
def test_job_scripts_carry_the_resources(section, system, lines):
    extra = {"use_stdin": True, "lsf_units": "mb"} if system == "lsf" else {}
    options = Options(cluster=system, cluster_config="mine", ram=6)
    with jobqueue.batch_cluster(options, **extra) as scheduler:
        script, pages = scheduler.job_script(), scheduler.scheduler.http_server.address
    common = [sys.executable, "--nthreads 1", "--lifetime 1530s", "--no-dashboard"]
    assert all(line in script for line in [*lines, *common]), script
    assert pages == "127.0.0.1"


def test_ctrl_c_still_interrupts_once_jobqueue_is_loaded():
    script = (
        "import signal; from mintpy_phasebias.engine.jobqueue import load_jobqueue;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "load_jobqueue(); signal.raise_signal(signal.SIGINT)"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.stderr.endswith("KeyboardInterrupt\n")


def test_the_users_jobqueue_section_is_honoured(section):
    section.update(queue="radar", cores=4, walltime="02:00:00")
    section["worker-extra-args"] += ["--lifetime", "1h"]
    with jobqueue.batch_cluster(
        Options(cluster="slurm", cluster_config="mine", ram=2)
    ) as scheduler:
        script = scheduler.job_script()
    wanted = ("-p radar", "--cpus-per-task=4", "-t 02:00:00", "--mem=8G")
    assert all(line in script for line in wanted), script
    assert re.findall(r"--lifetime\S* \S+", script) == ["--lifetime 1h"]


@pytest.mark.parametrize("keys", [{"memory": "2GiB"}, {"memory": "64GB", "job-mem": "2G"}])
def test_blocks_fit_the_memory_that_the_configuration_gives(section, keys):
    def plan(ram):
        options = Options(cluster="slurm", cluster_config="mine", ram=ram, num_worker=1)
        return driver.plan_blocks(options, (3000, 3000), 10_000).boxes

    roomy, tight = plan(8), plan(0.5)
    section.update(keys, cores=4)
    assert plan(8) == tight != roomy


@pytest.mark.parametrize(
    "system, walltime, seconds",
    [
        ("slurm", 90, 5400),
        ("slurm", "10:30", 630),
        ("slurm", "01:10:30", 4230),
        ("slurm", "1-2", 93600),
        ("slurm", "1-0:30", 88200),
        ("slurm", "0", None),
        ("slurm", "UNLIMITED", None),
        ("pbs", 90, 90),
        ("pbs", "10:30", 630),
        ("lsf", "90", 5400),
        ("lsf", "10:30", 37800),
        ("lsf", None, None),
    ],
)
def test_wall_times(system, walltime, seconds):
    assert jobqueue.wall_seconds(system, walltime) == seconds


@pytest.mark.parametrize(
    "groups, files, cores",
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("2:cpu,cpuacct:/docker/1", {"cpu,cpuacct/cpu.cfs_quota_us": "400000"}, 4),
        ("2:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    files = files | {"cpu,cpuacct/cpu.cfs_period_us": "100000", "../../../proc/self/cgroup": groups}
    for name, text in files.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert usable_cores(tmp_path) == cores
