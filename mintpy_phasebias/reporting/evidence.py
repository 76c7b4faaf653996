"""The checks that can fail, in words: hidden pairs, lost cycles, networks alone, and GNSS."""

from __future__ import annotations

from typing import Any

from ..diagnostics import gnss
from ..diagnostics.holdout import CANNOT_TELL
from ..diagnostics.verdict import NEARLY_ALL

REASONS = {
    "short pairs": "Pairs this short are biased themselves, so they test nothing.",
    "few pairs": "They are too few for their noise.",
    "incoherent": "They are coherent at too few pixels.",
    "biased pairs": "The method puts that down to a bias in those pairs themselves.",
    "cycles": "Most of that change vanishes when whole cycles are counted. So those pairs, or one"
    " of the two series, have unwrapping errors.",
    "little change": "That is about the same.",
    "uneven": "The change differs too much from place to place.",
}
OPENINGS = {
    gnss.BETTER: "GNSS agrees better with the corrected velocity.",
    gnss.WORSE: "GNSS agrees worse with the corrected velocity.",
    gnss.CANNOT_TELL: "GNSS cannot tell whether the correction helps.",
    gnss.TOO_FEW: f"The GNSS stations are too few to judge by; that takes {gnss.MIN_STATIONS}.",
    gnss.UNBIASED: "By the estimate, the GNSS stations stand only on unbiased ground, or all on"
    " equally biased ground, so they do not test the correction.",
}


def describe_holdout(check: dict[str, Any] | None) -> str:
    if check is None:
        return "There are too few loops to hide any pair for a self-check."
    held = (
        f"The self-check hid {check['pairs']} of the longest pairs from the estimate"
        f" ({check['days']:.0f} days on average)"
    )
    before, after = check["before"], check["after"]
    if "verdict" not in check:  # from release 0.1.0
        return (
            f"{held}. Their misfit is {before['rms_mm']:.2f} mm RMS before correction and"
            f" {after['rms_mm']:.2f} mm after."
        )
    if before["drift_mm_yr"] is not None:
        held += f". The velocity is {_drift(before)} mm/yr RMS off from them before the"
        held += f" correction, and {_drift(after)} after"
        if check["pixel_share"] < NEARLY_ALL:
            held += f", at the {check['pixel_share']:.0%} of pixels where they are coherent"
    return f"{held}. {REASONS.get(check['reason'], '')}".rstrip()


def _drift(found: dict[str, float]) -> str:
    digits = 1 if found["drift_std_mm_yr"] >= 0.1 else 2
    return f"{found['drift_mm_yr']:.{digits}f} ± {found['drift_std_mm_yr']:.{digits}f}"


def describe_agreement(alone: dict[str, Any]) -> str:
    if (row := alone["widest"]) is None:
        several = len(alone["corrected"]) > 1
        why = "no pixel is coherent in all" if several else "that takes two"
        return f"The networks cannot be compared, because {why} of them."
    close = alone["verdict"] == CANNOT_TELL
    outcome = "were close already, and come no closer" if close else alone["verdict"]
    return (
        f"When each is corrected alone, {_both(row)} {outcome}. Their velocities"
        f" differ by {row['before']:.1f} mm/yr RMS before the correction and by {row['after']:.1f}"
        " after."
    )


def describe_sharing(alone: dict[str, Any]) -> str:
    if shared := alone["shared_pairs"]:
        return (
            f"A network is corrected alone from its own pairs and the {shared} longer ones"
            f" ({alone['shared_days']:.0f} days on average), whose errors all networks share."
        )
    return "A network is corrected alone from its own pairs; there are no longer ones."


def describe_widening(comparison: dict[str, Any]) -> str:
    """Of the two networks that the correction moves apart most; empty if it moves none apart."""
    rows = [row for row in comparison["classes"][0].get("agreement", ()) if row["after"]]
    row = max(rows, key=lambda row: row["after"] - row["before"], default=None)
    if row is None or round(row["after"], 1) <= round(row["before"], 1):
        return ""
    return (
        f"Corrected alone, {_both(row)} differ more than before: by {row['after']:.1f} mm/yr RMS,"
        f" up from {row['before']:.1f}."
    )


def _both(row: dict[str, Any]) -> str:
    return str(row["networks"]).replace(" - ", " and ").replace("kept", "the kept network")


def explain_agreement(comparison: dict[str, Any]) -> str:
    """What each network was corrected from, and what was left out."""
    alone, noise = comparison["alone"], comparison["incoherent_pixels"]
    text = f"{describe_widening(comparison)} {describe_sharing(alone)}".strip()
    for label, why in alone["left_out"].items():
        text += f" {label} is left out: it {why}."
    if noise:
        text += f" No statistic counts the {noise:,} pixels whose loops are noise."
    return text


def describe_gnss(found: dict[str, Any]) -> str:
    text, count = OPENINGS[found["verdict"]], found["stations"]
    if found["rms_before"] is None:
        return f"{text} {'Only one' if count else 'None'} can be used."
    before, after = found["rms_before"], found["rms_after"]
    text += f" At {count} stations, the RMS difference is {before:.1f} mm/yr before and"
    text += f" {after:.1f} after"
    if (std := found["change_std"]) is not None:
        digits = 1 if std >= 0.1 else 2
        text += f", a change of {round(after - before, digits) + 0:+.{digits}f} ± {std:.{digits}f}"
    lone = found["verdict"] == gnss.CANNOT_TELL and found["telling"] == 1
    return f"{text}. Only one of them stands on biased ground." if lone else f"{text}."


def describe_skipped(found: dict[str, Any]) -> list[str]:
    """One line for each reason."""
    names: dict[str, dict[str, None]] = {}
    for row in found["skipped"]:
        names.setdefault(row["reason"], {})[row["name"]] = None
    return [f"Skipped {', '.join(group)}, {reason}." for reason, group in names.items()]
