"""Covariance of the decorrelation noise in the pairs of one class."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...core.arrays import Bools, Complexes, Floats, Ints, batches
from ...core.network import Network

# Share of each pair's variance taken as independent: filtering and unwrapping add such noise,
# and it keeps the weights from leaning on correlations that real data may not have.
INDEPENDENT_SHARE = 0.04
# Longer networks are cut into runs of this many pairs, each correlated with the one before only,
# so that the cost grows linearly.
RUN = 320


def with_date_factors(
    network: Network, matrix: Complexes, coherence: Floats, seen: Bools
) -> Complexes:
    """The model's coherence, lowered or raised at dates whose pairs say so, with its diagonal."""
    touches = abs(network.design).T
    weight = seen * coherence**2
    misfit = np.log(coherence / np.abs(matrix[network.first, network.second]))
    normal = (touches.multiply(weight) @ touches.T).toarray()
    factors = np.exp(
        np.linalg.solve(normal + np.eye(len(matrix)) * weight.mean(), touches @ (weight * misfit))
    )
    matrix = matrix * np.outer(factors, factors)
    np.fill_diagonal(matrix, np.maximum(1, matrix.diagonal().real * 1.01))
    return matrix


class Noise:
    """Whitens with the covariance that a complex coherence matrix implies, for one look."""

    def __init__(self, network: Network, matrix: Complexes, scale: Floats, extra: Floats) -> None:
        """Each pair's noise is `scale` times the model's, plus independent variance `extra`."""
        order = np.argsort(network.middle, kind="stable")
        runs = np.array_split(order, -(-len(order) // RUN))
        self._pieces: list[tuple[Ints, int, Floats]] = []
        for k in range(min(1, len(runs) - 1), len(runs)):
            pairs = np.concatenate(runs[max(k - 1, 0) : k + 1])
            covariance = phase_covariance(network.select(pairs), matrix, scale[pairs])
            diagonal = np.einsum("ii->i", covariance)
            diagonal += INDEPENDENT_SHARE * diagonal + extra[pairs]
            factor = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
            self._pieces.append((pairs, len(runs[k - 1]) if k > 1 else 0, factor))

    def whiten(self, values: Floats) -> Floats:
        """R values, for (pair, ...) values, where R' R is the inverse covariance."""
        out = np.empty(values.shape, np.float32)
        for pairs, known, factor in self._pieces:
            out[pairs[known:]] = _solve(factor, values[pairs], "N")[known:]
        return out

    def weigh(self, whitened: Floats) -> Floats:
        """R' whitened."""
        out = np.zeros(whitened.shape, np.float32)
        for pairs, known, factor in self._pieces:
            part = whitened[pairs]
            part[:known] = 0
            out[pairs] += _solve(factor, part, "T")
        return out


def _solve(factor: Floats, values: Floats, transpose: str) -> Floats:
    return linalg.solve_triangular(
        factor,
        values.astype(np.float32, copy=False),
        lower=True,
        trans=transpose,
        check_finite=False,
    )


def phase_covariance(network: Network, matrix: Complexes, scale: Floats) -> Floats:
    """Covariance of scale Im(c / C) between pairs, for the sample coherence c of one look."""
    i, j = network.first, network.second
    matrix = matrix.astype(np.complex64)
    inverse = (scale / matrix[i, j]).astype(np.complex64)
    of_first, of_second = matrix[i] * inverse[:, None], matrix[j].conj()
    # Gathering rows is several times faster than gathering columns, and the result is symmetric.
    of_first, of_second = np.ascontiguousarray(of_first.T), np.ascontiguousarray(of_second.T)
    covariance = np.empty((len(i), len(i)), np.float32)
    for rows in batches(len(i), len(i), 2**15):
        other = inverse[rows, None] / 2
        covariance[rows] = (
            of_first[i[rows]] * of_second[j[rows]] * other.conj()
            - of_first[j[rows]] * of_second[i[rows]] * other
        ).real
    return covariance
