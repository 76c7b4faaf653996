"""The attributes and provenance records of a project's outputs."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.boxes import Box
from ..estimators import method_class
from ..io import currency, hdf5, provenance
from ..options.declarations import DECLARATIONS, LOOP_GROUPS, with_paths
from ..rasters.maps import Series, map_files
from .inputs import Project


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

    A few pixels stand for the values. Releases before 0.4 recorded no other digest of them.
    """
    stack = project.stack
    centre = Box.pixel(stack.shape[0] // 2, stack.shape[1] // 2).grown(4, stack.shape)
    values = zlib.crc32(project.loaded.read(project.recipe.dataset, centre).tobytes())
    return provenance.digest(
        stack.network.select(project.kept).names, stack.shape, vars(project.recipe), values
    )


def project_sources(project: Project) -> currency.Sources:
    long_pairs, second = project.source.added, project.options.second_stack
    files = {
        "stack": project.stack.path,
        "long pairs": long_pairs.stack.path if long_pairs else None,
        "second stack": Path(second) if second else None,
    }
    return currency.sources_of(project.folder, files | map_files("water", project.water_mask))


def step_record(project: Project, step: str, resolved: dict[str, Any], *inputs: Any) -> hdf5.Attrs:
    sources = project_sources(project)
    pixels = project.reference, project.data_mask and project.data_mask.checksum
    data = provenance.digest(
        inversion_digest(project),
        currency.digest_of_sources(sources),
        pixels,
        sorted(project.excluded.items),
    )
    return currency.with_sources(provenance.record(step, resolved, data, *inputs), sources)


def with_series(record: hdf5.Attrs, project: Project, series: Series) -> hdf5.Attrs:
    source = currency.sources_of(project.folder, {currency.SERIES: series.path})
    return currency.with_sources(record, source)


def resolved_options(project: Project, method: str | None = None) -> dict[str, Any]:
    """The options that decide a method's estimate, with `auto` filled in and portable paths."""
    method, options = method or project.method, project.options
    deciding = [name for name, x in DECLARATIONS.items() if x.decides and x.group in LOOP_GROUPS]
    deciding += method_class(method).options
    if options.unwrap != "stack":
        deciding.append("connections")  # those levels are then unwrapped in space
    given = with_paths(options.as_json(), lambda path: currency.portable(path, project.folder))
    resolved = {name: given[name] for name in deciding} | {"method": method, "nl": project.nl}
    if resolved.get("decay") and project.decay:  # the file may change under its name
        resolved["decay_w"] = project.decay.w.tolist()
    return resolved


def estimate_record(project: Project, step: str, *inputs: Any) -> hdf5.Attrs:
    return step_record(project, step, resolved_options(project), *inputs)


def fit_key(project: Project, method: str) -> str:
    """Changes with whatever decides the fit."""
    record = step_record(project, "fit", resolved_options(project, method), project.network.kept)
    return record[provenance.FINGERPRINT]


def is_current(project: Project, outputs: Sequence[str], record: hdf5.Attrs) -> bool:
    return currency.is_current(project.folder, outputs, record, project.options.force)
