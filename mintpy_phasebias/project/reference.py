"""The reference pixel, and what MintPy subtracts for it."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats
from ..core.boxes import Box
from ..errors import InputError
from ..io import hdf5
from ..io.rasters import Series
from ..io.stack import Stack
from .messages import Messages
from .source import Source


def reference_of(owner: Stack | Series) -> tuple[int, int] | None:
    pixel, shape = hdf5.reference_pixel(owner.attrs), owner.shape
    if pixel is not None and not (0 <= pixel[0] < shape[0] and 0 <= pixel[1] < shape[1]):
        raise InputError(
            f"The reference pixel of {owner.path} (y {pixel[0]}, x {pixel[1]}) lies"
            f" outside its {shape[0]} x {shape[1]} pixels. Choose another with"
            " MintPy's reference_point.py."
        )
    return pixel


def values_at(source: Source, pixel: tuple[int, int], messages: Messages) -> Floats:
    """What MintPy subtracts from each pair: 0 where the reference pixel has no data."""
    box, stack = Box.pixel(*pixel), source.stack
    kept = source.network.kept[: len(stack.network)]
    missing = np.isnan(source.read(box).phase[: len(kept), 0, 0]) & kept
    if missing.sum() == kept.sum():
        raise InputError(
            f"The reference pixel of {stack.path} (y {box.top}, x {box.left}) is"
            " masked or has no data. Choose another with MintPy's reference_point.py."
        )
    if missing.any():
        messages.warn(
            f"The reference pixel has no data in {missing.sum()} kept pairs, such as"
            f" {stack.network.select(missing).names[0]}, which MintPy cannot reference."
            " Drop them, or choose another pixel."
        )
    values = np.zeros(len(source.network), np.float32)
    values[: len(missing)] = stack.read(source.recipe.dataset, box)[:, 0, 0]
    values[: len(missing)][stack.flipped] *= -1
    return np.where(np.isinf(values), np.nan, values)
