"""The default method on a stack in memory, by the same steps as a run on files."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..closure.offsets import find_offsets
from ..closure.processing import find_processing
from ..core.arrays import CYCLE, Floats, batches, flat
from ..core.boxes import Box, Pixel
from ..core.dates import days_since_first, parse_date
from ..core.mintpy_inversion import Recipe, UserInversion
from ..core.network import Network
from ..core.observations import Observations
from ..core.sampling import (
    PATCH_SIDE,
    SURVEY_PIXELS,
    WIDE_PIXELS,
    WIDE_SIDE,
    joined,
    probed_pairs,
    sample_boxes,
)
from ..core.weights import WEIGHT_FUNCTIONS, Weights
from ..errors import InputError
from .base import Curve, Estimate, Settings
from .joint import Joint
from .mended import Mended

# A block has enough rows that its margins cost little.
BLOCK_VALUES, MIN_BLOCK_ROWS = 2**23, 56


class ArrayEstimate(NamedTuple):
    """`error` (pair, y, x) is in radians, and is to be subtracted from the phase.

    `bias` (date, y, x) is in metres, positive towards the satellite, and is to be subtracted from
    the series. `velocity_std` (y, x) is the error left in its rate, in metres per year. These two
    are relative to the reference pixel, and NaN where a pixel has no series. `decay` holds the
    arrays `days`, `w`, `low` and `high`, and `notes` what a run would print about the method.
    """

    error: Floats
    bias: Floats
    velocity_std: Floats
    decay: dict[str, Floats]
    notes: list[str]


def network_of(dates: Sequence[Any], pairs: Any, kept: Any, wavelength: float) -> Network:
    try:
        names = tuple(_name(date) for date in dates)
        days = days_since_first(names)
    except ValueError as error:
        raise InputError(f"dates must be dates, or text such as 20210103: {error}.") from None
    ends = np.asarray(pairs)
    if (np.diff(days) <= 0).any():
        raise InputError("dates must be in order, each only once.")
    if ends.ndim != 2 or ends.shape[1] != 2 or ends.dtype.kind not in "iu":
        raise InputError("pairs must be whole numbers of the shape (pair, 2), which index dates.")
    first, second = ends.astype(int).T
    if not ((first >= 0) & (first < second) & (second < len(days))).all():
        raise InputError(f"Each pair must be (earlier, later), from 0 to {len(days) - 1}.")
    if len(np.unique(ends, axis=0)) < len(ends):
        raise InputError("pairs holds a pair twice. Keep one copy.")
    kept = np.ones(len(ends), bool) if kept is None else np.asarray(kept)
    if kept.shape != (len(ends),) or kept.dtype != bool:
        raise InputError(f"kept must be {len(ends)} booleans, one for each pair.")
    if len(np.unique(ends[kept])) < len(days):
        raise InputError("Each date must be in a kept pair. Leave the other dates out.")
    if not 0.001 < wavelength < 2:
        raise InputError(f"wavelength is {wavelength}, but must be in metres, such as 0.0555.")
    network = Network(names, days, first, second, kept, float(wavelength))
    if lacking := Joint.lacks(network) if network.num_loops else "pairs that close a loop":
        raise InputError(f"The estimate needs {lacking}.")
    return network


def estimate_stack(
    network: Network,
    phase: Any,
    coherence: Any,
    reference: tuple[int, int],
    weights: str,
    looks: float,
    contrast: bool,
    decay: Curve | None,
) -> ArrayEstimate:
    phase, coherence = (
        x.filled(np.nan) if np.ma.isMA(x) else np.asarray(x) for x in (phase, coherence)
    )
    _check(network, phase, coherence, reference, weights, looks)
    shape = phase.shape[1], phase.shape[2]
    (y, x), offsets = reference, np.zeros((len(network), 1, 1), np.float32)

    def window(box: Box) -> Observations:
        part = box.slices
        values = phase[(slice(None), *part)]
        values = np.where(np.isfinite(values), values, np.nan).astype(np.float32)
        quality = np.nan_to_num(coherence[(slice(None), *part)]).clip(0, 1).astype(np.float32)
        return Observations(values - offsets, quality, place=box.places)

    def has_data(box: Box) -> bool:
        return bool(np.isfinite(phase[(probed_pairs(network), *box.slices)]).any())

    def sample(most: int, side: int = PATCH_SIDE, around: Pixel | None = (y, x)) -> Observations:
        boxes, place = sample_boxes(shape, len(network), most, around, has_data, side)
        return joined([window(box) for box in boxes], place)

    survey = sample(SURVEY_PIXELS)
    _require_unwrapped(survey.phase)
    offsets[:, 0, 0] = find_offsets(network, survey, phase[:, y, x]).values
    settings = Settings(
        0,
        looks,
        processing=find_processing(network, sample(SURVEY_PIXELS), looks),
        contrast=contrast,
        decay=decay,
        wide_sample=lambda: sample(WIDE_PIXELS, WIDE_SIDE, None),
    )
    estimator = Mended(Joint, network, sample(Joint.sample_pixels), settings)
    method, rate = estimator.method, network.rate_within_parts[None]
    inversion = UserInversion(network, network.kept, Recipe(), Weights.of(weights, round(looks)))

    def estimate(box: Box) -> Estimate:
        around = box.grown(estimator.margin, shape)
        return estimator(window(around)).each(lambda x: np.ascontiguousarray(box.cut(x, around)))

    metres, origin = -network.wavelength / (4 * np.pi), estimate(Box.pixel(y, x))
    error = np.empty(phase.shape, np.float32)
    bias = np.empty((network.num_dates, *shape), np.float32)
    std = np.empty(shape, np.float32)
    values = max(BLOCK_VALUES, MIN_BLOCK_ROWS * phase[:, 0].size)
    for rows in batches(shape[0], phase[:, 0].size, values):
        box = Box(rows.start, rows.stop, 0, shape[1])
        found, seen = estimate(box), window(box)
        usable = flat(~np.isnan(seen.phase)), flat(seen.coherence)
        series, inverted = inversion(flat(found.error), origin.error[:, 0, 0], *usable)
        scale = np.where(inverted, metres, np.nan).reshape(seen.shape)
        error[:, rows], bias[:, rows] = found.error, series.reshape(-1, *seen.shape) * scale
        assert method.budget and found.left
        std[rows] = method.budget.of(rate).std(found.left, origin.left)[0] * np.abs(scale)
    bias[:, y, x] = std[y, x] = 0
    assert method.decay is not None
    return ArrayEstimate(error + offsets, bias, std, method.decay._asdict(), method.notes)


def _require_unwrapped(phase: Floats) -> None:
    """Wrapped phase spans one cycle at most, and jumps by nearly that between neighbours."""
    span = np.fmax.reduce(phase, None) - np.fmin.reduce(phase, None)
    if span < 1.001 * CYCLE and (np.abs(np.diff(phase)) > 0.9 * CYCLE).sum() > len(phase):
        raise InputError(
            "phase spans only one cycle, and jumps from one end of it to the other, so it is"
            " wrapped. Give the unwrapped phase, such as a stack's unwrapPhase."
        )


def _name(date: Any) -> str:
    text = date.decode() if isinstance(date, bytes) else str(date)
    return f"{parse_date(text.replace(' ', 'T')[:19]):%Y%m%dT%H%M%S}"


def _check(
    network: Network, phase: Any, coherence: Any, reference: Any, weights: str, looks: float
) -> None:
    if phase.ndim != 3 or len(phase) != len(network) or phase.dtype.kind != "f":
        raise InputError(
            f"phase is {phase.dtype} of the shape {phase.shape}, but must be unwrapped radians of"
            f" the shape ({len(network)}, rows, columns)."
        )
    if coherence.shape != phase.shape or (coherence[:, ::16] > 1.01).any():
        raise InputError(f"coherence must run from 0 to 1, and have the shape {phase.shape}.")
    at = np.asarray(reference)
    if at.shape != (2,) or at.dtype.kind not in "iu" or ((at < 0) | (at >= phase.shape[1:])).any():
        raise InputError(f"reference is {reference}, but must be a row and column of the phase.")
    if not np.isfinite(phase[network.kept, at[0], at[1]]).all():
        raise InputError("The reference pixel lacks a kept pair. Choose one that has them all.")
    if weights not in WEIGHT_FUNCTIONS or not looks >= 1:
        raise InputError(
            f"weights must be one of {', '.join(WEIGHT_FUNCTIONS)}, and looks 1 or more."
        )
