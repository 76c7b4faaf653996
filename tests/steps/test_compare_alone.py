"""The comparison of networks that are each corrected alone."""

import json

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    edit,
    invert,
    pair_indices,
    phasebias,
    read,
    rms,
    select_pairs,
    simulate,
    velocity_error,
)

from mintpy_phasebias import Options, compare
from mintpy_phasebias.estimators.joint import Joint
from mintpy_phasebias.io.names import velocity_file
from mintpy_phasebias.reporting.comparison_figures import comparison_figures
from mintpy_phasebias.reporting.maps import read_map
from mintpy_phasebias.reporting.terminal import comparison_text

LAND = SMALL.cover > 0


def compared(folder, *flags):
    printed = phasebias("compare", folder, *flags)
    return json.loads((folder / "compare.json").read_text()), printed


def alone(folder, label):
    return 1e3 * read(folder / f"compare/velocityCorrectedAlone_{label}.h5", "velocity")


@pytest.mark.parametrize("method", ["joint", "zheng"])
def test_a_network_gets_what_a_stack_of_its_own_would(project, tmp_path, method):
    result, printed = compared(project, "--bw", 2, "--method", method)
    assert (result["alone"]["verdict"], result["alone"]["shared_pairs"]) == ("agree", 18)
    (row,) = result["classes"][0]["agreement"]
    expected = rms((alone(project, "bw2") - alone(project, "kept"))[LAND])
    assert row["after"] == pytest.approx(expected, abs=0.01) and row["after"] > 0.01
    assert printed.index("bw2 and the kept network agree") < printed.index("Mean velocity")
    assert ("from all pairs" in printed) == (method == "zheng")

    own = simulate(tmp_path / "own", kept=(1, 2))
    invert(own)
    phasebias("run", own, "--method", method)
    np.testing.assert_allclose(
        alone(project, "bw2"), 1e3 * read(own / "velocityBiasCorrected.h5", "velocity"), atol=0.02
    )


def test_a_method_that_leaves_the_bias_disagrees(project):
    result, printed = compared(project, "--method", "svd")
    phasebias("run", project, "--method", "svd")
    assert rms(velocity_error(project)) > 0.5 * rms(velocity_error(project, "timeseries.h5"))
    assert result["alone"]["verdict"] == "disagree" and "bw1 is left out: it lacks a" in printed


def test_without_long_pairs_the_two_widest_are_judged(tmp_path):
    result, printed = compared(
        simulate(tmp_path, kept=(1, 2, 3, 4), dropped=()), "--method", "zheng"
    )
    assert result["alone"]["corrected"] == ["bw2", "bw3", "bw4"]
    assert result["alone"]["widest"]["networks"] == "bw3 - bw4"
    assert result["alone"]["verdict"] == "disagree" and "no longer ones" in printed


def test_networks_of_the_same_pairs_are_no_evidence(project):
    result, printed = compared(project, "--bw", 3, "--max-days", 36, "--method", "zheng")
    assert result["alone"]["verdict"] == "cannot tell"
    assert "max36d is left out: it has the same pairs as bw3" in printed


@pytest.mark.parametrize("method", ["joint", "zheng", "maghsoudi"])
def test_a_network_that_misses_a_date(bare, method):
    with edit(bare / STACK) as (data, _):
        first, second = pair_indices(data)
        touches = (first == 9) | (second == 9)
        select_pairs(data, ~touches | (second - first == 3))
    result = compare(bare, Options(method=method, max_days=[24]))
    assert result["alone"]["corrected"] == ["max24d", "kept"]
    row = result["alone"]["widest"]
    assert method == "maghsoudi" or row["after"] < 0.5 * row["before"]


def test_incoherent_pixels_are_not_counted(bare):
    with edit(bare / STACK) as (data, _):
        data["unwrapPhase"][:, :, 18:] = np.random.default_rng(0).uniform(-9, 9, (96, 24, 14))
    result = compare(bare, Options(method="zheng", bandwidths=[2]))
    difference = alone(bare, "bw2") - alone(bare, "kept")
    ashore = rms(difference[:, :18][LAND[:, :18]])
    assert result["incoherent_pixels"] == 24 * 14 and rms(difference) > 3 * ashore
    assert result["alone"]["widest"]["after"] == pytest.approx(ashore, abs=0.01)


def test_a_network_that_may_see_all_pairs_needs_no_fit_of_its_own(finished, tmp_path, monkeypatch):
    fit, fits = Joint.__init__, []
    monkeypatch.setattr(Joint, "__init__", lambda *given: fits.append(len(given[1])) or fit(*given))
    result, _ = compared(simulate(tmp_path, kept=(1, 2), dropped=(3, 10)), "--bw", 2, 3)
    assert result["alone"]["corrected"] == ["bw2", "bw3"] and len(fits) == 2
    expected = 1e3 * read(finished / "velocityBiasCorrected.h5", "velocity")
    np.testing.assert_allclose(alone(tmp_path, "bw3"), expected, atol=0.02)


def test_the_figure_shows_each_network_corrected_alone_or_says_that_it_is_not(tmp_path):
    result, _ = compared(simulate(tmp_path, kept=(1, 2, 3), dropped=()), "--bw", 1, 2, 3)

    def maps(kind, label):
        return read_map(tmp_path / velocity_file(kind, label), "velocity")

    def figure():
        return dict(comparison_figures(result, maps))["bandwidths"]()

    panels = {x.get_title(): x.images[0].get_array() for x in figure().axes if x.images}
    assert "After, bw1\nNOT alone: from all pairs" in panels
    shown = [panels[f"After, bw{n}\ncorrected alone"].filled(0) for n in (2, 3)]
    np.testing.assert_allclose(shown, [alone(tmp_path, f"bw{n}") for n in (2, 3)], atol=1e-3)
    assert rms(np.subtract(*shown)) > 0.5
    result["classes"][0]["agreement"][0] |= {"before": 5.1, "after": 7.8}
    for text in figure().texts[0].get_text(), comparison_text(result):
        assert "differ more than before: by 7.8 mm/yr RMS, up from 5.1" in " ".join(text.split())
