"""Multilooked interferograms from single looks."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Complexes, Floats, Ints, ratio


class PairSums(NamedTuple):
    """Over the looks of each pixel: the `products` (pair, y, x), and the `power` and the number of
    `looks` with data (date, y, x). Those of two parts of a pixel add up."""

    products: Complexes
    power: Floats
    looks: Floats


def sum_pairs(read: Callable[[int], Complexes], first: Ints, second: Ints) -> PairSums:
    """`read` gives the looks (y, x, look) of a date, with 0 for no-data. It is called once for
    each date, whose looks are then held until its last pair is formed."""
    last, held = _last_use(first, second), {}
    for date in range(len(last)):
        held[date] = looks = read(date)
        if date == 0:
            by_date = np.empty((2, len(last), *looks.shape[:2]), np.float32)
            sums = PairSums(np.empty((len(first), *looks.shape[:2]), np.complex64), *by_date)
        parts = looks.view(np.float32)
        sums.power[date] = np.einsum("yxl,yxl->yx", parts, parts)
        sums.looks[date] = np.einsum("yxl->yx", (looks != 0).astype(np.float32))
        conjugate = looks.conj()
        for pair in np.flatnonzero(second == date):
            sums.products[pair] = np.einsum("yxl,yxl->yx", held[int(first[pair])], conjugate)
        held = {earlier: values for earlier, values in held.items() if last[earlier] > date}
    return sums


def dates_held(first: Ints, second: Ints) -> int:
    """The most that `sum_pairs` holds at once."""
    last = _last_use(first, second)
    return max(int((last[:date] >= date).sum()) + 1 for date in range(len(last)))


def _last_use(first: Ints, second: Ints) -> Ints:
    last = np.arange(second.max() + 1)
    np.maximum.at(last, first, second)
    return last


def phase_and_coherence(
    sums: PairSums, first: Ints, second: Ints, least: float = 0
) -> tuple[Floats, Floats]:
    """Each (pair, y, x), and 0 for no-data, as where a date has fewer than the `least` looks."""
    scale = ratio((sums.looks >= least).astype(np.float32), np.sqrt(sums.power), 0)
    coherence = np.minimum(np.abs(sums.products) * scale[first] * scale[second], 1)
    phase = np.angle(sums.products)
    # Zero is MintPy's no-data, so a true zero moves off it.
    phase[phase == 0] = 1e-10
    return phase * (coherence > 0), coherence


def unit_looks(looks: Complexes) -> Complexes:
    """(pixel, date, look) scaled in place to unit power per pixel and date; no-data stays 0."""
    parts = looks.view(np.float32)
    power = np.einsum("pdl,pdl->pd", parts, parts)
    parts *= ratio(np.ones(1, np.float32), np.sqrt(power), 0)[..., None]
    return looks


def coherence_matrices(looks: Complexes) -> Complexes:
    """Sample coherence of all pairs, (pixel, date, date), from unit looks.

    Entry i, j is s_i conj(s_j): ISCE2's interferogram, whose phase is MintPy's for the pair i_j.
    """
    return looks @ looks.conj().transpose(0, 2, 1)
