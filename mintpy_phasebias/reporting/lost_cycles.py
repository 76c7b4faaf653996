"""The patches in which pairs lost whole cycles, as the JSON files hold them and in words."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..diagnostics.patches import Patches
from ..io import hdf5, names

Json = dict[str, Any]
MAX_PERIODS = 3


def patches_json(patches: Patches, attrs: hdf5.Attrs) -> Json:
    """`pixel` lies in the largest patch, and is None if there is none."""
    found = asdict(patches)
    for patch in found["largest"]:
        patch["place"] = _place(attrs, *patch["pixel"])
    return found | {"pixel": patches.largest[0].pixel if patches.largest else None}


def _place(attrs: hdf5.Attrs, y: int, x: int) -> str | None:
    keys = "Y_FIRST", "Y_STEP", "X_FIRST", "X_STEP"
    top, down, left, across = (hdf5.number(attrs, key) for key in keys)
    if top is None or down is None or left is None or across is None:
        return None
    north, east = top + (y + 0.5) * down, left + (x + 0.5) * across
    if attrs.get("Y_UNIT", "degrees").startswith("deg"):
        return f"latitude {north:.4f}, longitude {east:.4f}"
    return f"northing {north:.0f}, easting {east:.0f}"


def caution_of_lost_cycles(lost: Json) -> str:
    """For the verdict, which is about the scene as a whole."""
    (y, x), count = lost["pixel"], lost.get("count", 1)
    where = "a patch" if count == 1 else f"{count:,} patches, the largest"
    when = f" {_when(lost['largest'][0])}" if "largest" in lost else ""
    text = f"That does not vouch for {where} at y {y}, x {x}, where pairs {_lost(lost)} whole"
    text += f" cycles{when}."
    if lost["undecided"]:
        text += f" At {lost['undecided']:,} pixels with doubtful cycles, the error is far larger."
    return text


def describe_lost_cycles(lost: Json, *, corrected: bool = True) -> str:
    """`corrected` is False before a run. Release 0.3 recorded one pixel, and no patch or date."""
    (y, x), largest = lost["pixel"], lost.get("largest", [])
    sentences = [
        f"Pairs {_lost(lost)} whole cycles at {lost['pixels']:,} pixels, such as y {y}, x {x}. That"
        " happens across the edge of ground that moves fast, and where an unwrapper fails."
    ]
    sentences += map(_describe_patch, largest)
    if smaller := lost.get("count", 0) - len(largest):
        sentences.append(f"There {'is 1' if smaller == 1 else f'are {smaller:,}'} more.")
    if not corrected:
        sentences.append("A run mends what is clear, and flags the rest.")
    elif lost["undecided"] < lost["pixels"]:
        sentences.append("Where the count is clear, the motion that the shorter pairs saw is kept.")
    if corrected and lost["undecided"]:
        sentences.append(
            f"At {lost['undecided']:,} pixels a slip cannot be told from a bias, as in a growing"
            " crop, or from an error in a shorter pair, so the bias error covers both."
        )
    sentences.append(
        "Before you quote the motion of those places, look at their interferograms of those dates."
        " If they are filtered, form them again with fewer looks and no filter."
    )
    if corrected and largest:
        sentences.append(
            f"{names.CYCLES} has the dates of each pixel, and {names.QUALITY} has the flags"
            " lostCycles and undecidedCycles."
        )
    return " ".join(sentences)


def _lost(lost: Json) -> str:
    return "may have lost" if 2 * lost["undecided"] > lost["pixels"] else "lost"


def _describe_patch(patch: Json) -> str:
    (top, bottom), (left, right) = patch["rows"], patch["columns"]
    place = f" (near {patch['place']})" if patch["place"] else ""
    state = "doubtful" if 2 * patch["doubtful"] > patch["pixels"] else "clear"
    return (
        f"A patch of {patch['pixels']:,} pixels at y {top} to {bottom}, x {left} to {right}{place}"
        f" has a mostly {state} count {_when(patch)}."
    )


def _when(patch: Json) -> str:
    periods = [f"from {first} to {last}" for first, last in patch["periods"]]
    if len(periods) > MAX_PERIODS:
        return (
            f"{len(periods)} times between {patch['periods'][0][0]} and {patch['periods'][-1][1]}"
        )
    return " and ".join(periods)
