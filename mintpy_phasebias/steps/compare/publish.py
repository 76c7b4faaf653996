"""Writing the comparison's JSON, table and figures beside its velocities."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...io import names, provenance
from ...io.folder import replacing, set_aside, writing
from ...io.names import velocity_file
from ...io.staging import Staging
from ...io.text import write_csv
from ...reporting.tables import csv_rows, station_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 150
GNSS_FILE = re.compile(r"gnss\.csv|gnss(Scatter|Residuals|Series\d+)\.(png|pdf)")


def publish(staging: Staging, folder: Path, result: dict[str, Any], figure_format: str) -> None:
    from ...reporting.comparison_figures import comparison_figures
    from ...reporting.maps import read_map

    staging.write_json(names.COMPARISON, result)
    with writing(folder / names.COMPARISON_TABLE):
        write_csv(staging.extra(names.COMPARISON_TABLE), csv_rows(result))
        for name, make in comparison_figures(
            result,
            lambda kind, label: read_map(staging.partial(velocity_file(kind, label)), "velocity"),
        ):
            path = staging.extra(f"{names.COMPARE}/{name}.{figure_format}")
            _save(make(), path, figure_format, result["record"][provenance.FINGERPRINT])
    staging.publish()


def publish_gnss(
    folder: Path, result: dict[str, Any], gnss: dict[str, Any] | None, figure_format: str
) -> dict[str, Any]:
    """Make `gnss` part of the published `result`, which a new station thus leaves up to date."""
    written, earlier = set(), result.pop("gnss", None)
    if gnss:
        from ...reporting.gnss_figures import gnss_figures

        result["gnss"] = gnss
        with replacing(folder / names.GNSS_TABLE) as partial:
            write_csv(partial, station_rows(gnss))
        written.add(folder / names.GNSS_TABLE)
        for name, make, _ in gnss_figures(gnss, folder):
            written.add(path := folder / names.COMPARE / f"{name}.{figure_format}")
            if gnss != earlier or not path.exists():
                with replacing(path) as partial:
                    _save(make(), partial, figure_format, provenance.digest(gnss))
    if gnss != earlier:
        provenance.write_json(folder / names.COMPARISON, result)
    for path in (folder / names.COMPARE).glob("gnss*"):
        if path not in written and GNSS_FILE.fullmatch(path.name):
            set_aside(path, folder, "is from an earlier comparison", replace=True)
    return result


def _save(figure: Figure, path: Path, figure_format: str, fingerprint: str) -> None:
    from ...reporting.pictures import picture_of, write_png

    if figure_format == "png":
        write_png(picture_of(figure, DPI), path, fingerprint)
    else:
        figure.savefig(path, format=figure_format, dpi=DPI)
