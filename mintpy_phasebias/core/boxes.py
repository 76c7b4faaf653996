"""Rectangles of pixels: blocks that fit a memory budget, and patches that sample a scene."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Array

Shape = tuple[int, int]
# A row and a column.
Pixel = tuple[int, int]


class Box(NamedTuple):
    """Rows top to bottom and columns left to right, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def whole(cls, shape: Shape) -> Box:
        return cls(0, shape[0], 0, shape[1])

    @classmethod
    def pixel(cls, y: int, x: int) -> Box:
        return cls(y, y + 1, x, x + 1)

    @property
    def shape(self) -> Shape:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def places(self) -> Array:
        """The row and the column of each pixel, (2, y, x)."""
        return np.mgrid[self.slices].astype(np.int32)

    def grown(self, margin: int, within: Shape) -> Box:
        return Box(
            max(self.top - margin, 0),
            min(self.bottom + margin, within[0]),
            max(self.left - margin, 0),
            min(self.right + margin, within[1]),
        )

    def overlap(self, other: Box) -> Box:
        """Its shape is not positive if there is none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Box(top, min(self.bottom, other.bottom), left, min(self.right, other.right))

    def within(self, outer: Box) -> Box:
        """The same pixels, counted from the corner of `outer`."""
        top, left = outer.top, outer.left
        return Box(self.top - top, self.bottom - top, self.left - left, self.right - left)

    def marking(self, pixel: tuple[int, int]) -> Array:
        """A map of this box that is True at the pixel alone."""
        return np.outer(
            np.arange(self.top, self.bottom) == pixel[0],
            np.arange(self.left, self.right) == pixel[1],
        )

    def highest(self, values: Array) -> Pixel:
        """The first pixel with the largest of these `values`, one for each pixel of the box."""
        y, x = divmod(int(values.argmax()), self.shape[1])
        return self.top + y, self.left + x

    def cut(self, values: Array, outer: Box) -> Array:
        """This box's part of (..., y, x) values that cover `outer`."""
        return values[(..., *self.within(outer).slices)]


def is_inside(pixel: Pixel, shape: Shape) -> bool:
    return 0 <= pixel[0] < shape[0] and 0 <= pixel[1] < shape[1]


def split(shape: Shape, pixels: int, chunk: Shape = (1, 1), margin: int = 0) -> list[Box]:
    """Blocks of at most about `pixels` with their margins, which start on chunk borders."""
    side = max(math.isqrt(pixels) - 2 * margin, 1)
    rows = _step(
        shape[0],
        side if chunk[1] <= side else pixels // (chunk[1] + 2 * margin) - 2 * margin,
        chunk[0],
        side // 4,
    )
    columns = _step(shape[1], pixels // (rows + 2 * margin) - 2 * margin, chunk[1])
    rows = _step(shape[0], pixels // (columns + 2 * margin) - 2 * margin, chunk[0], rows)
    return [
        Box(top, bottom, left, right)
        for top, bottom in _stretches(shape[0], rows, margin)
        for left, right in _stretches(shape[1], columns, margin)
    ]


def _stretches(size: int, step: int, margin: int) -> list[tuple[int, int]]:
    """Each starts a margin after a step, so that it reads nothing of the chunks before."""
    return list(pairwise([0, *range(step + margin, size, step), size]))


def _step(size: int, most: int, chunk: int, least: int = 1) -> int:
    """An even division of `size` into steps of at most `most`."""
    most = max(most, least, 1)
    if most >= size:
        return size
    unit = chunk if chunk <= most else 1
    count = math.ceil(size / (most // unit * unit))
    return math.ceil(size / count / unit) * unit


def scattered_patches(shape: Shape, side: int) -> Iterator[Box]:
    """Cells of a grid, none twice, in a fixed order that spreads any first few over the scene."""
    height, width = min(side, shape[0]), min(side, shape[1])
    height, width = min(side**2 // width, shape[0]), min(side**2 // height, shape[1])
    rows, columns = math.ceil(shape[0] / height), math.ceil(shape[1] / width)
    seen = set()
    for k in range(4 * rows * columns):  # the R2 low-discrepancy sequence
        cell = int((0.5 + k * 0.7548776662) % 1 * rows), int((0.5 + k * 0.5698402910) % 1 * columns)
        if cell not in seen:
            seen.add(cell)
            top, left = cell[0] * height, cell[1] * width
            yield Box(top, min(top + height, shape[0]), left, min(left + width, shape[1]))
