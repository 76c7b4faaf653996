"""MintPy's chain of file names, started at the corrected series."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io import hdf5, names, provenance
from ..options.declarations import PREFIX

log = logging.getLogger(__name__)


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
