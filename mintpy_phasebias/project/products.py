"""Sets of output files that one pass over the stack fills together."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box
from ..engine.driver import BlockPlan, plan_blocks, run_blocks
from ..io.folder import writing
from ..io.staging import Key, Output, Staging
from ..options.declarations import Options
from .inputs import Project
from .source import Source, Window

Values = Mapping[Key, Array]
# In place of a file's name, this marks values that are added up over the blocks.
SUMS = ""


class Product(ABC):
    """Computes its files' values for one box, from a window with `margin` around it.

    Instances are pickled to workers. `depth` is how many float32 values per pixel they hold.
    """

    outputs: list[Output]
    margin = 0
    depth = 0
    reads_coherence = reads_companions = False

    @abstractmethod
    def __call__(self, window: Window, box: Box) -> Values: ...


@dataclass(frozen=True, eq=False)
class Pass:
    """Reads each block once for all products."""

    source: Source
    products: Sequence[Product]

    @property
    def margin(self) -> int:
        return self.source.margin + max(product.margin for product in self.products)

    def __call__(self, box: Box) -> Values:
        window = self.source.read(box.grown(self.margin, self.source.stack.shape))
        return {
            key: np.ascontiguousarray(values)
            for product in self.products
            for key, values in product(window, box).items()
        }

    @property
    def pixel_bytes(self) -> int:
        return self.source.pixel_bytes + 4 * sum(product.depth for product in self.products)


def plan_pass(
    project: Project, source: Source, products: Sequence[Product]
) -> tuple[Pass, BlockPlan]:
    coherence = any(product.reads_coherence for product in products)
    source = replace(
        source,
        reads_coherence=coherence or project.recipe.mask_dataset == "coherence",
        reads_companions=any(product.reads_companions for product in products),
    )
    task, stack = Pass(source, products), project.stack
    return task, plan_blocks(
        project.options, stack.shape, task.pixel_bytes, stack.chunk, task.margin
    )


def staged_products(
    project: Project, source: Source, label: str, products: Sequence[Product]
) -> AbstractContextManager[Staging]:
    """One pass over the stack, which fills the outputs of all products; see `staged_blocks`."""
    outputs = [output for product in products for output in product.outputs]
    task, plan = plan_pass(project, source, products)
    return staged_blocks(label, project.folder, outputs, task, plan, project.options)


@contextmanager
def staged_blocks(
    label: str,
    folder: Path,
    outputs: Sequence[Output],
    task: Callable[[Box], Values],
    plan: BlockPlan,
    options: Options,
    *inputs: object,
) -> Iterator[Staging]:
    """Fill the outputs block by block, and give them to the caller to publish.

    An interrupted run is continued, unless the outputs' attributes or the `inputs` have changed.
    """
    with Staging(folder, plan.shape, outputs, plan.boxes, *inputs) as staging:
        fill_blocks(label, staging, task, plan, options)
        yield staging


def fill_blocks(
    label: str, staging: Staging, task: Callable[[Box], Values], plan: BlockPlan, options: Options
) -> None:
    def sink(index: int, values: Values) -> None:
        sums: dict[str, Any] = {key[1]: part for key, part in values.items() if key[0] == SUMS}
        if sums:
            with writing(staging.work):
                np.savez(staging.work / f"sums{index}.npz", **sums)
        layers = {key: part for key, part in values.items() if key[0] != SUMS}
        staging.write(index, (..., *plan.boxes[index].slices), layers)

    run_blocks(
        label,
        task,
        plan.boxes,
        sink,
        options=options,
        workers=plan.workers,
        scratch=staging.work,
        skip=staging.done,
    )
    staging.finish_writing()


def block_sums(staging: Staging) -> Iterator[tuple[str, Array]]:
    """Each name and array that a block gave under SUMS, in the order of the blocks."""
    for index in sorted(staging.done):
        with np.load(staging.work / f"sums{index}.npz") as saved:
            yield from saved.items()


def inner(values: Array, window: Window, box: Box) -> Array:
    """The box's part of (layer, y, x) values of the window, as (layer, pixel)."""
    return box.cut(values, window.box).reshape(len(values), -1)
