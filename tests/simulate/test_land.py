"""Soil, plough and snow, and the covariances that they give."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.integrate import trapezoid

from mintpy_phasebias.io.simulated import interferograms
from mintpy_phasebias.simulate import seasons, soil
from mintpy_phasebias.simulate.scene import CROPS, DECAY_LAWS, FOREST, SOIL, TOWN, Scene

YEAR = Scene(shape=(24, 32), intervals=(12,) * 36, field_size=8, seed=2, start=date(2021, 5, 3))


def field(scene, cover):
    return int(scene.fields[scene.cover == cover].max())


def test_soil_coherence_equals_the_integral_over_depth():
    wetness, wavelength = np.array([0.05, 0.12, 0.3]), 0.0555
    real = 2.373 + 18.386 * wetness + 91.4 * wetness**2
    loss = 0.017 + 2.862 * wetness + 31.88 * wetness**2
    index = np.sqrt(real - 1j * loss - np.sin(np.radians(39)) ** 2)
    depth = np.linspace(0, 0.6, 60001)
    echoes = np.exp(-4j * np.pi / wavelength * index[:, None] * depth)
    sums = trapezoid(echoes[:, None] * echoes.conj(), depth)
    expected = sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal()))
    coherence = soil.depth_coherence(wetness, wavelength)
    np.testing.assert_allclose(coherence, expected, atol=1e-4)
    assert np.angle(coherence[0, 1]) > 0  # wetter reads as farther
    assert np.angle(coherence[0, 1] * coherence[1, 2] * coherence[2, 0]) > 0.5


def test_soil_is_wetted_at_once_and_dries_slowly():
    days = np.array([4.9, 5, 15, 300])
    before, wet, later, dry = soil.moisture(days, np.array([5.0]), np.array([0.001]), 10)
    assert (before, dry) == pytest.approx((soil.DRY, soil.DRY))
    assert (wet - dry, later - dry) == pytest.approx((0.001, 0.001 / np.e), rel=0.01)
    assert soil.moisture(days, np.array([5.0]), np.array([9.0]), 10)[1] == pytest.approx(
        soil.SOAKED
    )


def test_storms_come_at_the_rate_asked_for():
    days, _ = soil.storms(36525, 12, np.random.default_rng(0))
    assert (days >= 0).sum() == pytest.approx(1200, rel=0.1)


def test_rain_makes_short_pairs_drift_towards_the_satellite():
    def chain_less_direct(scene):
        matrix = scene.coherence(field(scene, SOIL))
        return np.angle(matrix.diagonal(1)).sum() - np.angle(matrix[0, -1])

    # Many small steps of drying add up to more than the few large ones of wetting.
    rainy = replace(YEAR, intervals=(6,) * 200, storms_per_year=8)
    assert chain_less_direct(rainy) < -1
    assert chain_less_direct(replace(rainy, strength=0)) == pytest.approx(0, abs=1e-9)


def test_coherence_ends_on_the_day_of_ploughing_each_year():
    days = np.array([100.0, 240, 260, 600, 620])
    same_crop = np.equal.outer([0, 0, 1, 1, 2], [0, 0, 1, 1, 2])
    matrix = seasons.ploughed(np.ones((5, 5), complex), days, 250)
    np.testing.assert_array_equal(matrix, np.where(same_crop, 1, seasons.UNPLOUGHED_SHARE))


def test_pairs_across_the_ploughing_season_are_noise_on_fields_only():
    scene, pairs = replace(YEAR, ploughed_share=1), [(0, 5), (5, 16)]  # May, July, November
    before, after = interferograms(YEAR, pairs)[1], interferograms(scene, pairs)[1]
    bare, spared = scene.cover == SOIL, np.isin(scene.cover, (TOWN, FOREST))
    assert after[0, bare].mean() == pytest.approx(before[0, bare].mean(), abs=0.01)
    assert before[1, bare].mean() > 0.4
    assert after[1, bare].mean() == pytest.approx(np.sqrt(np.pi / 4 / 40), abs=0.03)
    np.testing.assert_array_equal(after[:, spared], before[:, spared])


def test_snow_hides_the_ground_until_it_melts():
    scene = replace(YEAR, snow_days=100)
    winter = np.array(["20211212" <= day <= "20220321" for day in scene.dates])
    bare, town = field(scene, SOIL), field(scene, TOWN)
    kept = np.abs(scene.coherence(bare) / YEAR.coherence(bare))
    np.testing.assert_allclose(kept[np.ix_(~winter, ~winter)], 1)
    assert kept[np.ix_(~winter, winter)].max() < np.sqrt(0.4)
    np.testing.assert_array_equal(scene.coherence(town), YEAR.coherence(town))


@pytest.mark.parametrize(("cover", "share"), [(CROPS, 0.2), (FOREST, 0.2), (SOIL, 1), (TOWN, 1)])
def test_lasting_scales_the_long_pairs_of_vegetation(cover, share):
    number = field(YEAR, cover)
    scaled = replace(YEAR, lasting=0.2).coherence(number)[0, -1]
    assert abs(scaled / YEAR.coherence(number)[0, -1]) == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize("law", DECAY_LAWS)
@pytest.mark.parametrize(
    "changes",
    [
        {"storms_per_year": 40, "strength": 3},
        {"ploughed_share": 1, "lasting": 0},
        {"snow_days": 200, "weather": 0},
        {"storms_per_year": 5, "ploughed_share": 0.5, "snow_days": 90, "weather": 0.5},
    ],
)
def test_every_covariance_is_valid(law, changes):
    scene = replace(YEAR, decay_law=law, intervals=(6, 12, 1, 36) * 12, **changes)
    for number in np.unique(scene.fields):
        matrix = scene.coherence(number)
        np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-12)
        np.testing.assert_array_equal(matrix.diagonal(), 1)
        assert np.linalg.eigvalsh(matrix).min() > 0


def test_the_looks_have_that_covariance():
    scene = replace(YEAR, looks=(10, 20), storms_per_year=20, ploughed_share=1, snow_days=90)
    number = np.bincount(scene.fields[scene.cover == SOIL]).argmax()
    looks = scene.speckle(number).reshape(len(scene.days), -1)
    sample = looks @ looks.conj().T / looks.shape[1]
    assert np.abs(sample - scene.coherence(number)).max() < 4 / np.sqrt(looks.shape[1])
