"""The pairs that check recommends."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, STACK, band, edit, network, pair_indices, phasebias, read, rms, simulate

from mintpy_phasebias import check
from mintpy_phasebias.diagnostics.planner import long_level, long_span
from mintpy_phasebias.io.simulated import levels, write_project


def planned(folder):
    names = [row["pair"].split("_") for row in check(folder)["recommended_pairs"]]
    return np.array([[SMALL.dates.index(date) for date in name] for name in names])


def test_the_expected_error_is_the_error_bar_of_a_run(tmp_path):
    found = check(simulate(tmp_path, dropped=()))
    phasebias("run", tmp_path)
    std = 1e3 * read(tmp_path / "velocityBias.h5", "velocityStd")[SMALL.cover > 0]
    assert 0.9 < found["expected_error_mm_yr"] / rms(std) < 1.1


def test_check_and_the_verdict_leave_out_the_same_noisy_pixels(tmp_path):
    with edit(simulate(tmp_path, dropped=()) / STACK) as (data, _):
        noise = data["unwrapPhase"][:, :, 22:]
        noise[:] = np.random.default_rng(0).uniform(-np.pi, np.pi, noise.shape)
        data["coherence"][:, :, 22:] = 0.1
    expected = check(tmp_path)["expected_error_mm_yr"]
    error = re.search(r"leave an error of ([\d.]+)", phasebias("run", tmp_path))[1]
    assert float(error) == pytest.approx(expected, rel=0.15)


def test_the_first_few_pairs_already_cover_the_stack(tmp_path):
    days = 12 * planned(simulate(tmp_path, dropped=()))
    assert (
        len(np.unique(days, axis=0)) == 10 and np.abs(np.diff(days).T - [162, 243] * 5).max() <= 36
    )
    assert days[:2].min() <= 24 and days[:2].max() >= SMALL.days[-1] - 24


@pytest.mark.parametrize(("wavelength", "days"), [(0.031, 101), (0.056, 180), (0.238, 772)])
def test_a_longer_wavelength_needs_longer_pairs(wavelength, days):
    net = replace(network(band(200, 1, 2, 3)), wavelength=wavelength)
    assert long_span(net) == pytest.approx(days, abs=1)


@pytest.mark.parametrize(("dates", "level"), [(6, 4), (10, 5), (11, 5), (14, 7), (60, 15)])
def test_the_level_that_is_formed_from_slcs(dates, level):
    assert long_level(network(band(dates, 1, 2, 3))) == level


def test_avoids_dates_whose_pairs_are_poor(tmp_path):
    favourites = np.unique(planned(simulate(tmp_path, dropped=()))[:2])
    with edit(tmp_path / STACK) as (data, _):
        data["coherence"][np.isin(pair_indices(data), favourites).any(0)] *= 0.4
    assert not np.isin(planned(tmp_path), favourites).any()


def test_avoids_large_baselines(tmp_path):
    favourite = planned(simulate(tmp_path, dropped=()))[0, 0]
    with edit(tmp_path / STACK) as (data, _):
        first, second = pair_indices(data)
        data["bperp"] += 800.0 * (second == favourite) - 800.0 * (first == favourite)
    assert favourite not in planned(tmp_path)


def test_says_when_more_pairs_are_not_worth_their_cost(tmp_path):
    dense = simulate(tmp_path / "dense", replace(SMALL, strength=0), dropped=range(8, 27, 2))
    lines = phasebias("check", dense).splitlines()
    assert "No further pair is worth its cost" in lines[-1] and all(n[0] == "#" for n in lines)
    assert check(simulate(tmp_path / "short", dropped=()))["worthwhile_pairs"] >= 5


def test_plans_for_a_chain_that_has_no_loop(tmp_path):
    write_project(SMALL, tmp_path, levels(SMALL, 1))
    found = check(tmp_path)
    assert found["loops"] == 0 and found["recommended_pairs"][-1]["gain_percent"] > 30
