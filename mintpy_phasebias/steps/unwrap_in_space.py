"""Unwrapping each layer of a wrapped stack in space."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..closure.spatial import anchored, unwrap_image
from ..core.arrays import zero_filled
from ..core.boxes import Box, Pixel, Shape
from ..engine.driver import affordable_workers, run_blocks
from ..io.stack import read_layers
from ..io.staging import Layer, Output, Staging
from ..options.declarations import Options
from ..project.products import Values

UNWRAPPER_PIXEL_BYTES = 400


@dataclass(frozen=True)
class UnwrapLayer:
    """With `looks`, the layers are pairs and are copied along; without, they are closure phases."""

    wrapped: Path
    target: str
    shape: Shape
    unwrapper: str
    looks: float | None = None
    reference: Pixel | None = None

    def __call__(self, layer: int) -> Values:
        def read(name: str) -> np.ndarray:
            return read_layers(self.wrapped, name, Box.whole(self.shape), np.array([layer]))[0]

        phase = read("wrapPhase")
        if self.looks is None:
            unwrapped, components = unwrap_image(self.unwrapper, phase)
            values = {"unwrapPhase": anchored(unwrapped, components, self.reference)}
        else:
            coherence = read("coherence")
            unwrapped, components = unwrap_image(
                self.unwrapper, np.where(phase == 0, np.nan, phase), coherence, self.looks
            )
            values = {
                "unwrapPhase": zero_filled(unwrapped),
                "wrapPhase": phase,
                "coherence": coherence,
            }
        return {
            (self.target, name): layer
            for name, layer in (values | {"connectComponent": components}).items()
        }


def unwrap_layers(task: UnwrapLayer, wrapped: Output, folder: Path, options: Options) -> None:
    """Write the task's target in `folder`, and delete the file that `wrapped` describes."""
    count = len(wrapped.fixed["date"])
    layers = {
        **({} if task.looks is None else wrapped.layers),
        "unwrapPhase": Layer("radian", count),
        "connectComponent": Layer("1", count, "int16"),
    }
    output = replace(wrapped, name=task.target, layers=layers)
    with Staging(folder, task.shape, [output]) as staging:
        run_blocks(
            "unwrap",
            task,
            range(count),
            lambda k, values: staging.write(k, (k,), values),
            options=options,
            scratch=staging.work,
            skip=staging.done,
            workers=affordable_workers(options, math.prod(task.shape) * UNWRAPPER_PIXEL_BYTES),
        )
        staging.publish()
    task.wrapped.unlink()
