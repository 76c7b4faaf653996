"""Writing the comparison's JSON, table and figures beside its velocities."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...io import names, provenance
from ...io.folder import writing
from ...io.staging import Staging
from ...io.text import write_csv
from ...reporting.tables import csv_rows
from .velocities import velocity_file

DPI = 150


def publish(staging: Staging, folder: Path, result: dict[str, Any], figure_format: str) -> None:
    from ...reporting.comparison_figures import comparison_figures
    from ...reporting.maps import read_map
    from ...reporting.pictures import picture_of, write_png

    staging.write_json(names.COMPARISON, result)
    with writing(folder / names.COMPARISON_TABLE):
        write_csv(staging.extra(names.COMPARISON_TABLE), csv_rows(result))
        for name, make in comparison_figures(
            result,
            lambda kind, label: read_map(staging.partial(velocity_file(kind, label)), "velocity"),
        ):
            path = staging.extra(f"{names.COMPARE}/{name}.{figure_format}")
            if figure_format == "png":
                write_png(picture_of(make(), DPI), path, result["record"][provenance.FINGERPRINT])
            else:
                make().savefig(path, format=figure_format, dpi=DPI)
    staging.publish()
