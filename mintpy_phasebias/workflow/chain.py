"""MintPy's chain of files: started at the corrected series, or set aside once that changes."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io import hdf5, names, provenance
from ..io.folder import set_aside
from ..options.declarations import PREFIX

log = logging.getLogger(__name__)
# The corrected and the uncorrected chain write these under the same names.
SHARED = ("velocity.h5", "demErr.h5", "timeseriesResidual.h5", "geo/geo_velocity.h5")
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
    path, series = folder / names.CORRECTED, folder / names.SERIES
    record, remedy = provenance.read_record(path), "Run from --start estimate_bias"
    if not record:
        raise InputError(f"{step} needs {path}. {remedy}, or set {PREFIX}method = no.")
    if method not in ("auto", record[provenance.METHOD]):
        raise InputError(f"{path} is from {record[provenance.METHOD]}, not {method}. {remedy}.")
    if series.exists() and record.get(provenance.SERIES) != hdf5.stamp(series):
        log.warning("%s has been changed or copied since it was corrected. %s.", series, remedy)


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
