"""Pairs from geocoded SLCs, in two rounds, so that each chunk of a file is unpacked once.

The first sums the pairs of each burst over tiles that follow its chunks. Those cut through pixels,
so the second adds up the parts, and gives each pixel the pairs of one burst.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...core.boxes import Box, Shape
from ...engine.driver import block_budget, run_blocks
from ...io.folder import writing
from ...io.staging import Staging
from ...options.declarations import Options
from ...project.slc_grid import SlcGrid, fuller
from ...rasters.geocoded.products import PlacedImage
from ...slc.pairs import PairSums, dates_held, sum_pairs

log = logging.getLogger(__name__)
# Tiles of more samples are no faster, and a killed run loses more.
TILE_SAMPLES = 2**21
# Copies of a date's samples beside those that are held.
COPIES = 4


class Tile(NamedTuple):
    """Some `samples` of a burst, and the `pixels` that they reach into."""

    burst: int
    samples: Box
    pixels: Box

    def file(self, work: Path, part: str) -> Path:
        return work / f"{part}-{self.burst}-{self.samples.top}-{self.samples.left}.npy"


@dataclass(frozen=True, eq=False)
class SumTile:
    grid: SlcGrid
    first: Ints
    second: Ints
    work: Path

    def __call__(self, tile: Tile) -> None:
        images = [
            _placed(image).only(tile.samples) for image in self.grid.bursts[tile.burst].values()
        ]
        sums = sum_pairs(lambda k: self.grid.cells(images[k], tile.pixels), self.first, self.second)
        with writing(self.work):
            for part, values in sums._asdict().items():
                np.save(tile.file(self.work, part), values)


@dataclass(frozen=True, eq=False)
class Mosaic:
    """A box -> its sums. Bursts see a place under other angles, so no loop mixes two."""

    tiles: list[Tile]
    pairs: int
    dates: int
    work: Path

    def __call__(self, box: Box) -> PairSums:
        tiles = [tile for tile in self.tiles if min(tile.pixels.overlap(box).shape) > 0]
        best = self._of_burst([], box)
        for burst in sorted({tile.burst for tile in tiles}):
            sums = self._of_burst([tile for tile in tiles if tile.burst == burst], box)
            better = fuller(sums.looks, best.looks)
            for ours, theirs in zip(best, sums, strict=True):
                np.copyto(ours, theirs, where=better)
        return best

    def _of_burst(self, tiles: list[Tile], box: Box) -> PairSums:
        by_date = np.zeros((2, self.dates, *box.shape), np.float32)
        sums = PairSums(np.zeros((self.pairs, *box.shape), np.complex64), *by_date)
        for tile, (name, total) in product(tiles, sums._asdict().items()):
            part = tile.pixels.overlap(box)
            stored = np.load(tile.file(self.work, name), mmap_mode="r")
            part.cut(total, box)[:] += part.cut(stored, tile.pixels)
        return sums


def plan_tiles(
    grid: SlcGrid, first: Ints, second: Ints, options: Options
) -> tuple[list[Tile], int]:
    """With the number of workers that can each hold one."""
    held = 8 * (dates_held(first, second) + COPIES)
    sample_bytes = held + 8 * (len(first) + len(grid.dates)) / grid.num_looks
    images = [_placed(next(iter(burst.values()))) for burst in grid.bursts]
    frame, (down, across) = Box.whole(images[0].shape), grid.looks
    chunk = max(math.prod(np.minimum(image.chunk, frame.shape).tolist()) for image in images)
    workers, budget = block_budget(options, int(chunk * sample_bytes))
    samples = int(min(budget / sample_bytes, max(TILE_SAMPLES, chunk)))
    if samples < chunk:
        log.warning(
            "A chunk of the files does not fit --ram with all dates of a pair, so each is unpacked"
            " %d times. That is slower; %.1f GB more would do.",
            math.ceil(chunk / samples),
            (chunk * sample_bytes - budget) / 2**30 + 0.05,
        )
    tiles = [
        Tile(
            k,
            box,
            Box(
                box.top // down, -(-box.bottom // down), box.left // across, -(-box.right // across)
            ),
        )
        for k, image in enumerate(images)
        for box in _along_chunks(_union(grid, k).overlap(frame), image.own, image.chunk, samples)
    ]
    return tiles, workers


def sum_tiles(
    task: SumTile, tiles: list[Tile], workers: int, staging: Staging, options: Options
) -> None:
    run_blocks(
        "sum the bursts' pairs",
        task,
        tiles,
        lambda index, _: staging.note_prepared(index),
        options=options,
        workers=workers,
        scratch=staging.work,
        skip=staging.prepared,
    )


def _placed(image: object) -> PlacedImage:
    assert isinstance(image, PlacedImage)
    return image


def _union(grid: SlcGrid, burst: int) -> Box:
    top, bottom, left, right = zip(
        *(_placed(x).own for x in grid.bursts[burst].values()), strict=True
    )
    return Box(min(top), max(bottom), min(left), max(right))


def _along_chunks(area: Box, own: Box, chunk: Shape, samples: int) -> Iterator[Box]:
    """Boxes of at most so many `samples`, of whole chunks of the image at `own` if those fit."""
    if min(area.shape) <= 0:
        return
    width = chunk[1] * max(samples // math.prod(chunk), 1)
    rows = max(samples // min(width, area.shape[1]), 1)
    height = rows // chunk[0] * chunk[0] or chunk[0]
    for top in range(area.top - (area.top - own.top) % chunk[0], area.bottom, height):
        for left in range(area.left - (area.left - own.left) % chunk[1], area.right, width):
            box = Box(top, top + height, left, left + width).overlap(area)
            for start in range(box.top, box.bottom, rows):
                yield box._replace(top=start, bottom=min(start + rows, box.bottom))
