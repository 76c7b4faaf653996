"""Sets of output files that one pass over the stack fills together."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, Shape
from ..engine.driver import Plan, plan_blocks, run_blocks
from ..io import hdf5, provenance
from ..io.folder import writing
from ..io.staging import Key, Output, Staging
from ..options.declarations import Options
from .source import Source, Window

log = logging.getLogger(__name__)
Values = Mapping[Key, Array]
# In place of a file's name, this marks values that are added up over the blocks.
SUMS = ""
Tally = Callable[[str, Array], None]


class Product(ABC):
    """Computes its files' values for one box, from a window with `margin` around it.

    Instances are pickled to workers. `depth` is how many float32 values per pixel they hold.
    One that is up to date has no `outputs`.
    """

    outputs: Sequence[Output] = ()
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

    def plan(self, options: Options) -> Plan:
        stack = self.source.stack
        return plan_blocks(options, stack.shape, self.pixel_bytes, stack.chunk, self.margin)


def is_current(folder: Path, names: Sequence[str], record: hdf5.Attrs, options: Options) -> bool:
    """Whether all these files were made from the inputs and options of `record`."""
    found = [provenance.read_record(folder / name) for name in names]
    current = not options.force and all(
        old.get(provenance.FINGERPRINT) == record[provenance.FINGERPRINT]
        and (name.endswith(".json") or old.get(provenance.SERIES) == record.get(provenance.SERIES))
        for name, old in zip(names, found, strict=True)
    )
    if current:
        log.info("%s: up to date; --force would redo it.", record[provenance.STEP])
    return current


def write_blocks(
    label: str,
    folder: Path,
    shape: Shape,
    outputs: Sequence[Output],
    task: Callable[[Box], Values],
    plan: Plan,
    options: Options,
    finish: Callable[[Staging], None] = Staging.publish,
    tally: Tally | None = None,
) -> None:
    """Fill the outputs block by block, and then `finish`.

    An interrupted run is continued. Each block's sums wait on disk for the `tally`.
    """
    key = provenance.digest([(output.name, output.attrs) for output in outputs], plan.boxes)
    with Staging(folder, key, shape, outputs) as staging:

        def sink(index: int, values: Values) -> None:
            if tally:
                sums: dict[str, Any] = {
                    key[1]: part for key, part in values.items() if key[0] == SUMS
                }
                with writing(staging.work):
                    np.savez(staging.work / f"sums{index}.npz", **sums)
            staging.write(
                index,
                (..., *plan.boxes[index].slices),
                {key: layers for key, layers in values.items() if key[0] != SUMS},
            )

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
        if tally:
            for index in range(len(plan.boxes)):
                with np.load(staging.work / f"sums{index}.npz") as saved:
                    for name, sums in saved.items():
                        tally(name, sums)
        finish(staging)


def inner(values: Array, window: Window, box: Box) -> Array:
    """The box's part of (layer, y, x) values of the window, as (layer, pixel)."""
    return box.cut(values, window.box).reshape(len(values), -1)
