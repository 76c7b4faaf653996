"""The pixels that are worth reading: those that neither the user nor MintPy has masked."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array, Bools
from ..core.boxes import Box, Pixel
from ..io.stack import Stack, read_layers
from ..options.declarations import StrPath
from ..rasters.maps import Raster, Series, open_map

STRIP_PIXELS = 2**19


@dataclass(frozen=True, eq=False)
class DataMask:
    """Where a series has data, as one bit per pixel. MintPy does not record its water mask."""

    bits: Array

    @classmethod
    def of(cls, series: Series, references: Sequence[Pixel]) -> DataMask:
        """`references` are the pixels that the series may ever have been referenced to.

        A skipped pixel is zero; once the series has moved, it equals the old reference instead.
        """
        count, (height, width) = len(series.dates), series.shape
        dates = np.unique([0, count // 2, count - 1])

        def read(box: Box) -> Array:
            return np.nan_to_num(read_layers(series.path, "timeseries", box, dates))

        blanks = [0, *(read(Box.pixel(*pixel)) for pixel in references)]
        bits = np.zeros((height, -(-width // 8)), np.uint8)
        rows = max(STRIP_PIXELS // width, 1)
        for top in range(0, height, rows):
            box = Box(top, min(top + rows, height), 0, width)
            values = read(box)
            filled = np.all([(values != blank).any(0) for blank in blanks], axis=0)
            for pixel in references:
                filled |= box.marking(pixel) & (values != 0).any(0)
            bits[box.slices[0]] = np.packbits(filled, axis=1)
        return cls(bits)

    def read(self, box: Box) -> Bools:
        rows = self.bits[box.slices[0], box.left // 8 : -(-box.right // 8)]
        return np.unpackbits(rows, axis=1)[:, box.left % 8 :][:, : box.shape[1]].astype(bool)

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.bits.tobytes())


@dataclass(frozen=True, eq=False)
class Land:
    """Pixels that all `masks` keep. The `references` always count, as they do in MintPy."""

    masks: tuple[Raster | DataMask, ...]
    references: tuple[Pixel, ...]

    def read(self, box: Box) -> Bools:
        land = np.ones(box.shape, bool)
        for mask in self.masks:
            values = mask.read(box)
            land &= (values != 0) & (values == values)
        for pixel in self.references:
            land |= box.marking(pixel)
        return land


def open_land(
    stack: Stack,
    water_mask: StrPath | None,
    data_mask: DataMask | None,
    references: Sequence[Pixel | None],
) -> Land:
    masks: list[Raster | DataMask] = [data_mask] if data_mask else []
    if water_mask:
        masks.append(open_map(Path(water_mask), ("waterMask", "mask"), stack.shape, stack.attrs))
    return Land(tuple(masks), tuple(pixel for pixel in references if pixel))
