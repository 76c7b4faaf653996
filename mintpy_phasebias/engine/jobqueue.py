"""What a job asks of the batch system: our defaults under the user's jobqueue configuration."""

from __future__ import annotations

import re
import signal
import sys
from typing import Any

from ..errors import InputError
from ..options.declarations import Options

BATCH_SYSTEMS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "lsf": "LSFCluster"}
# Shares of the wall time. A worker retires in good order before its job is killed, and not at the
# same moment as the others; its clock starts only after Python has.
LIFETIME, STAGGER = 0.85, 0.05
# Dask always serves a few status pages.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
STOCK_WORKER = "distributed.cli.dask_worker"


def load_jobqueue() -> Any:
    """Importing dask-jobqueue loads its stock sections, and makes Ctrl-C exit with status 0."""
    before = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if before is not None and signal.getsignal(signal.SIGINT) is not before:
        signal.signal(signal.SIGINT, before)
    return dask_jobqueue


def configuration(options: Options) -> dict[str, Any]:
    """The user's section over the stock one, with hyphens in its keys."""
    import dask.config

    load_jobqueue()
    section = options.cluster_config or options.cluster
    if dask.config.get(f"jobqueue.{section}", None) is None:
        raise InputError(
            f"Dask's configuration has no section jobqueue.{section}. Add it to"
            " ~/.config/dask/jobqueue.yaml, or leave out --config."
        )
    # dask-jobqueue expects a section of the user's own to repeat every key of the stock one.
    dask.config.update_defaults(
        {"jobqueue": {section: dask.config.get(f"jobqueue.{options.cluster}")}}
    )
    found = dask.config.get(f"jobqueue.{section}")
    return {key.replace("_", "-"): value for key, value in found.items()}


def configured_ram(options: Options) -> float | None:
    """GB per core of a job, if the configuration sets its memory."""
    from dask.utils import parse_bytes

    configured, sizes = configuration(options), []
    try:
        if configured.get("memory"):
            sizes.append(parse_bytes(configured["memory"]))
        if options.cluster == "slurm" and (size := str(configured.get("job-mem") or 0)) != "0":
            # SLURM counts in binary units, and in megabytes where there is none.
            size = re.sub(r"(?i)([KMGT])B?$", r"\1iB", f"{size}M" if size.isdigit() else size)
            sizes.append(parse_bytes(size))
    except ValueError as error:
        raise InputError(
            f"The memory in the jobqueue configuration cannot be read ({error}). Write it as 8GB."
        ) from None
    return min(sizes) / (configured.get("cores") or 1) / 2**30 if sizes else None


def wall_seconds(system: str, walltime: object) -> int | None:
    """Each system reads a short time in its own way. None if it is no finite time."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime).strip())
    if not match:
        return None
    parts = [int(part) for part in match[2].split(":")]
    if match[1]:
        units = [3600, 60, 1][: len(parts)]
    elif len(parts) < 3 and (system == "lsf" or (system == "slurm" and len(parts) == 1)):
        units = [3600, 60][-len(parts) :]
    else:
        units = [3600, 60, 1][-len(parts) :]
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=True))
    return 86400 * int(match[1] or 0) + seconds or None


def batch_cluster(options: Options, **extra: Any) -> Any:
    """A scheduler with no job yet. Jobs have one core and `ram`, unless configured otherwise."""
    configured = configuration(options)
    resources = {"cores": 1, "memory": f"{options.ram * (configured.get('cores') or 1):g}GiB"}
    scheduler = configured.get("scheduler-options") or {}
    asks_for_dashboard = scheduler.get("dashboard", "dashboard_address" in scheduler)
    arguments = {
        "config_name": options.cluster_config or options.cluster,
        "python": configured.get("python") or sys.executable,
        "scheduler_options": scheduler if asks_for_dashboard else NO_DASHBOARD | scheduler,
        "worker_extra_args": _worker_arguments(options.cluster, configured),
        **{key: value for key, value in resources.items() if not configured.get(key)},
    }
    try:
        return getattr(load_jobqueue(), BATCH_SYSTEMS[options.cluster])(**arguments | extra)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Dask cannot start with the section jobqueue.{arguments['config_name']}: {error}."
            " Correct it in ~/.config/dask/jobqueue.yaml."
        ) from None


def _worker_arguments(system: str, configured: dict[str, Any]) -> list[str]:
    words = [
        str(word) for word in configured.get("worker-extra-args") or configured.get("extra") or []
    ]
    given = " ".join(words)
    if configured.get("worker-command", STOCK_WORKER) != STOCK_WORKER:
        return words
    if "--lifetime" not in given and (wall := wall_seconds(system, configured.get("walltime"))):
        words += ["--lifetime", f"{LIFETIME * wall:.0f}s"]
        words += ["--lifetime-stagger", f"{STAGGER * wall:.0f}s"]
    if "dashboard" not in given:
        words += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return words
