"""The one answer of a run: how large the bias is, which velocity to use, and what to do next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from .gnss import BETTER, TOO_FEW, UNBIASED, WORSE
from .holdout import HARMS, HELPS

Json = Mapping[str, Any]
CORRECTED, ORIGINAL, UNDECIDED = "corrected", "original", "undecided"
# The bias is little if the upper end of its range is under this many mm/yr.
LITTLE_RATE = 1.0
# The range reaches this many times velocityStd to either side.
SIGMAS = 2
# A pixel's bias is significant from so many times that on. What is removed holds noise too, which
# alone exceeds twice the error at a tenth of the pixels.
SIGNIFICANT = 3
# A stray value is so many times what all but one pixel in a thousand stay under.
STRAY_FACTOR = 5
# Hidden pairs confirm a correction only if it leaves no more than this share of their drift.
MOST_LEFT = 0.5
# From this share of the pixels on, leaving out the others is not worth a mention.
NEARLY_ALL = 0.9
# Why the hidden pairs can say nothing, by the self-check's reason.
UNTESTED = {
    "short pairs": "no pair is long enough to test it",
    "few pairs": "the long pairs are too few to test it",
    "incoherent": "the long pairs are too noisy to test it",
}
WEAK_STATIONS = {
    TOO_FEW: "The GNSS stations are too few to judge by.",
    UNBIASED: "The GNSS stations stand only on unbiased ground, so they do not test it.",
}
# What each next step is for, the most urgent first.
STEPS = {
    "run": "estimate the bias again",
    "unwrap": "estimate the bias with the stack's own cycles",
    "exclude": "leave out the pairs that cannot be right",
    "correct": "subtract the estimate",
    "fix-unwrap": "repair the many loops that are a cycle off",
    "joint": "try the default method, which knows its error",
    "rank": "rank the methods",
    "gnss": "check it against your GNSS stations",
    "pairs": "list the long pairs that would settle it",
}


class Size(NamedTuple):
    """RMS over pixels of the velocity removed, the ends of its range, and velocityStd.

    Only `rms` is known for a method without an error model.
    """

    rms: float
    low: float | None = None
    high: float | None = None
    error: float | None = None


def is_significant(bias: Floats, error: Floats, coherent: Bools | bool) -> Bools:
    """False where the error is not known, or the short loops are only noise."""
    return (np.abs(bias) > SIGNIFICANT * error) & coherent


def is_stray(rates: Floats) -> Bools:
    """In mm/yr: the few values that lie so far beyond all others that they would decide a sum."""
    size = np.abs(rates)
    few = -(-len(size) // 1000) if len(size) >= 100 else 0
    return ~(
        size
        <= STRAY_FACTOR * max(np.partition(np.nan_to_num(size), -1 - few)[-1 - few], LITTLE_RATE)
    )


def measure_size(velocity: Floats, std: Floats) -> Size:
    """From (pixel,). All pixels go to the same end of their range, as a shared error takes them."""
    usual = ~is_stray(velocity)
    size, std = np.abs(velocity[usual].astype(float)), std[usual]
    if not (known := np.isfinite(std)).any():
        return Size(float(np.sqrt(np.mean(size**2))))
    known &= ~is_stray(np.where(known, std, 0))
    size, std = size[known], std[known]
    parts = size, np.maximum(size - SIGMAS * std, 0), size + SIGMAS * std, std
    return Size(*(float(np.sqrt(np.mean(part**2))) for part in parts))


@dataclass(frozen=True)
class Evidence:
    """`size`, in mm/yr, is that of the `counted` share of the pixels, or None if none counts.

    `held_out`, `gnss` and `networks` are the checks as the JSON files hold them. `unfaded` says
    that the longest pairs are still biased, and `slipped` that many loops are a cycle off.
    `line_error` is the size's error for a line through all dates, which the hidden pairs test.
    `significant` says that the bias is so at a notable share of the pixels.
    `objections` keep the correction from being used, whatever the checks say.
    """

    size: Size | None
    counted: float = 1.0
    held_out: Json | None = None
    gnss: Json | None = None
    networks: Json | None = None
    unfaded: bool = False
    slipped: bool = False
    cautions: Sequence[str] = ()
    objections: Sequence[str] = ()
    line_error: float | None = None
    significant: bool = True

    @property
    def tested_error(self) -> float | None:
        return self.line_error or (self.size and self.size.error)


@dataclass(frozen=True)
class Verdict:
    """`lines` says all of it in words. `use` is corrected, original or undecided."""

    lines: list[str]
    bias_mm_yr: float | None
    range_mm_yr: list[float] | None
    use: str
    confirmed: bool
    next_command: str | None


def decide(evidence: Evidence, commands: Mapping[str, str], last_word: str = "") -> Verdict:
    """`commands` has those `STEPS` that can be taken and have not been, so none comes twice.

    `last_word` stands in place of the next step when none is left.
    """
    size, checks = evidence.size, _checks(evidence)
    good, bad = (any(sign == wanted for sign, _ in checks) for wanted in (1, -1))
    bounded = size is not None and size.high is not None
    little = size is not None and size.high is not None and size.high < LITTLE_RATE
    little &= evidence.counted > 0.5  # noise could hide a bias at the others
    if bad:
        use = UNDECIDED if good else ORIGINAL
    elif evidence.objections:
        use = UNDECIDED
    elif size and (good or (bounded and not _drift_remains(evidence))):
        use = CORRECTED
    else:
        use = UNDECIDED
    confirmed = good and use == CORRECTED
    needed = {
        "joint": use != CORRECTED,
        # The method with an error model removes whole cycles itself, and gains nothing by it.
        "fix-unwrap": evidence.slipped and not (bounded and use == CORRECTED),
        "rank": use != CORRECTED and bool(checks),
        "pairs": not (little or bad) and (evidence.unfaded or not (good or _drifts(evidence))),
    }
    if evidence.objections:  # no other method or check mends what the warnings name
        needed = dict.fromkeys([*needed, "gnss"], False)
    step = next((name for name in STEPS if name in commands and needed.get(name, True)), None)
    done = "Read any warnings, and state these cautions with your result."
    last_word = last_word or (
        done if evidence.cautions or evidence.objections else "Nothing is left to do."
    )
    lines = [
        _how_large(evidence, little),
        _which(use, size),
        _how_sure(evidence, checks, confirmed),
        " ".join([*evidence.objections, *evidence.cautions]),
        f"Next, {STEPS[step]}: {commands[step]}" if step else last_word,
    ]
    ends = [round(end, 2) for end in (size or ())[1:3] if end is not None]
    return Verdict(
        [line for line in lines if line],
        round(size.rms, 2) if size else None,
        ends or None,
        use,
        confirmed,
        commands[step] if step else None,
    )


def outdated(cause: str, command: str | None) -> Verdict:
    lines = [f"These results are outdated, because {cause}.", "Do not use them."]
    if command:
        lines.append(f"Next, {STEPS['run']}: {command}")
    return Verdict(lines, None, None, UNDECIDED, False, command)


def _drifts(evidence: Evidence) -> tuple[float, float, float] | None:
    """What hidden long pairs ask for before and after, and the latter's uncertainty."""
    check = evidence.held_out or {}
    if "verdict" not in check or check["reason"] in UNTESTED:
        return None
    after = check["after"]
    return check["before"]["drift_mm_yr"], after["drift_mm_yr"], after["drift_std_mm_yr"]


