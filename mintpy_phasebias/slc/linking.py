"""Phase linking: one consistent phase history from each pixel's coherence matrix."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Bools, Complexes, Floats, ratio

METHODS = ("emi", "evd", "stbas")
SQUARINGS, POWER_STEPS, TOLERANCE = 2, 8, 3e-5


def link(matrices: Complexes, method: str, looks: int, bandwidth: int) -> tuple[Floats, Floats]:
    """Phase (pixel, date) in MintPy's sign and zero on the first date, and temporal coherence.

    emi is Ansari et al. (2018), evd the leading eigenvector (Maghsoudi et al. 2022, eq. 14), and
    stbas the phase that best fits the pairs up to `bandwidth` alone (E-StBAS, Ansari et al. 2021).
    """
    size = matrices.shape[1]
    lag = np.abs(np.arange(size) - np.arange(size)[:, None])
    used = (lag > 0) & (lag <= (bandwidth if method == "stbas" else size))
    if method == "emi":
        vectors = _emi(matrices, looks)
    elif method == "evd":
        vectors = leading_eigenvectors(matrices)
    else:
        vectors = _banded(matrices * used)
    unit = ratio(vectors, np.abs(vectors), 0)
    phasors = ratio(matrices, np.abs(matrices), 0) * used
    fit = (unit.conj() * (phasors @ unit[..., None])[..., 0]).sum(1).real / used.sum()
    return np.angle(unit[:, :1] * unit.conj()), np.clip(fit, 0, 1)


def regularisation(size: int, looks: int) -> float:
    """What EMI adds to the diagonal of |C|: with fewer looks than dates, |C| is mostly noise."""
    return float(np.sqrt(size / looks)) if looks < size else 0.0


def _emi(matrices: Complexes, looks: int) -> Complexes:
    size = matrices.shape[1]
    magnitude = np.abs(matrices).astype(float)
    ridge = regularisation(size, looks)
    ridges = np.full(len(matrices), ridge)
    # |C| need not be positive definite; those pixels get the least ridge that makes it safely so.
    failed = ~_positive_definite(magnitude + (ridge - 1e-3) * np.eye(size))
    ridges[failed] = 0.1 - np.linalg.eigvalsh(magnitude[failed])[:, 0]
    ridged = ridges[:, None, None] * np.eye(size)
    # Without a ridge the least eigenvalue lies just above 1, and a shift speeds up the iteration.
    weighted = np.linalg.inv(magnitude + ridged) * matrices
    shift = np.where(ridges > 0, 0.0, 0.95)[:, None, None] * np.eye(size)
    return leading_eigenvectors(np.linalg.inv(weighted - shift).astype(np.complex64), 3)


def _positive_definite(matrices: Floats) -> Bools:
    from scipy.linalg.lapack import dpotrf

    return np.array(
        [dpotrf(matrix.T, overwrite_a=True, clean=False)[1] == 0 for matrix in matrices], bool
    )


def _banded(matrices: Complexes) -> Complexes:
    """The least eigenvector of the band's connection Laplacian, weighted by inverse variance.

    Unlike the leading eigenvector of a banded matrix, it does not localise on a few dates.
    """
    magnitude = np.minimum(np.abs(matrices), 0.99)
    laplacian = -(matrices * (magnitude / (1 - magnitude**2))).astype(complex)
    degree = np.abs(laplacian).sum(2)
    np.einsum("pii->pi", laplacian)[:] = degree + 1e-4 * degree.mean(1, keepdims=True) + 1e-12
    return leading_eigenvectors(np.linalg.inv(laplacian).astype(np.complex64))


def leading_eigenvectors(matrices: Complexes, squarings: int = SQUARINGS) -> Complexes:
    """The eigenvector of the largest eigenvalue of each positive semidefinite matrix.

    Power iteration, with the matrices that have not converged squared again and again.
    """
    vectors = np.empty(matrices.shape[:2], np.complex64)
    pending, matrices = np.arange(len(matrices)), _unit_trace(matrices)
    for attempt in range(8):
        for _ in range(squarings):
            matrices = _unit_trace(matrices @ matrices)
        strongest = np.einsum("pii->pi", matrices).real.argmax(1)
        vector = matrices[np.arange(len(matrices)), :, strongest][..., None]
        for _ in range(POWER_STEPS):
            before, vector = vector, matrices @ vector
            vector /= np.maximum(np.linalg.norm(vector, axis=1, keepdims=True), 1e-30)
        vectors[pending] = vector[..., 0]
        moving = np.linalg.norm(vector - before, axis=1)[:, 0] > TOLERANCE / (1 + attempt)
        pending, matrices = pending[moving], matrices[moving]
        if not len(pending):
            break
    return vectors


def _unit_trace(matrices: Complexes) -> Complexes:
    trace = np.abs(np.einsum("pii->p", matrices))
    return matrices * (1 / np.maximum(trace, 1e-30))[:, None, None]
