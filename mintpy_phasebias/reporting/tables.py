"""The statistics of compare.json as tables, for the terminal, the CSV file and the report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

AGREEMENT = "RMS difference between networks, each corrected alone, mm/yr"
BY_CONSTRUCTION = (
    "Corrected from all pairs at once, they agree by construction with a method that removes all"
    " closure (joint, svd, ncp)."
)
STATION_COLUMNS = {
    "name": "station",
    "y": "y",
    "x": "x",
    "dates": "dates",
    "gnss": "GNSS",
    "before": "InSAR before",
    "after": "InSAR after",
    "residual_before": "residual before",
    "residual_after": "residual after",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[Any]]
    note: str = ""


def format_cell(cell: object) -> str:
    if isinstance(cell, float):
        return f"{round(cell, 2) + 0.0:.2f}"
    return "-" if cell is None else "".join(c if c.isprintable() else " " for c in str(cell))


def tables(comparison: dict[str, Any]) -> list[Table]:
    """Those that say something: one of zeros by construction is left out."""
    groups = comparison["classes"]

    def table(title: str, part: str, columns: dict[str, str], note: str = "") -> Table:
        rows = [
            [group["name"], *(row.get(key) for key in columns)]
            for group in groups
            for row in group.get(part, ())
        ]
        return Table(title, ["class", *columns.values()], rows, note)

    against = "the reference" if comparison["reference"] else "the corrected series"
    spread = {"networks": "networks", "before": "before", "after": "after"}
    found = [
        table(AGREEMENT, "agreement", spread),
        table(
            "Mean velocity by network, mm/yr",
            "velocity",
            {
                "network": "network",
                "pixels": "pixels",
                "original": "original",
                "bias": "bias",
                "corrected": "corrected",
                "bias_rms": "bias RMS",
            },
        ),
        table(
            "RMS difference between networks, corrected from all pairs, mm/yr",
            "spread",
            spread,
            BY_CONSTRUCTION,
        ),
        table(
            "Difference from the reference, mm/yr",
            "reference",
            {
                "network": "network",
                "state": "state",
                "mean": "mean",
                "rmse": "RMSE",
                "r2": "R2",
                "grid_mean": "1 km mean",
                "grid_std": "1 km std",
            },
            "The 1 km columns average both velocities over cells first (Ansari et al. 2021,"
            " eq. 4).",
        ),
        table(
            f"Bias by pair length against {against}, mm/yr",
            "lags",
            {
                "level": "level",
                "days": "days",
                "bias": "bias",
                "predicted": "predicted for this bw",
            },
            "Ansari et al. (2021), eqs. (2) and (3). The prediction is a plain mean. An inversion"
            " gives the longer pairs more say, so the bias that is removed is usually smaller.",
        ),
        table(
            "Cumulative loop closure over 360 days, radians",
            "closure_by_length",
            {"level": "level", "days": "days", "closure": "closure"},
            f"Chains of con-{comparison['options']['nl']} pairs minus chains of shorter"
            " ones, in the"
            " sign of Maghsoudi et al. (2022).",
        ),
        table(
            "Methods, best first by "
            + ("RMSE from the reference" if comparison["reference"] else "the hidden pairs"),
            "methods",
            {
                "method": "method",
                "verdict": "self-check",
                "drift": "hidden pairs' drift, mm/yr",
                "held_out_mm": "their misfit, mm",
                "bias_rms": "bias RMS, mm/yr",
                "rmse": "RMSE, mm/yr",
            },
            " ".join(f"{name} needs {why}." for name, why in comparison["skipped_methods"].items()),
        ),
    ]
    for row in found[-1].rows[len(groups[0]["methods"]) :]:
        row[2:5] = "", None, None  # the self-check is of the whole scene
    if not any(round(row["after"] or 0, 2) for row in groups[0]["spread"]):
        found = [table for table in found if table.note != BY_CONSTRUCTION]
    return [table for table in found if table.rows]


def csv_rows(comparison: dict[str, Any]) -> list[list[object]]:
    """One value to a row, so that every statistic fits one table."""
    rows: list[list[object]] = [["statistic", "class", "item", "quantity", "value"]]
    for group in comparison["classes"]:
        for part, entries in group.items():
            for entry in entries if isinstance(entries, list) else ():
                labels = [
                    key
                    for key, value in entry.items()
                    if (isinstance(value, str) and key != "verdict") or key in ("level", "month")
                ]
                item = " ".join(str(entry[key]) for key in labels)
                rows += [
                    [part, group["name"], item, key, value]
                    for key, value in entry.items()
                    if key not in labels and isinstance(value, int | float)
                ]
    return rows


def station_rows(found: dict[str, Any]) -> list[list[Any]]:
    """For gnss.csv. A residual is InSAR, less the offset, minus GNSS."""
    offsets = [found["offsets"][state] for state in ("before", "after")]
    return [
        [*STATION_COLUMNS.values(), "offset before", "offset after"],
        *([*(row[key] for key in STATION_COLUMNS), *offsets] for row in found["used"]),
    ]


def station_table(found: dict[str, Any]) -> Table:
    """With InSAR in the frame of GNSS, so that the columns can be compared as they stand."""
    dates, offsets = found["dates"], found["offsets"]
    labels = [key for key in STATION_COLUMNS if key not in offsets][:5]
    shifts = [f"InSAR {state} {-offset:+.1f}" for state, offset in offsets.items()]
    return Table(
        "Velocity towards the satellite at the GNSS stations, mm/yr",
        [*(STATION_COLUMNS[key] for key in labels), *shifts, "residual before", "residual after"],
        [
            [
                *(row[key] for key in labels),
                *(row[state] - offset for state, offset in offsets.items()),
                *(row[f"residual_{state}"] for state in offsets),
            ]
            for row in found["used"]
        ],
        f"From {found['fit']['series']}, {dates[0]} to {dates[-1]}. InSAR knows no absolute"
        " velocity, so each column is shifted to the mean of GNSS, by the number in its heading.",
    )
