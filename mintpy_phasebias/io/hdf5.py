"""Opening HDF5 inputs, with errors that name the file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from ..core.boxes import Pixel, Shape, is_inside
from ..errors import InputError

Attrs = dict[str, str]


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except BlockingIOError:
        raise InputError(
            f"{path} is locked by a program that writes to it. Wait for that program, or close it."
        ) from None
    except (OSError, RuntimeError, KeyError) as error:
        require_locks(error, path)
        raise InputError(
            f"Cannot read {path}: {error}. If it is cut short or is no HDF5 file,"
            " copy or make it again."
        ) from None


def require_locks(error: BaseException, path: object) -> None:
    """Explain an error that only means that the file system cannot lock."""
    if "unable to lock file" in str(error) and not isinstance(error, BlockingIOError):
        raise InputError(
            f"HDF5 cannot lock {path}, because its file system has no locks. Nothing is damaged."
            " Turn locking off, and run again:\n  export HDF5_USE_FILE_LOCKING=FALSE"
        ) from None


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def attributes(node: h5py.HLObject, prefix: str = "") -> Attrs:
    attrs = node.attrs
    return {key: text(attrs[key]) for key in attrs if key.startswith(prefix)}


def read_attributes(path: Path) -> Attrs:
    """Empty if the file is absent or broken."""
    with suppress(InputError), reading(path) as file:
        return attributes(file)
    return {}


def number(attrs: Attrs, key: str) -> float | None:
    """A finite number, or None if the attribute is absent or something else."""
    try:
        value = float(attrs[key])
    except (KeyError, ValueError):
        return None
    return value if abs(value) < float("inf") else None


def reference_pixel(attrs: Attrs) -> tuple[int, int] | None:
    y, x = number(attrs, "REF_Y"), number(attrs, "REF_X")
    return None if y is None or x is None else (int(y), int(x))


def pixel_inside(attrs: Attrs, shape: Shape) -> Pixel | None:
    """The reference pixel, unless a subset has cut it off."""
    pixel = reference_pixel(attrs)
    return pixel if pixel and is_inside(pixel, shape) else None


def stamp(path: str | os.PathLike[str] | None) -> str:
    """Changes whenever the file does."""
    if path is None:
        return ""
    status = os.stat(path)
    return f"{status.st_size}:{status.st_mtime_ns}"


def require_shape(path: Path, found: tuple[int, ...], expected: tuple[int, int]) -> None:
    if tuple(found[-2:]) != expected:
        raise InputError(
            f"{path} has {' x '.join(map(str, found[-2:]))} pixels, but the stack has"
            f" {expected[0]} x {expected[1]}. Subset or resample it to the stack's grid."
        )
