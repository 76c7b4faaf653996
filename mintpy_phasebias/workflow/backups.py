"""Setting aside the results of the other chain when the correction is turned on or off."""

from __future__ import annotations

import os
from pathlib import Path

from ..io import names, provenance
from ..io.folder import set_aside

# The corrected and the uncorrected chain write these under the same names.
SHARED = ("velocity.h5", "demErr.h5", "timeseriesResidual.h5", "geo/geo_velocity.h5")
EXPORTS = ("velocity.kmz", "geo/geo_velocity.kmz", "pic/*velocity.kmz", "*.he5")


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
