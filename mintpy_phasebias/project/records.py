"""The attributes and provenance records of a project's outputs."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.boxes import Box
from ..estimators import method_class
from ..io import hdf5, provenance
from ..options.declarations import Options
from ..rasters.maps import map_stamp
from .inputs import Project

log = logging.getLogger(__name__)


def new_attributes(project: Project, file_type: str, unit: str) -> hdf5.Attrs:
    """Georeferencing and the like for a new file, in which zero is a value."""
    attrs = provenance.without_record((project.series or project.stack).attrs)
    for key in ("NO_DATA_VALUE", "FILE_PATH", "DATA_TYPE", "BANDS", "INTERLEAVE"):
        attrs.pop(key, None)
    if file_type != "timeseries":
        attrs.pop("REF_DATE", None)
    return attrs | {"FILE_TYPE": file_type, "UNIT": unit}


def inversion_digest(project: Project) -> str:
    """Equal for projects whose series come from the same pairs by the same rules.

    A few pixels stand for the values, so that it survives a copy of the project.
    """
    stack = project.stack
    centre = Box.pixel(stack.shape[0] // 2, stack.shape[1] // 2).grown(4, stack.shape)
    values = zlib.crc32(project.loaded.read(project.recipe.dataset, centre).tobytes())
    return provenance.digest(
        stack.network.select(project.kept).names, stack.shape, vars(project.recipe), values
    )


def step_record(project: Project, step: str, resolved: dict[str, Any], *inputs: Any) -> hdf5.Attrs:
    long_pairs = project.source.long_pairs
    stamps = [
        hdf5.stamp(project.stack.path),
        map_stamp(project.water_mask),
        hdf5.stamp(long_pairs.stack.path if long_pairs else None),
        hdf5.stamp(project.options.second_stack),
    ]
    pixels = project.reference, project.data_mask and project.data_mask.checksum
    data = provenance.digest(
        inversion_digest(project), stamps, pixels, sorted(project.excluded.items)
    )
    return provenance.record(step, resolved, data, *inputs)


def resolved_options(project: Project, method: str | None = None) -> dict[str, Any]:
    """The options that decide a method's estimate, with `auto` filled in."""
    method = method or project.method
    deciding = [
        "bw",
        "num_sigma",
        "unwrap",
        "water_mask",
        "long_pairs",
        "slc_dir",
        "timeseries",
        *["filtered"] * bool(project.options.filtered),
        *["coherence_kind"] * bool(project.options.coherence_kind),
        *["exclude"] * bool(project.options.exclude),
        # Those levels are then unwrapped in space.
        *["connections"] * bool(project.options.connections and project.options.unwrap != "stack"),
        *method_class(method).options,
    ]
    if project.options.contrast != "no" and "contrast" in deciding:
        deciding.remove("contrast")  # as in the records that were made before it existed
    given = project.options.as_json()
    resolved = {"method": method, "nl": project.nl} | {k: given[k] for k in deciding}
    if resolved.get("decay") and project.decay:  # the file may change under its name
        resolved["decay_w"] = project.decay.w.tolist()
    return resolved


def estimate_record(project: Project, step: str, *inputs: Any) -> hdf5.Attrs:
    return step_record(project, step, resolved_options(project), *inputs)


def fit_key(project: Project, method: str) -> str:
    """Changes with whatever decides the fit."""
    record = step_record(project, "fit", resolved_options(project, method), project.network.kept)
    return record[provenance.FINGERPRINT]


def is_current(folder: Path, names: Sequence[str], record: hdf5.Attrs, options: Options) -> bool:
    """Whether all these files were made from the inputs and options of `record`."""
    found = [provenance.read_record(folder / name) for name in names]
    current = not options.force and all(
        old.get(provenance.FINGERPRINT) == record[provenance.FINGERPRINT]
        and (name.endswith(".json") or old.get(provenance.SERIES) == record.get(provenance.SERIES))
        for name, old in zip(names, found, strict=True)
    )
    if current:
        log.info("%s: up to date; --force would redo it.", record[provenance.STEP])
    return current