def _drift_remains(evidence: Evidence) -> bool:
    """Whether the correction has gained little, and left more than its error bar allows."""
    drifts, size = _drifts(evidence), evidence.size
    if not (drifts and size and evidence.held_out):
        return False
    before, after, std = drifts
    reason = evidence.held_out["reason"]
    # With a reason, the check could not tell whether a gain is real.
    little = (
        after >= before or reason == "little change" or (not reason and after > MOST_LEFT * before)
    )
    return little and after - SIGMAS * std > max(LITTLE_RATE, SIGMAS * (evidence.tested_error or 0))


def _checks(evidence: Evidence) -> list[tuple[int, str]]:
    """Each check that could be made: 1 if it is for the correction, -1 if against; its numbers."""
    found = []
    if (drifts := _drifts(evidence)) and evidence.held_out:
        before, after, std = drifts
        # Kept long pairs leave little to gain, yet the corrected velocity is the same without
        # them. So it is enough that the hidden pairs fit that velocity within its error bar.
        error = evidence.tested_error
        fits = bool(error and after <= min(before - std, SIGMAS * error))
        helps = evidence.held_out["verdict"] == HELPS and after <= MOST_LEFT * before
        sign = -1 if evidence.held_out["verdict"] == HARMS else int(helps or fits)
        share = evidence.held_out.get("pixel_share", 1)
        where = (
            f", at the {share:.0%} of pixels where they are coherent" if share < NEARLY_ALL else ""
        )
        found.append((sign, _misses("long pairs hidden from the estimate", before, after) + where))
    if (gnss := evidence.gnss) and gnss["verdict"] not in WEAK_STATIONS:
        text = _misses(f"{gnss['stations']} GNSS stations", gnss["rms_before"], gnss["rms_after"])
        found.append(({BETTER: 1, WORSE: -1}.get(gnss["verdict"], 0), text))
    return found


