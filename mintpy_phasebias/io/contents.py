"""A digest of what a file holds. A copy, a move or an attribute that decides nothing keeps it."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

from . import hdf5

# The attributes that decide a result, or where it lies.
DECIDING = (
    *("REF_Y", "REF_X", "REF_DATE", "WAVELENGTH", "UNIT", "NO_DATA_VALUE"),
    *("ALOOKS", "RLOOKS", "NCORRLOOKS", "Y_FIRST", "X_FIRST", "Y_STEP", "X_STEP"),
)
# A larger dataset is summed as it is stored, which is three times as fast as decoding it.
MAX_DECODED_BYTES, PIECE_BYTES, THREADS = 2**26, 2**22, 4
_digests: dict[str, str] = {}
_one_at_a_time = threading.Lock()


def identity(path: Path) -> str:
    """Changes whenever the file is written to or copied, so it is a shortcut to a known digest."""
    status = path.stat()
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def remember(known_identity: str, digest: str) -> None:
    _digests[known_identity] = digest


def digest_of(path: Path) -> str:
    """Of HDF5's values and deciding attributes, another file's bytes, or a folder's names."""
    with _one_at_a_time:
        if (key := identity(path)) not in _digests:
            text = repr(_contents(path)).encode()
            _digests[key] = f"{zlib.crc32(text):08x}{zlib.adler32(text):08x}"
        return _digests[key]


def _contents(path: Path) -> Sequence[object]:
    if path.is_dir():
        return sorted(os.listdir(path))
    if not h5py.is_hdf5(path):
        return _stored(path, _pieces(0, path.stat().st_size))
    with hdf5.reading(path) as file:
        return _parts(path, file)


def _parts(path: Path, file: h5py.File) -> list[object]:
    parts: list[object] = [hdf5.text(file.attrs.get(key, "")) for key in DECIDING]
    for name, node in sorted(file.items()):
        if isinstance(node, h5py.Dataset):
            parts.append((name, node.shape, node.dtype.str, _checksums(path, node)))
    return parts


def _checksums(path: Path, dataset: h5py.Dataset) -> list[int]:
    if dataset.dtype.hasobject:
        return [zlib.crc32(repr(np.asarray(dataset[()]).tolist()).encode())]
    if dataset.nbytes <= MAX_DECODED_BYTES:
        return [
            zlib.crc32(np.ascontiguousarray(dataset[()]).data.cast("B") if dataset.size else b"")
        ]
    extents: list[tuple[int, int]] = []
    if Path(dataset.file.filename) == path:  # and not behind a link
        if dataset.chunks and hasattr(dataset.id, "chunk_iter"):
            dataset.id.chunk_iter(lambda chunk: extents.append((chunk.byte_offset, chunk.size)))
        elif offset := dataset.id.get_offset():
            extents = _pieces(offset, dataset.nbytes)
    if extents:
        return _stored(path, extents)
    return [zlib.crc32(layer.tobytes()) for layer in dataset]


def _pieces(start: int, size: int) -> list[tuple[int, int]]:
    return [(start + k, min(PIECE_BYTES, size - k)) for k in range(0, size, PIECE_BYTES)]


def _stored(path: Path, extents: list[tuple[int, int]]) -> list[int]:
    """The checksum of each offset and size."""

    def checksums(share: int) -> list[int]:
        found = []
        with open(path, "rb", buffering=0) as file:
            for offset, size in extents[share::THREADS]:
                file.seek(offset)
                found.append(zlib.crc32(file.read(size)))
        return found

    with ThreadPoolExecutor(THREADS) as pool:
        return [each for share in pool.map(checksums, range(THREADS)) for each in share]
