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


def station_table(found: dict[str, Any]) -> Table:
    dates, offsets = found["dates"], found["offsets"]
    return Table(
        "Velocity towards the satellite at the GNSS stations, mm/yr",
        list(STATION_COLUMNS.values()),
        [[row[key] for key in STATION_COLUMNS] for row in found["used"]],
        f"From {found['fit']['series']}, {dates[0]} to {dates[-1]}. A residual is InSAR minus GNSS,"
        f" less their common offset: {offsets['before']:.1f} before and {offsets['after']:.1f}"
        " after.",
    )
