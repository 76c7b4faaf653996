"""The ground that pairs are planned for."""

import numpy as np
from helpers import network

from mintpy_phasebias.diagnostics.typical_ground import Fading, phase_covariance


def test_noise_covariance_matches_monte_carlo():
    net, looks = network([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]), 50
    matrix = Fading(np.log([0.3, 0.1, 80, 0.4, 20, 1]), np.array([0, 0.5, 1.2, 1.5])).matrix(
        net.days
    )
    np.fill_diagonal(matrix, 1)
    white = np.random.default_rng(0).normal(size=(40000, 4, looks, 2)).view(complex)[
        ..., 0
    ] / np.sqrt(2)
    slc = np.linalg.cholesky(matrix) @ white
    sample = (slc[:, net.first] * slc[:, net.second].conj()).mean(2) / matrix[net.first, net.second]
    np.testing.assert_allclose(
        phase_covariance(net, matrix, np.ones(5)), looks * np.cov(sample.imag.T), atol=0.04
    )
