"""MintPy's chain of files: started at the corrected series, or set aside once that changes."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io import currency, names, provenance
from ..io.folder import set_aside
from ..options.declarations import PREFIX

log = logging.getLogger(__name__)
# The corrected and the uncorrected chain write these under the same names.
SHARED = ("velocity.h5", "demErr.h5", "timeseriesResidual.h5", "geo/geo_velocity.h5")
UNFINISHED = ".phasebias.step"
EXPORTS = ("velocity.kmz", "geo/geo_velocity.kmz", "pic/*velocity.kmz", "*.he5")


def corrected_chain(stock: dict[str, Any], folder: Path) -> dict[str, Any]:
    def renamed(path: str | list[str]) -> Any:
        if isinstance(path, list):
            return [renamed(each) for each in path]
        folder, name = os.path.split(path)
        return os.path.join(folder, name.replace("timeseries", Path(names.CORRECTED).stem, 1))

    chain = {
        step: {role: renamed(path) for role, path in files.items()} for step, files in stock.items()
    }
    # First, so that the files made from them stay newer.
    chain["reference_date"]["input"][:0] = [
        str(folder / name) for name in (names.SERIES, names.BIAS) if (folder / name).exists()
    ]
    return chain


def require_corrected_series(folder: Path, method: str, step: str) -> None:
    path = folder / names.CORRECTED
    record, remedy = provenance.read_record(path), "Run from --start estimate_bias"
    if not record:
        raise InputError(f"{step} needs {path}. {remedy}, or set {PREFIX}method = no.")
    if method not in ("auto", record[provenance.METHOD]):
        raise InputError(f"{path} is from {record[provenance.METHOD]}, not {method}. {remedy}.")
    currency.recall(folder)
    if changed := currency.changed_source(record, folder):
        log.warning("%s has changed since the bias was removed. %s.", changed, remedy)


@contextmanager
def redone_if_interrupted(folder: Path) -> Iterator[None]:
    """MintPy lays a file out before it fills it, and then takes it for current by its time.

    So the files of a step that did not end are backdated: at once, or by the next run if this
    one is killed.
    """
    marker = folder / UNFINISHED
    marker.touch()
    try:
        yield
    except BaseException:
        backdate_unfinished(folder)
        raise
    marker.unlink()


def backdate_unfinished(folder: Path) -> None:
    if (marker := folder / UNFINISHED).exists():
        for path in (*folder.glob("*.h5"), *folder.glob("geo/*.h5")):
            if path.stat().st_mtime_ns > marker.stat().st_mtime_ns:
                os.utime(path, (0, 0))
        marker.unlink()


def retire_other_chain(folder: Path, enabled: bool) -> None:
    """MintPy would take results from before the correction was turned on or off for current."""
    stale = [
        path
        for path in (folder / name for name in SHARED)
        if path.exists()
        and (provenance.read_record(path).get(provenance.STEP) == "correct") != enabled
    ]
    if not stale:
        return
    for path in stale + [path for pattern in EXPORTS for path in folder.glob(pattern)]:
        set_aside(
            path,
            folder,
            f"was made with the correction {'off' if enabled else 'on'}",
            replace=path in stale,
        )
    # Only redoing this file brings back demErr.h5 and the residual.
    for path in folder.glob("timeseries*_demErr.h5"):
        if path.name.startswith(Path(names.CORRECTED).stem) == enabled:
            os.utime(path, (0, 0))
