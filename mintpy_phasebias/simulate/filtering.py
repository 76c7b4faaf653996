"""Goldstein's filter, and the coherences that are estimated in a window. All are (pair, y, x)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..core.arrays import Array, Complexes, Floats, phasor, ratio

# Pixels on a side of the filter's patches.
PATCH = 32
# Pixels on a side of the window in which a coherence is estimated.
WINDOW = 5
# ISCE2 turns a phase variance into a coherence as if there were three looks, whatever there are.
PHASE_SIGMA_LOOKS = 3
# It weights the window by exp(-distance^2 / this), in square pixels.
PHASE_SIGMA_TAPER = WINDOW / 2


def goldstein(pairs: Complexes, exponent: float, overlap: int = 2) -> Complexes:
    """Multiply each patch's spectrum by its magnitude ** exponent; Goldstein and Werner (1998).

    Each pixel lies in `overlap` patches each way. As in ISCE2, the spectrum is not smoothed, bright
    pixels count for more, and the patches are blended with triangular weights. Only the phase of
    the result has a meaning.
    """
    if overlap < 1 or PATCH % overlap:
        raise ValueError(f"overlap must divide {PATCH}, not {overlap}")
    (count, rows, columns), step = pairs.shape, PATCH // overlap
    margins = [(PATCH - step, PATCH - step + -size % step) for size in (rows, columns)]
    patches = sliding_window_view(np.pad(pairs, [(0, 0), *margins]), (PATCH, PATCH), axis=(1, 2))
    spectra = fft.fft2(patches[:, ::step, ::step])
    spectra *= np.abs(spectra) ** exponent
    triangle = 1 - np.abs(2 * np.arange(PATCH, dtype=np.float32) + 1 - PATCH) / PATCH
    patches = fft.ifft2(spectra, overwrite_x=True) * np.outer(triangle, triangle)
    # Cut the patches into tiles of step x step pixels, and add those that cover the same ground.
    down, across = -(-rows // step), -(-columns // step)
    parts = patches.reshape(*patches.shape[:3], overlap, step, overlap, step)
    tiles = np.zeros((count, down, across, step, step), patches.dtype)
    for y, x in np.ndindex(overlap, overlap):
        tiles += parts[:, y : y + down, x : x + across, -1 - y, :, -1 - x]
    return tiles.swapaxes(2, 3).reshape(count, down * step, -1)[:, :rows, :columns]


def window_coherence(pairs: Complexes, power: Floats) -> Floats:
    """Coherence of all the looks in a window, where both images have `power`, (y, x)."""
    box = np.ones(WINDOW)
    return np.minimum(ratio(np.abs(_window_sum(pairs, box)), _window_sum(power, box), 0), 1)


def phase_sigma(pairs: Complexes) -> Floats:
    """ISCE2's coherence, from the variance of the phase about the local plane in a window."""
    offsets = np.arange(WINDOW, dtype=np.float32) - WINDOW // 2
    taper = np.exp(-(offsets**2) / PHASE_SIGMA_TAPER)
    # Beyond the image there is no data, and no weight.
    margin = WINDOW // 2
    padded = np.pad(pairs, [(0, 0), (margin, margin), (margin, margin)])
    down, across = (
        np.angle(_window_sum(padded * np.roll(padded, 1, axis).conj(), taper))[
            :, margin:-margin, margin:-margin
        ]
        for axis in (1, 2)
    )
    neighbours = sliding_window_view(padded, (WINDOW, WINDOW), axis=(1, 2))
    level = [
        neighbours[..., y, x] * phasor(-offsets[y] * down - offsets[x] * across)
        for y, x in np.ndindex(WINDOW, WINDOW)
    ]
    centre = sum(level[1:], level[0]).conj()
    total, first, second = np.zeros((3, *pairs.shape), np.float32)
    for values, tapered in zip(level, np.outer(taper, taper).ravel(), strict=True):
        weight, deviation = tapered * (values != 0), np.angle(values * centre)
        total += weight
        first += weight * deviation
        second += weight * deviation**2
    variance = ratio(second, total, np.inf) - ratio(first, total, 0) ** 2
    return 1 / np.sqrt(1 + 2 * PHASE_SIGMA_LOOKS * np.maximum(variance, 0))


def _window_sum(values: Array, weights: Floats) -> Array:
    for axis in -2, -1:
        values = ndimage.correlate1d(values, weights, axis, mode="constant")
    return values
