"""Starting, or connecting to, the Dask cluster that the options name."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import InputError
from ..options.declarations import Options

BATCH_SYSTEMS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "lsf": "LSFCluster"}
BATCH_JOBS = 40
CONNECT_SECONDS = 10


def uses_dask(options: Options) -> bool:
    return options.scheduler is not None or options.cluster != "no"


def on_this_machine(options: Options) -> bool:
    return options.scheduler is None and options.cluster not in BATCH_SYSTEMS


def worker_count(options: Options) -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    wanted = str(options.num_worker or "")
    if wanted.isdigit():
        return min(int(wanted), 4 * cores) if on_this_machine(options) else int(wanted)
    if options.cluster in BATCH_SYSTEMS:
        if wanted:
            raise InputError(
                f"--num-worker {wanted} means nothing on {options.cluster}. Give the"
                " number of jobs."
            )
        return BATCH_JOBS
    return max(1, cores * int(wanted[:-1]) // 100) if wanted.endswith("%") else cores


def batch_cluster(options: Options, **extra: Any) -> Any:
    """Single-core jobs of `ram` each, unless the user's jobqueue configuration says otherwise."""
    import dask.config
    import dask_jobqueue

    section = options.cluster_config or options.cluster
    configured = dask.config.get(f"jobqueue.{section}", None)
    if configured is None:
        raise InputError(
            f"Dask's configuration has no section jobqueue.{section}. Add it to"
            " ~/.config/dask/jobqueue.yaml, or leave out --config."
        )
    # dask-jobqueue expects a section of the user's own to repeat every key of the stock one.
    dask.config.update_defaults(
        {"jobqueue": {section: dask.config.get(f"jobqueue.{options.cluster}")}}
    )
    resources = {"cores": 1, "memory": f"{options.ram * (configured.get('cores') or 1):g}GiB"}
    return getattr(dask_jobqueue, BATCH_SYSTEMS[options.cluster])(
        config_name=section,
        python=configured.get("python") or sys.executable,
        **{key: value for key, value in resources.items() if not configured.get(key)},
        **extra,
    )


@contextmanager
def dask_client(options: Options, workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    with ExitStack() as cleanup:
        if options.scheduler is not None:
            target: Any = options.scheduler
        elif options.cluster == "local":
            target = cleanup.enter_context(
                LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    memory_limit=0,
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.ERROR,
                )
            )
        else:
            _require_submit_command(options.cluster)
            target = cleanup.enter_context(batch_cluster(options))
            target.scale(jobs=workers)
        try:
            client = Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {target} ({error}). Start one with"
                " 'dask scheduler', or leave out --scheduler."
            ) from None
        yield cleanup.enter_context(client)


def _require_submit_command(system: str) -> None:
    import shutil

    command = {"slurm": "sbatch", "pbs": "qsub", "lsf": "bsub"}[system]
    if not shutil.which(command):
        raise InputError(
            f"--cluster {system} needs '{command}', which is not on the PATH. Run on"
            " a login node, or use --cluster local."
        )
