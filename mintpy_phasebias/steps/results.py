"""The last lines of a run: which files to use, and which look-alike to avoid."""

from __future__ import annotations

import logging
from pathlib import Path, PurePath

from ..io import names, provenance
from ..io.final import read_final

log = logging.getLogger(__name__)


def name_results(folder: Path, original: Path, *, report: bool = False) -> None:
    """Say which files to use, and which look-alike to avoid, once `original` is corrected."""
    final = read_final(folder)
    ours = provenance.read_record(folder / names.CORRECTED).get(provenance.FINGERPRINT)
    places = dict.fromkeys(place.absolute() for place in (folder, original.parent))
    for path in (place / names.VELOCITY for place in places):
        record = provenance.read_record(path)
        if path.exists() and record.get(provenance.FINGERPRINT) != ours:
            log.info("%s is %s.", path, "from an earlier correction" if record else "not corrected")
    # MintPy's tools look for velocity.h5 beside the series, so that copy is the one to name.
    beside = PurePath(final.series).parent
    files = {
        final.series: "the corrected series",
        str(beside / names.VELOCITY) if final.inputs else names.CORRECTED_VELOCITY: "its velocity",
        names.VELOCITY_BIAS: "the velocity removed, and the bias error (velocityStd)",
    }
    if final.inputs:
        files[str(beside / "geo")] = "the same, geocoded"
    if final.steps:
        log.info("After the bias: %s.", "; ".join(final.steps))
    if report:
        files[names.REPORT] = "the report"
    found = {name: text for name, text in files.items() if (folder / name).exists()}
    width = max(map(len, found), default=0)
    lines = "".join(f"\n  {name:<{width}}  {text}" for name, text in found.items())
    log.info("The results are in %s:%s", folder, lines)
