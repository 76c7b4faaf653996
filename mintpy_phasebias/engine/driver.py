"""The one block driver: memory budget, margins, and threads or Dask."""

from __future__ import annotations

import logging
import math
import pickle
import time
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from ..core.boxes import Box, Shape, split
from ..errors import InputError
from ..options.declarations import Options
from . import cluster
from .progress import progress

log = logging.getLogger(__name__)
T = TypeVar("T")
R = TypeVar("R")

MB = 2**20
# Memory beside the blocks: the interpreter with its libraries and the model, and each worker's
# batches.
PROCESS_BYTES, WORKER_BYTES = 350 * MB, 80 * MB
# Larger blocks are no faster, and a killed run loses more. But a block may hold so many chunks.
MAX_BLOCK_BYTES, MAX_BLOCK_PIXELS, BLOCK_CHUNKS = 500 * MB, 50_000, 9
# Without its margins.
MIN_BLOCK_PIXELS = 256


@dataclass(frozen=True)
class BlockPlan:
    shape: Shape
    boxes: list[Box]
    workers: int


def affordable_workers(options: Options, block_bytes: int) -> int:
    """As many as were asked for, or fewer if their blocks would not fit."""
    wanted = cluster.worker_count(options)
    if not cluster.on_this_machine(options):
        return wanted
    return max(
        1,
        min(
            wanted,
            int((options.ram * 2**30 - PROCESS_BYTES) // (_worker_bytes(options) + block_bytes)),
        ),
    )


def block_budget(options: Options, least_bytes: int) -> tuple[int, float]:
    """The workers that can each hold a block of so many bytes, and the bytes that each may hold."""
    workers = affordable_workers(options, least_bytes)
    budget = cluster.real_ram(options) * 2**30
    sharing = workers if cluster.on_this_machine(options) else 1
    # A budget below the fixed costs cannot be met; blocks then still shrink with it.
    return workers, max(
        (budget - PROCESS_BYTES) / sharing - _worker_bytes(options), budget / sharing / 8
    )


def plan_blocks(
    options: Options, shape: Shape, pixel_bytes: int, chunk: Shape = (1, 1), margin: int = 0
) -> BlockPlan:
    workers, block_bytes = block_budget(options, 4 * MIN_BLOCK_PIXELS * pixel_bytes)
    pixels = int(min(block_bytes, MAX_BLOCK_BYTES) / pixel_bytes)
    pixels = min(pixels, max(MAX_BLOCK_PIXELS, BLOCK_CHUNKS * math.prod(chunk)))
    if workers > 1:  # enough blocks to keep every worker busy to the end
        share = math.isqrt(math.prod(shape) // (2 * workers)) + 2 * margin + 1
        pixels = min(pixels, max(share**2, 16 * MB // pixel_bytes))
    least = (math.isqrt(MIN_BLOCK_PIXELS) + 2 * margin) ** 2
    return BlockPlan(shape, split(shape, max(pixels, least), chunk, margin), workers)


def _worker_bytes(options: Options) -> int:
    return WORKER_BYTES + (PROCESS_BYTES if options.cluster == "local" else 0)


def run_blocks(
    label: str,
    task: Callable[[T], R],
    items: Sequence[T],
    sink: Callable[[int, R], None],
    *,
    options: Options,
    workers: int,
    scratch: Path,
    skip: Iterable[int] = (),
) -> None:
    """Call `task` on each item not in `skip`, and `sink` with each result in this thread."""
    todo = sorted(set(range(len(items))) - set(skip))
    done = len(items) - len(todo)
    if done:
        log.info("%s: resuming after %d of %d blocks.", label, done, len(items))
    results = (
        _on_dask(task, items, todo, options, workers, scratch)
        if todo and cluster.uses_dask(options)
        else _on_threads(task, items, todo, workers)
    )
    with closing(results), progress(label, done, len(items)) as advance:
        for index, result in results:
            sink(index, result)
            del result
            advance()


def _on_threads(
    task: Callable[[T], R], items: Sequence[T], todo: list[int], workers: int
) -> Generator[tuple[int, R], None, None]:
    waiting = iter(todo)
    with threadpool_limits(1), ThreadPoolExecutor(workers) as pool:
        running = {pool.submit(task, items[i]): i for i in islice(waiting, workers)}
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            finished = running.pop(future), future.result()
            running |= {pool.submit(task, items[i]): i for i in islice(waiting, 1)}
            yield finished


def _on_dask(
    task: Callable[[T], R],
    items: Sequence[T],
    todo: list[int],
    options: Options,
    workers: int,
    scratch: Path,
) -> Generator[tuple[int, R], None, None]:
    from distributed import KilledWorker, as_completed

    # Unlike scattered data, a file is still there for the worker that replaces a dead one.
    shipped = scratch / f"task-{time.time_ns()}.pickle"
    shipped.write_bytes(pickle.dumps(task))
    waiting = iter(todo)
    with cluster.dask_workers(options, workers) as pool:
        running: dict[Any, int] = {}
        completed = as_completed(loop=pool.client.loop)

        def fetch() -> tuple[Any, R]:
            future = next(completed)
            return future, future.result()

        for left in range(len(todo), 0, -1):
            slots = max(workers, pool.threads) + 1
            for index in islice(waiting, max(slots - len(running), 0)):
                future = pool.submit(_run_shipped, shipped, items[index])
                running[future] = index
                completed.add(future)
            try:
                future, result = pool.wait_for(fetch, left)
            except KilledWorker:
                raise InputError(
                    "Dask workers keep dying on one block, most likely for lack of"
                    " memory. Lower --ram and run again to resume."
                ) from None
            yield running.pop(future), result


def _run_shipped(shipped: Path, item: object) -> Any:
    task = _load(shipped)
    with threadpool_limits(1):
        return task(item)


@lru_cache(maxsize=1)
def _load(shipped: Path) -> Any:
    if not shipped.exists():
        raise InputError(
            f"A Dask worker cannot see {shipped.parent}. Workers need the inputs and"
            " the output folder under the same paths."
        )
    return pickle.loads(shipped.read_bytes())
