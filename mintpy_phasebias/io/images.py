"""One band of an image on disk, read by window."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.boxes import Box, Shape
from ..errors import InputError


@dataclass(frozen=True)
class Image(ABC):
    """One band."""

    path: Path
    shape: Shape
    dtype: np.dtype

    @abstractmethod
    def read(self, box: Box) -> Array: ...


@dataclass(frozen=True)
class RawImage(Image):
    offset: int
    strides: tuple[int, int]

    def __post_init__(self) -> None:
        needed, size = self._end(Box.whole(self.shape)), self.path.stat().st_size
        if size < needed:
            raise InputError(
                f"{self.path} has {size:,} bytes, but its sidecar describes {needed:,}. It is"
                " cut short; copy or make it again."
            )

    def _end(self, box: Box) -> int:
        return (
            self.offset
            + (box.bottom - 1) * self.strides[0]
            + (box.right - 1) * self.strides[1]
            + self.dtype.itemsize
        )

    def read(self, box: Box) -> Array:
        start = self.offset + box.top * self.strides[0] + box.left * self.strides[1]
        mapped = np.memmap(self.path, np.uint8, "r", start, self._end(box) - start)
        window = np.ndarray(box.shape, self.dtype, mapped, strides=self.strides)
        return window.astype(self.dtype.newbyteorder("="))


@dataclass(frozen=True)
class Mosaic(Image):
    """Pieces of other images: each with its place here, and its top left corner there."""

    pieces: tuple[tuple[Image, Box, tuple[int, int], bool], ...]

    def read(self, box: Box) -> Array:
        out = np.zeros(box.shape, self.dtype)
        for image, place, (top, left), transparent in self.pieces:
            dy, dx = top - place.top, left - place.left
            part = Box(
                max(box.top, place.top, -dy),
                min(box.bottom, place.bottom, image.shape[0] - dy),
                max(box.left, place.left, -dx),
                min(box.right, place.right, image.shape[1] - dx),
            )
            if min(part.shape) > 0:
                values = image.read(
                    Box(part.top + dy, part.bottom + dy, part.left + dx, part.right + dx)
                )
                np.copyto(part.cut(out, box), values, where=values != 0 if transparent else True)
        return out
