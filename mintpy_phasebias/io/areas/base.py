"""An area as a user's file gives it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

# What the coordinates are, unless they have a coordinate system of their own.
DEGREES, PIXELS, MAP = "degrees", "pixels", "map"
NAME_KEYS = ("name", "site", "station", "label", "title", "id")
RADIUS_METRES = {"radius": 1, "radiusm": 1, "radiusmetres": 1, "radiusmeters": 1, "radiuskm": 1000}


@dataclass(frozen=True)
class Area:
    """The `outline` has x first. A point with a `radius`, in metres, is a circle.

    In PIXELS, whole numbers are the pixels' centres. A `fault` says why there is no outline.
    """

    name: str
    outline: BaseGeometry | None = None
    frame: str = DEGREES
    radius: float = 0.0
    fault: str = ""


def key_of(text: object) -> str:
    """The same for `Radius (m)` and `radius_m`."""
    return re.sub(r"[^a-z0-9]", "", str(text).lower())


def number(cell: object, negative: str = "") -> float:
    """With a decimal point or comma, and perhaps a degree sign and a hemisphere, as 12,5° S.

    `negative` and its opposite are the letters that may follow. Raises ValueError.
    """
    text = str(cell).strip().upper().replace("\u2212", "-").replace(",", ".")
    letters = {"S": "NS", "W": "EW", "": "M"}[negative]
    try:
        if math.isfinite(value := float(text.rstrip(f"{letters}°º "))):
            return -abs(value) if negative and text.endswith(negative) else value
    except ValueError:
        pass
    raise ValueError(f"{str(cell)[:40]!r} is not a decimal number")


def name_in(properties: Mapping[str, object], otherwise: str) -> str:
    found = {key_of(key): value for key, value in properties.items() if value not in (None, "")}
    return " ".join(str(next((found[k] for k in NAME_KEYS if k in found), otherwise)).split())


def radius_in(properties: Mapping[str, object]) -> float:
    """In metres; 0 if there is none. Raises ValueError."""
    for key, value in properties.items():
        if (unit := RADIUS_METRES.get(key_of(key))) and value not in (None, ""):
            if unit == 1 and re.fullmatch(r"[1-9]\d{0,2},\d{3}", str(value).strip()):
                raise ValueError(f"the radius {value} may be read in two ways; drop the comma")
            if (radius := number(value)) < 0:
                raise ValueError(f"the radius {value} is negative")
            return unit * radius
    return 0.0


def frame_of(outline: BaseGeometry) -> str:
    """For coordinates that do not say: beyond any degrees, they are the stack's own metres."""
    return MAP if np.abs(shapely.get_coordinates(outline)).max(initial=0) > 360 else DEGREES
