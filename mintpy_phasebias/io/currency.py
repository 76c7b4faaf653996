"""The one rule for whether an output is current: its sources still hold what they held."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py

from . import hdf5, names
from .contents import digest_of, identity, remember
from .provenance import FINGERPRINT, OPTIONS, SEALED, SOURCES, STEP, VERSION, digest, read_record

log = logging.getLogger(__name__)
# The role of the user's series. It is no part of a fingerprint, since MintPy's reference_date step
# rewrites that file without outdating anything.
SERIES = "series"
# By role: the path from the output folder, the file's identity, and the digest of its contents.
Sources = dict[str, list[str]]


def sources_of(folder: Path, files: Mapping[str, Path | None]) -> Sources:
    return {
        role: [portable(path, folder), identity(path), digest_of(path)]
        for role, path in files.items()
        if path is not None
    }


def portable(path: str | Path, folder: Path) -> str:
    """Relative to the output folder if the file is in it, or in the project that holds it."""
    path, folder = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
    shared = Path(os.path.commonpath([path, folder]))
    together = shared == folder or (shared / "inputs").is_dir()
    return os.path.relpath(path, folder) if together else str(path)


def located(path: str, folder: Path) -> Path:
    return Path(os.path.abspath(folder / path))


def digest_of_sources(sources: Sources) -> str:
    return digest({role: source[2] for role, source in sources.items() if role != SERIES})


def with_sources(record: hdf5.Attrs, sources: Sources) -> hdf5.Attrs:
    return record | {SOURCES: json.dumps(recorded_sources(record) | sources)}


def without_series(record: hdf5.Attrs) -> hdf5.Attrs:
    kept = {role: source for role, source in recorded_sources(record).items() if role != SERIES}
    return record | {SOURCES: json.dumps(kept)}


def recorded_sources(record: hdf5.Attrs) -> Sources:
    """Empty for the outputs of releases before 0.4."""
    found: Sources = json.loads(record.get(SOURCES, "{}"))
    return found


def recall(folder: Path) -> None:
    """Take over the digests that the folder's outputs know, so that no unchanged file is read."""
    for name in (names.MASK, names.BIAS, names.COMPARISON, *names.CORRECTIONS):
        for _, known, contents in recorded_sources(read_record(folder / name)).values():
            remember(known, contents)


def changed_source(record: hdf5.Attrs, folder: Path) -> Path | None:
    """The first file that an output was made from and that now holds something else."""
    for name, _, contents in recorded_sources(record).values():
        path = located(name, folder)
        if path.exists() and digest_of(path) != contents:
            return path
    return None


def why_outdated(path: Path, wanted: hdf5.Attrs) -> str | None:
    """As a clause, unless the output was made from the inputs and options that are `wanted`."""
    if not (made := read_record(path)):
        return f"{path.name} is missing"
    if made[VERSION] != wanted[VERSION]:
        return f"{path.name} is from release {made[VERSION]}"
    then, now = recorded_sources(made), recorded_sources(wanted)
    for role, (name, _, contents) in now.items():
        if role in then and then[role][2] != contents:
            return f"{name} has changed"
    if made[FINGERPRINT] != wanted[FINGERPRINT]:
        before, after = (json.loads(record[OPTIONS]) for record in (made, wanted))
        other = sorted(key for key in before | after if before.get(key) != after.get(key))
        return f"the option {other[0]} has changed" if other else "its inputs have changed"
    return None


def is_current(folder: Path, outputs: Sequence[str], record: hdf5.Attrs, force: bool) -> bool:
    """Whether a step may be skipped. The log says why not, if the step was run before."""
    if force:
        return False
    reasons = [why for name in outputs if (why := why_outdated(folder / name, record))]
    if not reasons:
        log.info("%s: up to date; --force would redo it.", record[STEP])
    elif any(read_record(folder / name) for name in outputs):
        log.info("%s: redone, because %s.", record[STEP], reasons[0])
    return not reasons


def seal(path: Path) -> None:
    """Note a file's digest in it. MintPy's tools keep our attributes when they edit a series."""
    contents = digest_of(path)
    with h5py.File(path, "r+") as file:
        file.attrs[SEALED] = contents
    remember(identity(path), contents)


def is_sealed(path: Path) -> bool:
    """Whether the file still holds what it did at `seal`."""
    sealed = read_record(path).get(SEALED, "")
    if len(sealed) > 16:  # before release 0.4, it was the file's time in nanoseconds
        return abs(path.stat().st_mtime_ns - int(sealed)) < 10**6
    return bool(sealed) and sealed == digest_of(path)


def accept_series(path: Path, before: str, now: Sources) -> None:
    """Tell an output that its series, whose digest was `before`, is now to the same effect."""
    record = read_record(path)
    if recorded_sources(record).get(SERIES, [""])[-1] == before != now[SERIES][2]:
        status = path.stat()
        with h5py.File(path, "r+") as file:
            file.attrs[SOURCES] = with_sources(record, now)[SOURCES]
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
