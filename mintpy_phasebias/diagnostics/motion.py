"""Whether the motion of an area is real."""

from __future__ import annotations

import math

from .verdict import SIGMAS

REAL, BIAS, UNKNOWN = "real", "bias", "cannot be told"


def total_error(bias_error: float, fit_error: float) -> float:
    return math.hypot(bias_error, fit_error)


def judge_motion(before: float, after: float, error: float) -> str:
    """From the rates, and the total error of the corrected one, which is NaN if it is unknown."""
    if abs(after) > SIGMAS * error:
        return REAL
    return BIAS if abs(before) > SIGMAS * error else UNKNOWN
