"""The answer for an area: as a row of numbers, and in words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.dates import parse_date
from ..diagnostics.motion import BIAS, REAL, UNKNOWN, judge_motion, total_error
from ..final.area_rates import AreaRates

Row = dict[str, Any]
RATES = ("before", "bias", "after", "bias_error", "fit_error", "total_error")
COLUMNS = [
    *("name", "pixels", *(f"{rate}_mm_yr" for rate in RATES)),
    *("motion", "doubtful_pixels", "start", "end", "relative_to", "answer", "figure"),
]
SERIES_COLUMNS = ["name", "date", "before_mm", "after_mm", "bias_error_mm", "doubtful_pixels"]
LEFT_OUT = {
    "no series": "have no series",
    "masked": "are masked",
    "no estimate": "have no estimate",
}


def day(date: str) -> str:
    return f"{parse_date(date):%Y-%m-%d}"


def called(name: str) -> str:
    return f"area {name}" if name.lstrip("-").isdigit() else name


def why_empty(rates: AreaRates, k: int) -> str:
    counts = {LEFT_OUT[why]: count[k] for why, count in rates.left_out.items() if count[k]}
    said = " and ".join(f"{count:,} {why}" for why, count in counts.items())
    remedy = " --mask no would keep the masked ones." if rates.left_out["masked"][k] else ""
    return f"is empty: of its pixels, {said}.{remedy}"


def empty_row(name: str, fault: str) -> Row:
    return dict.fromkeys(COLUMNS) | {"name": name, "pixels": 0, "answer": f"Area {name} {fault}"}


def area_row(name: str, rates: AreaRates, k: int, other: str | None, doubted: bool) -> Row:
    """`other` names the area that it is relative to. The scene's correction may be `doubted`."""
    before, after, fit_error = (float(x[k]) for x in (rates.before, rates.after, rates.fit_error))
    bias_error = math.nan if rates.bias_error is None else float(rates.bias_error[k])
    error = total_error(bias_error, fit_error)
    motion = judge_motion(before, after, error)
    values = before, before - after, after, bias_error, fit_error, error
    subject = f"motion of {called(name)}" + (f" relative to {called(other)}" if other else "")
    sentences = [_sentence(subject, motion, before, after, error), _doubts(rates, k)]
    if doubted:
        sentences.append("The verdict on the scene does not support this correction.")
    return (
        empty_row(name, "")
        | {f"{key}_mm_yr": _number(x) for key, x in zip(RATES, values, strict=True)}
        | {
            "pixels": int(rates.pixels[k]),
            "motion": motion,
            "doubtful_pixels": int(rates.doubtful[k]),
            "relative_to": other,
            "answer": " ".join(filter(None, sentences)),
        }
    )


def series_of(rates: AreaRates, k: int) -> dict[str, list[Any]]:
    errors = rates.series_error
    unknown = np.full(len(rates.dates), np.nan)
    series = rates.series_before[:, k], rates.series_after[:, k]
    columns: list[list[Any]] = [
        [day(date) for date in rates.dates],
        *(
            list(map(_number, x.tolist()))
            for x in (*series, unknown if errors is None else errors[:, k])
        ),
        rates.doubtful_steps[:, k].tolist(),
    ]
    return dict(zip(SERIES_COLUMNS[1:], columns, strict=True))


def _number(value: float) -> float | None:
    return round(value, 4) + 0.0 if math.isfinite(value) else None


def _sentence(subject: str, motion: str, before: float, after: float, error: float) -> str:
    """assets/area.js says the same of a box on the page."""
    if math.isnan(error):
        return (
            f"Whether the {subject} is real {UNKNOWN} without its error: it is {after:+.1f} mm/yr"
            f" after the correction, and {before:+.1f} before."
        )
    corrected = f"{after:+.1f} ± {error:.1f} mm/yr"
    if motion == REAL:
        way = "towards" if after > 0 else "away from"
        return f"The {subject} is real: {corrected}, {way} the satellite."
    if motion == BIAS:
        return f"The {subject} is bias: of {before:+.1f} mm/yr, the correction leaves {corrected}."
    return f"Whether the {subject} is real {UNKNOWN}: {corrected} is within twice its error."


def _doubts(rates: AreaRates, k: int) -> str:
    if not rates.doubtful[k]:
        return ""
    text = f"Cycles are doubtful at {rates.doubtful[k]:,} of its {rates.pixels[k]:,} pixels"
    if len(steps := np.flatnonzero(rates.doubtful_steps[1:, k])):
        text += f", between {day(rates.dates[steps[0]])} and {day(rates.dates[steps[-1] + 1])}"
    return text + "."
