"""The maps that the page's explorer can show, each as images with a scale of its own."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from PIL import Image

from ..core.arrays import Array, Floats
from .maps import NO_DATA, STATE_COLOURS, limit_of

# The last entry of an image's palette is for no data.
SHADES = 255
STATES = "not significant", "significant", "significant, not faded", "doubtful cycles"


@dataclass(frozen=True, eq=False)
class Layer:
    """PNG `images` by their labels. Each of the `ticks` is a place in percent, and its text.

    `clipped` has the colour of each end of the `scale` that some values lie beyond. A map of
    states has their `key` of names and colours, in place of a scale.
    """

    name: str
    title: str
    images: dict[str, bytes]
    text: str
    scale: bytes = b""
    ticks: Sequence[tuple[float, str]] = ()
    clipped: Mapping[str, str] | None = None
    key: Sequence[tuple[str, str]] = ()


def layers_of(maps: Mapping[str, Array]) -> list[Layer]:
    """Of the maps of `Final`."""
    velocities = {"Before": maps["original_velocity"], "After": maps["velocity"]}
    bias = np.where(maps["estimated"], maps["bias"], np.nan)
    layers = [
        _scaled("velocity", "Velocity", velocities, "mm/yr towards the satellite"),
        _scaled("bias", "Bias", {"Bias": bias}, "mm/yr removed, towards the satellite"),
    ]
    if "bias_error" in maps:
        errors = {"Bias error": maps["bias_error"]}
        layers.append(_scaled("error", "Bias error", errors, "mm/yr (1σ)", signed=False))
    colours = ListedColormap(STATE_COLOURS)
    image = {"Flags": _png(states_of(maps), -0.5, len(STATES) - 0.5, colours)}
    key = list(zip(STATES, STATE_COLOURS, strict=True))
    return [*layers, Layer("flags", "Flags", image, "The bias is:", key=key)]


def states_of(maps: Mapping[str, Array]) -> Floats:
    """The number of each pixel's state among the `STATES`; NaN without an estimate."""
    biased = maps["significant"]
    states = np.select([~maps["cycles_reliable"], biased & maps["extrapolated"], biased], [3, 2, 1])
    return np.where(maps["estimated"], states, np.nan)


def _scaled(
    name: str, title: str, maps: dict[str, Floats], unit: str, *, signed: bool = True
) -> Layer:
    values = np.array([*maps.values()])
    high = float(f"{limit_of(values, 1.0 if name == 'velocity' else 0.1):.2g}")
    low, colours = (-high if signed else 0), matplotlib.colormaps["RdBu_r" if signed else "viridis"]
    ends = {"low": (values < low, 0.0), "high": (values > high, 1.0)}
    clipped = {
        end: matplotlib.colors.to_hex(colours(at)) for end, (over, at) in ends.items() if over.any()
    }
    ticks = [
        (0, ("≤ " if "low" in clipped else "") + f"{low:g}".replace("-", "−")),
        (50, f"{(low + high) / 2:g}"),
        (100, ("≥ " if "high" in clipped else "") + f"{high:g}"),
    ]
    images = {label: _png(each, low, high, colours) for label, each in maps.items()}
    scale = _png(np.linspace(low, high, SHADES)[None], low, high, colours)
    return Layer(name, title, images, unit, scale, ticks, clipped)


def _png(values: Floats, low: float, high: float, colours: Any) -> bytes:
    shade = np.rint((values.clip(low, high) - low) / (high - low) * (SHADES - 1))
    image = Image.fromarray(np.where(np.isnan(values), SHADES, shade).astype(np.uint8))
    palette = colours(np.linspace(0, 1, SHADES), bytes=True)[:, :3]
    image.putpalette(palette.tobytes() + bytes.fromhex(NO_DATA[1:]))
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()
