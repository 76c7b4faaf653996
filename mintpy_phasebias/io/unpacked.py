"""A temporary copy of a cube whose compressed chunks are far larger than the boxes that are read.

Some programs store each pair as one chunk, so that reading one pixel would unpack the whole cube.
"""

from __future__ import annotations

import math
import shutil
import tempfile
import threading
from functools import lru_cache
from pathlib import Path

import h5py
import numpy as np

from ..core.arrays import Ints
from .contents import identity

# MintPy's chunks stay below this at any size of a stack, and below half of a layer.
MAX_CHUNK_PIXELS = 2**17
TILE_SIDE = 64
_lock = threading.Lock()


def quick_to_read(path: Path, cube: h5py.Dataset, rows: Ints) -> h5py.Dataset:
    """The cube, or a copy that holds at least these `rows` of it."""
    most = np.clip(math.prod(cube.shape[1:]) / 2, TILE_SIDE**2, MAX_CHUNK_PIXELS)
    if not cube.compression or math.prod(cube.chunks[1:]) <= most:
        return cube
    with _lock:
        if not (found := _copy_of(identity(path), cube.name, cube.shape, cube.dtype)):
            return cube
        (copy, filled), depth = found, cube.chunks[0]
        for start in {*(rows // depth * depth).tolist()} - filled:
            copy[start : start + depth] = cube[start : start + depth]
            filled.add(start)
    return copy


@lru_cache(maxsize=8)
def _copy_of(
    _file: str, _name: str, shape: tuple[int, ...], dtype: np.dtype
) -> tuple[h5py.Dataset, set[int]] | None:
    """Still empty; None without room for it and for the stack's other cubes."""
    if shutil.disk_usage(tempfile.gettempdir()).free < 4 * math.prod(shape) * dtype.itemsize:
        return None
    # The file loses its name at once, so that not even a killed run leaves it behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        file = h5py.File(Path(folder, "unpacked.h5"), "w", rdcc_nbytes=0)
    chunks = 1, *(min(TILE_SIDE, size) for size in shape[1:])
    return file.create_dataset("cube", shape, dtype, chunks=chunks, fill_time="never"), set()
