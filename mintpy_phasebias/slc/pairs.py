"""Multilooked interferograms from single looks."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Complexes, Floats, Ints, batches, ratio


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


def multilooked_pairs(looks: Complexes, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Wrapped phase and coherence, (pair, pixel), from unit looks; both are 0 for no-data."""
    values = np.empty((len(first), len(looks)), np.complex64)
    for batch in batches(len(looks), looks[0].size, 2**18):
        part, conjugate = looks[batch], looks[batch].conj()
        for pair, (i, j) in enumerate(zip(first, second, strict=True)):
            values[pair, batch] = np.einsum("pl,pl->p", part[:, i], conjugate[:, j])
    phase, coherence = np.angle(values), np.minimum(np.abs(values), 1)
    # Zero is MintPy's no-data, so a true zero moves off it.
    return np.where(coherence > 0, np.where(phase == 0, np.float32(1e-10), phase), 0), coherence
