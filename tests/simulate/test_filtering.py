"""The filter and the windowed coherences, against loops written out and known statistics."""

from itertools import product

import numpy as np
import pytest

from mintpy_phasebias.simulate.filtering import goldstein, phase_sigma, window_coherence


def noise(*shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape)) / np.sqrt(2)
    return real + 1j * imaginary


def multilooked(coherence, looks):
    first, other = noise(2, 2, 64, 64, looks)
    return (first * np.conj(coherence * first + np.sqrt(1 - coherence**2) * other)).mean(-1)


def plane_wave(down, across):
    y, x = np.indices((70, 90))
    return np.exp(1j * (down * y + across * x + 0.4))[None]


@pytest.mark.parametrize("overlap", [1, 2, 4])
def test_the_filter_equals_a_loop_over_patches(overlap):
    image = noise(41, 50)
    padded, expected = np.pad(image, 32), np.zeros((41 + 64, 50 + 64), complex)
    weight = np.r_[0.5:16, 15.5:0:-1] / 16
    for y, x in product(range(0, 41 + 32, 32 // overlap), range(0, 50 + 32, 32 // overlap)):
        spectrum = np.fft.fft2(padded[y : y + 32, x : x + 32])
        patch = np.fft.ifft2(spectrum * np.abs(spectrum) ** 0.6)
        expected[y : y + 32, x : x + 32] += np.outer(weight, weight) * patch
    filtered = goldstein(image[None], 0.6, overlap)[0]
    np.testing.assert_allclose(filtered, expected[32:-32, 32:-32], atol=1e-6)


def test_patches_must_tile():
    with pytest.raises(ValueError, match="overlap must divide 32, not 3"):
        goldstein(noise(1, 8, 8), 0.5, 3)


@pytest.mark.parametrize("slope", [0.02, 0.3, 1.1])
def test_the_filter_leaves_a_plane_wave_alone(slope):
    wave = plane_wave(slope / 2, slope)
    change = np.angle(goldstein(wave, 0.5) / wave)
    assert np.abs(change[:, 16:48, 16:64]).max() < 0.03


def test_a_stronger_filter_leaves_less_noise():
    pairs = multilooked(0.3, 20)
    none, usual, strong = (np.angle(goldstein(pairs, power)).var() for power in (0, 0.5, 1))
    assert none == pytest.approx(np.angle(pairs).var())
    assert 10 < none / usual < 100
    assert strong < usual / 3


def test_phase_sigma_of_noise_is_far_from_zero():
    # A uniform phase gives 1 / sqrt(1 + 6 pi^2 / 3) = 0.22, and fitting a plane to it adds more.
    assert phase_sigma(noise(2, 64, 64)).mean() == pytest.approx(0.29, abs=0.015)


def test_phase_sigma_saturates_after_filtering():
    pairs = multilooked(0.2, 27)
    assert phase_sigma(pairs).mean() < 0.55
    assert phase_sigma(goldstein(pairs, 0.5)).mean() > 0.88


def test_phase_sigma_reads_the_scatter_about_steep_fringes():
    wave = plane_wave(0.7, -1.2)
    np.testing.assert_allclose(phase_sigma(wave), 1, atol=1e-4)
    scatter = np.random.default_rng(1).normal(0, 0.3, wave.shape)
    # The window holds about 14 independent pixels, and the plane takes up one or two.
    expected = 1 / np.sqrt(1 + 6 * 0.3**2 * 12.5 / 14)
    assert phase_sigma(wave * np.exp(1j * scatter)).mean() == pytest.approx(expected, abs=0.02)


def test_a_window_takes_away_the_bias_of_few_looks():
    pairs = multilooked(0.0, 4)
    # The mean of 100 products of independent looks has a Rayleigh magnitude.
    estimate = window_coherence(pairs, np.ones((64, 64)))[:, 2:-2, 2:-2]
    assert estimate.mean() == pytest.approx(np.sqrt(np.pi / 4 / 100), rel=0.08)


def test_fringes_lower_the_coherence_of_a_window():
    estimate = window_coherence(3 * plane_wave(0, 0.5), np.full((70, 90), 3.0))
    np.testing.assert_allclose(estimate[..., 2:-2], np.sin(1.25) / (5 * np.sin(0.25)), rtol=1e-6)