def _misses(what: str, before: float, after: float) -> str:
    return f"{what} are {before:.1f} mm/yr off before the correction and {after:.1f} after"


def _how_large(evidence: Evidence, little: bool) -> str:
    size, counted = evidence.size, evidence.counted
    if size is None:
        return "The size of the phase bias is unknown, because no pixel has usable loops."
    where = f" at the {counted:.0%} of pixels with usable loops" if counted < NEARLY_ALL else ""
    if size.high is None:
        return (
            f"The correction changes the velocity by {size.rms:.1f} mm/yr RMS{where}. It has no"
            " error bar, so the bias may be larger."
        )
    opening = "There is little phase bias. " if little else ""
    seen = evidence.significant or evidence.unfaded or size.rms > SIGMAS * (size.error or 0)
    if not (little or seen):
        opening = (
            f"No phase bias was detected, but up to {size.high:.1f} mm/yr RMS cannot be ruled out. "
        )
    return (
        f"{opening}Phase bias and noise change the velocity by"
        f" {size.rms:.1f} mm/yr RMS{where}, with a range of {size.low:.1f} to {size.high:.1f}."
    )


def _which(use: str, size: Size | None) -> str:
    if use == ORIGINAL:
        return "Keep the original velocity, because this correction makes it worse."
    if use == UNDECIDED:
        return "Do not rely on the corrected velocity yet; report it beside the original."
    if size is None or size.error is None:
        return "Use the corrected velocity."
    return (
        f"Use the corrected velocity. Bias and noise leave an error of {size.error:.1f} mm/yr in"
        f" it{', which is more than the correction' if size.error > size.rms else ''}."
    )


def _how_sure(evidence: Evidence, checks: list[tuple[int, str]], confirmed: bool) -> str:
    signs, why = {sign for sign, _ in checks}, "; ".join(text for _, text in checks)
    if {1, -1} <= signs:
        text = f"The checks contradict each other: {why}."
    elif confirmed:
        text = f"The correction is confirmed: {why}."
    elif -1 in signs:
        text = f"The checks are clear: {why}."
    elif 1 in signs:
        text = f"The correction is not confirmed, although {why}."
    elif checks:
        text = f"The checks show no clear gain: {why}."
    else:
        reason = (evidence.held_out or {}).get("reason", "")
        text = f"The correction is not confirmed: {UNTESTED.get(reason, UNTESTED['few pairs'])}."
    if evidence.gnss and evidence.gnss["verdict"] in WEAK_STATIONS:
        text += " " + WEAK_STATIONS[evidence.gnss["verdict"]]
    if (networks := evidence.networks) and networks["verdict"] == "disagree":
        before, after = (networks["widest"][state] for state in ("before", "after"))
        how = "still differ" if after <= before else "differ more than before,"
        text += f" Networks that are each corrected alone {how} by {after:.1f} mm/yr."
    return text
