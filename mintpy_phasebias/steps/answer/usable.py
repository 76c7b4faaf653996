"""A folder's final result, once it is known to be current, with what must be said of it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...diagnostics.verdict import CORRECTED
from ...errors import InputError
from ...final.maps import Final
from ...final.places import Places, open_places
from ...io import names, provenance
from ...io.stack import project_folder
from ...options import parsers
from ...options.declarations import StrPath
from ...rasters.maps import Raster, open_map
from ..results import Result, load
from ..verdict import verdict_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Usable:
    result: Result
    final: Final
    verdict: dict[str, Any]

    @property
    def project(self) -> Path:
        return project_folder(self.result.stack) if self.result.stack else self.result.folder

    @property
    def inputs(self) -> Path:
        return self.result.stack.parent if self.result.stack else self.project / "inputs"

    @cached_property
    def places(self) -> Places:
        return open_places(self.inputs, self.final.after.attrs, self.final.after.shape)

    @property
    def doubted(self) -> bool:
        return bool(self.verdict["use"] != CORRECTED)

    def mask(self, given: StrPath | bool) -> Raster | None:
        """True stands for MintPy's mask of reliable pixels, if there is one."""
        series = self.final.after
        if parsers.word(given) in parsers.NO:
            return None
        if parsers.word(given) in (*parsers.YES, "auto"):
            paths = (place / names.COHERENCE_MASK for place in (series.path.parent, self.project))
            given = next((path for path in paths if path.is_file()), "")
        path = parsers.path(given) if given else None
        return open_map(path, ("mask", "waterMask"), series.shape, series.attrs) if path else None


def open_usable(folder: Path, *, of_areas: bool = False) -> Usable:
    """Warns of what the result lacks. Those of earlier releases have no error `of_areas`."""
    result = load(folder)
    verdict = verdict_of(result)
    if result.changed:
        raise InputError(f"{folder}: {' '.join(verdict['lines'])}")
    if not result.corrected:
        raise InputError(
            f"The series in {folder} has not been corrected with its estimate. First run:\n  "
            + result.command("correct")
        )
    usable = Usable(result, final := Final.of(folder), verdict)
    if usable.doubted:
        log.warning("The verdict on %s: %s", folder, " ".join(verdict["lines"][1:3]))
    for warning in result.final.warnings:
        log.warning("%s", warning)
    method = final.bias.attrs[provenance.METHOD]
    if method != "joint":
        log.warning(
            "%s has no error model, so the bias error is left out. To get it, run:\n  %s",
            method,
            result.command("run", method="joint"),
        )
    elif not (final.errors if of_areas else final.has_bias_error):
        log.warning(
            "%s is from release %s, which did not keep the parts of the bias error, so that is"
            " left out. To get it, run:\n  %s",
            folder,
            final.bias.attrs[provenance.VERSION],
            result.command("run"),
        )
    return usable
