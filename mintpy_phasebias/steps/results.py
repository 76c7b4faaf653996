"""The last lines of a run: which files to use, and which look-alike to avoid."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path

from ..io import names, provenance

log = logging.getLogger(__name__)
ERROR_BAR = "the velocity removed, and the error left (velocityStd)"


def name_results(folder: Path, series: Path) -> None:
    """After `correct`, which has read `series`."""
    ours = provenance.read_record(folder / names.CORRECTED).get(provenance.FINGERPRINT)
    for path in dict.fromkeys(
        place.absolute() / names.VELOCITY for place in (folder, series.parent)
    ):
        record = provenance.read_record(path)
        if path.exists() and record.get(provenance.FINGERPRINT) != ours:
            log.info(
                "%s is %s, and save_qgis.py takes it for the velocity of any series beside it."
                " See 'Export' in the manual.",
                path,
                "from an earlier correction" if record else "not corrected",
            )
    list_files(
        folder,
        {
            names.CORRECTED: "the corrected series",
            names.CORRECTED_VELOCITY: "its velocity",
            names.VELOCITY_BIAS: ERROR_BAR,
        },
    )


def list_files(folder: Path, meanings: Mapping[str, str]) -> None:
    """Name those of the files that exist."""
    found = {name: text for name, text in meanings.items() if (folder / name).exists()}
    width = max(map(len, found), default=0)
    lines = "".join(f"\n  {name:<{width}}  {text}" for name, text in found.items())
    log.info("Use these files in %s:%s", folder, lines)
