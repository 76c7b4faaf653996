"""Results as text for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

from .areas import RATES
from .evidence import (
    describe_agreement,
    describe_gnss,
    describe_holdout,
    describe_skipped,
    explain_agreement,
)
from .lost_cycles import describe_lost_cycles
from .prose import describe_nl
from .tables import Table, format_cell, station_table, tables

MAX_AREAS = 20


def aligned(rows: Sequence[Sequence[object]]) -> list[str]:
    """Text to the left of its column, and numbers to the right."""
    cells = [[format_cell(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    left = [isinstance(cell, str) for cell in rows[-1]]
    return [
        "  ".join(
            cell.ljust(width) if to_left else cell.rjust(width)
            for cell, width, to_left in zip(row, widths, left, strict=True)
        ).rstrip()
        for row in cells
    ]


def areas_text(rows: Sequence[dict[str, Any]]) -> str:
    """Areas without a rate have had their warnings."""
    rows = [row for row in rows if row["pixels"]]
    keys = {name.replace("_", " "): f"{name}_mm_yr" for name in RATES}
    table = [[row["name"], row["pixels"], *(row[key] for key in keys.values())] for row in rows]
    against = rows[0]["relative_to"] or "the reference pixel"
    lines = [
        f"\nRates from {rows[0]['start']} to {rows[0]['end']} in mm/yr, towards the satellite and"
        f" relative to {against}",
        *aligned([["area", "pixels", *keys], *table[:MAX_AREAS]]),
        "",
        *("".join(filter(str.isprintable, row["answer"])) for row in rows[:MAX_AREAS]),
    ]
    if len(rows) > MAX_AREAS:
        lines.append(f"The table has {len(rows) - MAX_AREAS:,} more areas.")
    return "\n".join(lines)


def check_text(found: dict[str, Any]) -> str:
    """Everything but the recommended pairs is a comment, so the output is a pair list."""
    offsets = {
        "none": "none",
        "cycles": "whole cycles in {loops} loops; they are removed",
        "arbitrary": "each pair has a constant of its own; they are removed",
    }
    sampling = ", ".join(f"{count} x {days} days" for days, count in found["sampling_days"].items())
    reference, pairs = found["reference"], found["recommended_pairs"]
    listed = pairs if found["worthwhile_pairs"] else []
    lines = [
        f"{found['stack']}: {found['shape'][0]} x {found['shape'][1]} pixels",
        f"Dates: {found['dates']}, {found['first_date']} to {found['last_date']}; intervals:"
        f" {sampling}",
        f"Pairs: {found['pairs']}, of which {found['kept']} kept (bw-{found['bw']}), in"
        f" {found['parts']} connected part(s); {found['loops']} independent loops",
        "",
        *aligned(
            [
                ["level", "days", "pairs", "kept", "loops"],
                *(
                    [row["level"], round(row["days"]), row["pairs"], row["kept"], row["loops"]]
                    for row in found["levels"]
                ),
            ]
        ),
        "",
        *_describe_long_loops(found),
        f"Offsets: {offsets[found['offsets']['kind']].format(**found['offsets'])}",
        found["processing"]["words"],
        describe_steepness(found, listed),
        *_describe_cycles(found["lost_cycles"]),
        f"Reference pixel (y, x): {reference['pixel'] or 'none'}"
        + ("" if reference["problems"] else ", no trouble found"),
        *(f"  {problem}" for problem in reference["problems"]),
        "",
        *aligned([[name, method["note"]] for name, method in found["methods"].items()]),
        *(f"Note: {note}" for note in found["notes"]),
        *(f"Warning: {warning}" for warning in found["warnings"]),
        "",
        "With the pairs that you have, the bias error of the corrected velocity will be about"
        f" {found['expected_error_mm_yr']} mm/yr RMS at the pixels with usable loops.",
    ]
    if listed:
        lines += [
            "The pairs at the end of this list would lower it most, and the best comes first.",
            *aligned(
                [
                    ["rank", "days", "mm/yr with it", "gain so far, %"],
                    *(
                        [
                            rank,
                            pair["days"],
                            pair["expected_error_mm_yr"],
                            round(pair["gain_percent"]),
                        ]
                        for rank, pair in enumerate(pairs, 1)
                    ),
                ]
            ),
            describe_worth(found),
        ]
    elif pairs:
        lines.append(
            f"No further pair is worth its cost: the best {len(pairs)} together would lower that by"
            f" only {pairs[-1]['gain_percent']:.0f}%."
        )
    else:
        lines.append("There is no further pair to recommend.")
    comments = [f"# {line}".rstrip() for line in "\n".join(lines).splitlines()]
    return "\n".join(comments + [pair["pair"] for pair in listed])


def _describe_cycles(lost: dict[str, Any] | None) -> list[str]:
    if lost is None:
        return []
    if not lost["pixel"]:
        return ["Whole cycles: the loops show no patch in which pairs lost them."]
    return textwrap.wrap(describe_lost_cycles(lost, corrected=False), 98, subsequent_indent="  ")


def _describe_long_loops(found: dict[str, Any]) -> list[str]:
    if not found["nl"]:
        return ["The pairs close no loop, so they cannot show a bias."]
    return [
        describe_nl(found["nl"], found["nl_reason"]),
        f"Their loops fail to close by {found['closure_rate_mm_yr']} mm/yr RMS on coherent ground.",
    ]


def describe_steepness(found: dict[str, Any], listed: list[dict[str, Any]]) -> str:
    if (step := found["steepest_motion"]) is None:
        return "Steepest motion: the short pairs show none that would keep a pair from unwrapping."
    days = step["longest_days"]
    planned = sum(pair["days"] > days for pair in listed)
    text = (
        f"Steepest motion: neighbouring pixels part by at least {step['mm_yr']:.0f} mm/yr, most at"
        f" (y, x) {step['pixel']}.\n  Pairs of over {days} days cannot be unwrapped there:"
        f" {step['longer_pairs']} of the stack's, and {planned} of those listed below."
    )
    if step["longer_pairs"] or planned:
        text += "\n  They still help elsewhere, and a run mends or marks the cycles that they lose."
    return text


def describe_worth(found: dict[str, Any]) -> str:
    worthwhile = found["worthwhile_pairs"]
    if worthwhile == len(found["recommended_pairs"]):
        return "These pairs are worth their cost, and more may be."
    if worthwhile:
        return f"The first {worthwhile} are worth their cost; the others gain little."
    return "None of these pairs gains enough to be worth its cost."


def comparison_text(comparison: dict[str, Any]) -> str:
    def text(table: Table) -> str:
        return "\n".join(
            ["", table.title, *aligned([table.header, *table.rows]), table.note]
        ).rstrip()

    findings = [
        describe_agreement(comparison["alone"]),
        explain_agreement(comparison),
        describe_holdout(comparison["held_out"]),
    ]
    lines = ["", *findings, *map(text, tables(comparison))]
    if gnss := comparison.get("gnss"):
        lines += [text(station_table(gnss))] if gnss["used"] else []
        lines += ["", *describe_skipped(gnss), describe_gnss(gnss)]
    return "\n".join(lines)
