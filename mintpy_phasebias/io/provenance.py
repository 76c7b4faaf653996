"""What each output says about how it was made."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import h5py

from ..errors import InputError
from ..version import FORMAT_VERSION, __version__
from . import hdf5
from .folder import write_text

# Not mintpy.phaseBias.*: MintPy copies template keys into every file, corrected or not.
PREFIX = "PHASE_BIAS_"
FORMAT, VERSION, STEP = PREFIX + "FORMAT", PREFIX + "VERSION", PREFIX + "STEP"
METHOD, OPTIONS = PREFIX + "METHOD", PREFIX + "OPTIONS"
# Digests: of the input files, of everything that decides the output, and of the user's inversion.
INPUTS, FINGERPRINT, INVERSION = PREFIX + "INPUTS", PREFIX + "FINGERPRINT", PREFIX + "INVERSION"
# The files that it was made from, and on a series that we inverted, the digest of its contents.
SOURCES, SEALED = PREFIX + "SOURCES", PREFIX + "SEALED"
# On a dataset that fix-unwrap made: how many values it changed in each pair.
CHANGES = PREFIX + "CHANGES"
# On a velocity that went through MintPy's later steps, and on what was removed from that.
FINAL = PREFIX + "FINAL"
# On a series that we inverted. It has no prefix, since it holds for all that derive from it.
WITHOUT_FILL = "FILL_VALUES_SKIPPED"


def digest(*parts: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=plain).encode()).hexdigest()[
        :20
    ]


def record(step: str, options: dict[str, Any], inputs: str, *more: Any) -> hdf5.Attrs:
    """Attributes whose fingerprint changes with the step's options and inputs."""
    return {
        FORMAT: str(FORMAT_VERSION),
        VERSION: __version__,
        STEP: step,
        METHOD: options.get("method", "none"),
        OPTIONS: json.dumps(options, sort_keys=True),
        INPUTS: inputs,
        FINGERPRINT: digest(__version__, step, options, inputs, more),
    }


def without_record(attrs: hdf5.Attrs) -> hdf5.Attrs:
    return {key: value for key, value in attrs.items() if not key.startswith(PREFIX)}


def read_record(path: Path) -> hdf5.Attrs:
    """The record of an HDF5 or JSON output; empty if the file is absent, broken or not ours."""
    try:
        if path.suffix == ".json":
            attrs = dict(json.loads(path.read_text(encoding="utf-8"))["record"])
        else:
            with h5py.File(path, "r") as file:
                attrs = hdf5.attributes(file, PREFIX)
    except BlockingIOError:
        raise InputError(
            f"{path} is locked by a program that writes to it. Close that program."
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        hdf5.require_locks(error, path)
        return {}
    if FORMAT not in attrs:
        return {}
    if (hdf5.number(attrs, FORMAT) or 0) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attrs[FORMAT]}, from mintpy_phasebias"
            f" {attrs.get(VERSION)}; version {__version__} knows formats up to"
            f" {FORMAT_VERSION}. Upgrade mintpy_phasebias."
        )
    return {key: value for key, value in attrs.items() if key.startswith(PREFIX)}


def made_together(folder: Path, *files: str, like: hdf5.Attrs | None = None) -> bool:
    """Whether these files are ours, and of one run: that of the record which they are `like`."""
    records = [read_record(folder / name) for name in files]
    return all(each and each[FINGERPRINT] == (like or records[0])[FINGERPRINT] for each in records)


def read_json(path: Path) -> dict[str, Any] | None:
    """One of our JSON outputs, or None if it is absent or not ours."""
    return json.loads(path.read_text(encoding="utf-8")) if read_record(path) else None


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=1) + "\n")
