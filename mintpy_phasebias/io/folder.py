"""The output folder: one run at a time, and nobody else's file is overwritten."""

from __future__ import annotations

import errno
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..errors import InputError
from .hdf5 import require_locks

log = logging.getLogger(__name__)
BACKUP = "phaseBiasBackup"
_held: set[tuple[Path, int]] = set()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turns a failure to write into an error that names the place and the remedy."""
    try:
        yield
    except OSError as error:
        require_locks(error, target)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise InputError(
            f"Cannot write {target}: {os.strerror(error.errno or errno.EIO)}. "
            + ("Free some space there" if full else "Check that place and its permissions")
            + ", or work in another folder. Earlier results are intact."
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for this thread. The system lets go if the process dies."""
    key = (folder.resolve(), threading.get_ident())
    if key in _held:
        yield
        return
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    descriptor = _lock(folder)
    _held.add(key)
    try:
        yield
    finally:
        _held.discard(key)
        if descriptor is not None:
            os.close(descriptor)


def _lock(folder: Path) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError:
        log.debug("The file system of %s has no locks.", folder)
    return descriptor


def set_aside(path: Path, folder: Path, reason: str, *, replace: bool = False) -> None:
    """Move a file of `folder` into its backup folder; to a new name unless `replace`."""
    wanted = folder / BACKUP / path.relative_to(folder)
    names = (wanted.with_stem(f"{wanted.stem}.{k}") if k else wanted for k in count())
    target = next(name for name in names if replace or not name.exists())
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        os.replace(path, target)
    log.warning("%s %s; moved it to %s.", path, reason, target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Whole or not at all, as UTF-8 with Unix line ends."""
    with replacing(path) as partial:
        partial.write_bytes(text.encode(errors="replace"))
