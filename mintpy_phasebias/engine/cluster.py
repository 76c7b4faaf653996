"""The workers that the options name: this machine's cores, or a Dask cluster."""

from __future__ import annotations

import logging
import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import InputError
from ..options.declarations import Options
from .jobqueue import BATCH_SYSTEMS, NO_DASHBOARD, configured_ram

if TYPE_CHECKING:
    from .jobs import Jobs

log = logging.getLogger(__name__)
R = TypeVar("R")
BATCH_JOBS = 40
CONNECT_SECONDS, SILENCE_SECONDS = 10, 60
# Seconds without a worker until we say so, and then between reminders.
PATIENCE, REMINDER = 5.0, 300.0
_shared: ContextVar[dict[tuple[Any, ...], Workers] | None] = ContextVar("clusters", default=None)


def uses_dask(options: Options) -> bool:
    return options.scheduler is not None or options.cluster != "no"


def on_this_machine(options: Options) -> bool:
    return options.scheduler is None and options.cluster not in BATCH_SYSTEMS


def worker_count(options: Options) -> int:
    cores, wanted = usable_cores(), str(options.num_worker or "")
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


def real_ram(options: Options) -> float:
    """`ram`, or the GB that each thread of a worker elsewhere has, if that is less."""
    if on_this_machine(options):
        return options.ram
    if options.scheduler is None:
        return min(options.ram, configured_ram(options) or options.ram)
    with dask_workers(options, 0) as workers:
        if not workers.threads:
            # Their memory is known only once one has joined; an adaptive cluster needs a task.
            workers.wait_for(workers.submit(int).result, 1)
        return min([options.ram, *workers.ram_per_thread()])


class Workers:
    """A client, and the processes or jobs that were started for it."""

    def __init__(self, options: Options, count: int) -> None:
        self.count, self._options = count, options
        self._jobs: Jobs | None = None
        with ExitStack() as cleanup:
            self.client = _connect(self._start(cleanup))
            self._address = self.client.scheduler.address
            cleanup.callback(lambda: wait([_in_background(self.client.close)], CONNECT_SECONDS))
            self.close = cleanup.pop_all().close

    def _start(self, cleanup: ExitStack) -> Any:
        if self._options.scheduler is not None:
            return self._options.scheduler
        if self._options.cluster == "local":
            from distributed import LocalCluster

            with _children_ignoring_ctrl_c():
                return cleanup.enter_context(
                    LocalCluster(
                        n_workers=self.count,
                        threads_per_worker=1,
                        host="127.0.0.1",
                        memory_limit=0,
                        dashboard_address="127.0.0.1:0",
                        scheduler_kwargs=dict(NO_DASHBOARD),
                        silence_logs=logging.ERROR,
                    )
                )
        from .jobs import Jobs

        self._jobs = Jobs(self._options)
        cleanup.callback(self._jobs.close)
        return self._jobs.cluster

    @property
    def threads(self) -> int:
        return sum(self._ask(self.client.nthreads).values())

    def _ask(self, question: Callable[[], R]) -> R:
        """Dask would wait for ever for a scheduler that has stopped answering."""
        answer, gone = _in_background(question), f"The Dask scheduler at {self._address}"
        if not wait([answer], CONNECT_SECONDS).done:
            log.warning("%s does not answer. Waiting up to %.0f s for it.", gone, SILENCE_SECONDS)
        if not wait([answer], SILENCE_SECONDS).done or answer.exception():
            raise InputError(
                f"{gone} has died or stopped answering. Start it again, or leave out --scheduler."
                " The same command continues from the finished blocks."
            )
        return answer.result()

    def submit(self, function: Callable[..., Any], *arguments: object) -> Any:
        return self._ask(lambda: self.client.submit(function, *arguments, pure=False))

    def ram_per_thread(self) -> list[float]:
        """In GB, of the workers that have a limit."""
        found = (
            self._ask(lambda: self.client.scheduler_info(n_workers=-1)).get("workers", {}).values()
        )
        return [w["memory_limit"] / w["nthreads"] / 2**30 for w in found if w["memory_limit"]]

    def wait_for(self, fetch: Callable[[], R], blocks_left: int) -> R:
        """The result of `fetch`. While that waits for workers, see to it that there are some."""
        outcome, next_notice = _in_background(fetch), time.monotonic() + PATIENCE
        while True:
            if self._jobs:
                self._jobs.tend(min(self.count, blocks_left))
            if wait([outcome], timeout=1).done:
                break
            if self.threads:
                next_notice = time.monotonic() + PATIENCE
            elif time.monotonic() >= next_notice:
                log.info("Waiting for %s. Ctrl-C stops, and keeps the finished blocks.", self._lack)
                next_notice = time.monotonic() + REMINDER
        if outcome.exception():
            self._ask(self.client.nthreads)  # a scheduler that dies cancels every block
        if self._jobs:
            if error := outcome.exception():
                self._jobs.note_failure(error)
            self._jobs.note_progress()
        return outcome.result()

    @property
    def _lack(self) -> str:
        if self._jobs is None:
            return f"a worker to join {self._address}"
        reasons = ", ".join(sorted(self._jobs.reasons))
        return f"a job to start in the queue of {self._options.cluster}" + (
            reasons and f" ({reasons})"
        )


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """The terminal sends it to the workers too, which would each print a traceback.

    Threads and processes that start in here inherit the blocked signal.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.get_context("spawn").Lock()  # the first starts a tracker, and unblocks it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _connect(target: Any) -> Any:
    import distributed

    untyped_client: Any = distributed.Client

    class ClosedIfRefused(untyped_client):
        """Left to the garbage collector, it may block the thread of a later cluster's loop."""

        def start(self, **arguments: Any) -> None:
            try:
                super().start(**arguments)
            except BaseException:
                self.close()
                raise

    try:
        return ClosedIfRefused(target, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {target} ({error}). Start one with"
            " 'dask scheduler', or leave out --scheduler."
        ) from None


def _in_background(function: Callable[[], R]) -> Future[R]:
    """On a daemon thread: unlike an executor's, it cannot hold up the exit."""
    outcome: Future[R] = Future()

    def call() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return outcome


@contextmanager
def one_cluster() -> Iterator[dict[tuple[Any, ...], Workers]]:
    """All passes in here share their cluster, which the first one starts."""
    if (running := _shared.get()) is not None:
        yield running
        return
    running = {}
    token = _shared.set(running)
    try:
        yield running
    finally:
        _shared.reset(token)
        for workers in running.values():
            workers.close()


@contextmanager
def dask_workers(options: Options, count: int) -> Iterator[Workers]:
    key = options.scheduler, options.cluster, options.cluster_config, options.ram
    with one_cluster() as running:
        # The number of local processes is part of the memory budget.
        if key in running and on_this_machine(options) and running[key].count != count:
            running.pop(key).close()
        if key not in running:
            running[key] = Workers(options, count)
        running[key].count = count
        yield running[key]


def usable_cores(root: Path = Path("/")) -> int:
    """Those of its affinity, or fewer under a container's CPU quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(1, min([cores, *map(math.ceil, _quotas(root))]))


def _quotas(root: Path) -> list[float]:
    """In cores, of the process's control groups and of all groups above them."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    quotas = []
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 names no controllers.
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            base = root / "sys/fs/cgroup" / controllers / folder
            with suppress(OSError, ValueError):  # no such group in here, or a quota of "max"
                quota, period = map(int, " ".join((base / f).read_text() for f in files).split())
                if quota > 0:
                    quotas.append(quota / period)
    return quotas
