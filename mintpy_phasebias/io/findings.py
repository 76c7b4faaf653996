"""phaseBias.json: what an estimate found. Only this file knows how older releases wrote it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ..options.declarations import with_paths
from . import hdf5, names, provenance
from .currency import located

Json = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """Of velocityBias.h5 and the flags. Shares are of the estimated `pixels`.

    `size_mm_yr` is a `Size` of the `counted_share`. Its error is that of the project's time
    function, and `line_error_mm_yr` that of a line through all dates. `final` is that file's key
    for the later steps.
    """

    final: str = ""
    pixels: int
    size_mm_yr: Json | None
    line_error_mm_yr: float | None = None
    counted_share: float = 1.0
    biased_share: float
    biased_rms_mm_yr: float
    biased_mean_mm_yr: float
    median_change_mm_yr: float | None = None
    extrapolated_share: float
    unreliable_share: float
    median_std_mm_yr: float | None
    lost_cycles: Json = field(default_factory=lambda: {"pixel": None})


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Paths are relative to the output folder, unless they lie outside the project.

    `options` are the resolved ones, of which the user has set those that are `given`.
    `cautions` go with the result wherever it is quoted, and `objections` keep it from being used.
    `fitted` is the method's model, which serves any later command with the same `fit_key`.
    """

    verdict: Json | None = None
    record: hdf5.Attrs
    stack: str
    stack_stamp: str = ""
    timeseries: str
    template: str | None = None
    options: Json
    given: list[str] = field(default_factory=list)
    inversion: Json
    nl_reason: str
    arbitrary_offsets: bool
    processing: Json | None = None
    statistics: Statistics
    held_out: Json | None
    decay: Json | None = None
    notes: list[str]
    cautions: list[str]
    objections: list[str] = field(default_factory=list)
    warnings: list[str]
    bad_pairs: list[str] = field(default_factory=list)
    reference_problems: list[str] = field(default_factory=list)
    can_run: list[str] = field(default_factory=list)
    versions: dict[str, str]
    network: Json
    fit_key: str | None = None
    fitted: dict[str, list[float]] | None = None

    def located_options(self, folder: Path) -> Json:
        return with_paths(self.options, lambda path: located(path, folder))

    def save(self, folder: Path) -> None:
        if self != read_findings(folder):
            provenance.write_json(folder / names.SUMMARY, asdict(self))


def read_findings(folder: Path) -> Findings | None:
    """None if the file is absent, or is not ours."""
    if (found := provenance.read_json(folder / names.SUMMARY)) is None:
        return None
    try:
        numbers, prefix = found["statistics"], f"{found['options']['method']}: "
        # Release 0.1 measured only the significant part. Up to 0.3, the cautions were notes.
        size = {"rms": numbers["biased_rms_mm_yr"] * numbers["biased_share"] ** 0.5}
        cautions = [note.removeprefix(prefix) for note in found["notes"] if note.startswith(prefix)]
        statistics = Statistics(**_known(Statistics, {"size_mm_yr": size} | numbers))
        found = _known(Findings, {"cautions": cautions} | found | {"statistics": statistics})
        return Findings(**found)
    except (KeyError, TypeError):  # edited by hand
        return None


def _known(kind: type[Statistics | Findings], values: Json) -> Json:
    return {each.name: values[each.name] for each in fields(kind) if each.name in values}
