"""The decay of the bias: the prior against what was published, and what a stack makes of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import CORRECTED, SMALL, band, network, phasebias, read, rms, simulate, velocity_error

from mintpy_phasebias import InputError, Options, run
from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.estimators.base import Settings
from mintpy_phasebias.estimators.joint import Joint, laws
from mintpy_phasebias.estimators.published import COMET, MEASURED, SICILY, TIBET
from mintpy_phasebias.simulate.scene import CROPS, Scene

SLOW = replace(SMALL, decay_law="measured", looks=(10, 20))


def share_below(values, limit):
    return laws.prior() @ (values < limit)


@pytest.mark.parametrize("measured", MEASURED, ids=lambda each: each.source)
def test_each_published_ratio_lies_well_inside_the_prior(measured):
    bias = laws.bias(measured.days)
    rates = bias / measured.days
    for column, w in enumerate(measured.w, 1):
        assert 0.1 < share_below(rates[:, column] / rates[:, 0], w) < 0.9
    misfit = laws.misfit(bias, measured.days, np.array([1, *measured.w]), 0.05)
    assert share_below(misfit, 1) > 0.05


@pytest.mark.parametrize("measured", [SICILY, *TIBET])
def test_each_published_velocity_bias_lies_well_inside_the_prior(measured):
    ratios = laws.velocity_ratio(laws.bias(measured.days), measured)
    assert 0.05 < share_below(ratios, measured.ratio) < 0.95


def test_the_simulated_ground_decays_as_published():
    scene = Scene(decay_law="measured", intervals=(6,) * 61, covers=(CROPS,), weather=0)
    bias = np.angle([scene.coherence(field) for field in range(2, 20)])
    for measured in COMET:
        rates = [np.diagonal(bias, int(days // 6), 1, 2).mean() / days for days in measured.days]
        np.testing.assert_allclose(np.divide(rates[1:], rates[0]), measured.w, atol=0.06)


def decay_of(bias, *levels, sizes=(0, 1), noise=0.02, season=np.ones_like):
    """Of pixels whose bias is one function of the span, times a size of their own."""
    net, random = network(band(60, *levels)), np.random.default_rng(0)
    middle = 6.0 * (net.first + net.second)
    phase = np.outer(bias(net.span) * season(middle), random.uniform(*sizes, 400))
    phase = (phase + random.normal(0, noise, phase.shape)).astype("f4").reshape(len(net), 20, 20)
    window = Observations(phase, np.full_like(phase, 0.7))
    return Joint(net, window, Settings(3, 20)).decay


@pytest.mark.parametrize("lifetime", [6, 15, 60])
def test_long_pairs_measure_the_decay(lifetime):
    found = decay_of(lambda days: 0.02 * days * np.exp(-days / lifetime), 1, 2, 3, 25)
    true = np.exp(-(found.days - 12) / lifetime)
    np.testing.assert_allclose(found.w[:3], true[:3], atol=0.03)
    assert (found.low - 0.01 <= true).all() and (true <= found.high + 0.01).all()


@pytest.mark.parametrize("levels", [3, 4, 5])
def test_ground_that_gives_the_published_coefficients_is_taken_for_such(levels):
    published = COMET[1]
    w = np.array([1, *published.w])
    found = decay_of(
        lambda days: 0.01 * days * np.interp(days, published.days, w), *range(1, levels + 1)
    )
    np.testing.assert_allclose(found.w[:3], w[:3], atol=0.06)


def test_a_bias_too_faint_for_any_one_pixel_is_measured_by_all_together():
    def bias(days):
        return 0.006 * days * np.exp(-days / 8)

    found = decay_of(bias, 1, 2, 3, 25, sizes=(1, 1), noise=0.15)
    assert found.w[1] == pytest.approx(np.exp(-12 / 8), abs=0.1)


def test_a_bias_that_changes_its_sign_with_the_seasons_is_measured_too():
    def season(day):
        return np.sin(2 * np.pi * day / 360)

    found = decay_of(lambda days: 0.02 * days * np.exp(-days / 8), 1, 2, 3, 4, 5, season=season)
    np.testing.assert_allclose(found.w[1:3], np.exp([-12 / 8, -24 / 8]), atol=0.05)


def test_short_pairs_leave_the_decay_in_doubt_and_lean_to_the_published_one():
    short, long = (decay_of(lambda days: 0.2 * (days < 100), 1, 2, 3, *n) for n in ((), (25,)))
    assert short.w[2] == pytest.approx(1 / 3, abs=0.05)
    assert short.low[2] < 0.1 and long.low[2] > 0.2


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """The same ground with long pairs, and without."""
    folders = [
        simulate(tmp_path_factory.mktemp("slow"), SLOW, dropped=dropped) for dropped in ((20,), ())
    ]
    for folder in folders:
        phasebias("run", folder)
    return folders


def summary(folder):
    return json.loads((folder / "phaseBias.json").read_text())


def error_bar(folder):
    return 1e3 * read(folder / "velocityBias.h5", "velocityStd")[SMALL.cover > 0]


def test_short_pairs_correct_the_measured_decay_within_the_error_bar(slow):
    after, before = (velocity_error(slow[1], name, SLOW) for name in (CORRECTED, "timeseries.h5"))
    assert rms(after) < 0.55 * rms(before)
    assert np.mean(np.abs(after) < 2 * error_bar(slow[1])) > 0.9


def test_the_decay_of_another_project_is_taken_over_and_narrows_the_doubt(slow, tmp_path):
    printed = phasebias("run", slow[1], "--decay", slow[0] / "phaseBias.json", "-o", tmp_path)
    taken, source = (summary(folder)["decay"]["w"] for folder in (tmp_path, slow[0]))
    np.testing.assert_allclose(taken, source, atol=0.02)
    given, alone = (summary(folder)["decay"] for folder in (tmp_path, slow[1]))
    assert given["high"][2] - given["low"][2] < 0.7 * (alone["high"][2] - alone["low"][2])
    assert "does not fit" not in printed and "hold only if this ground fades so" in printed


def test_coefficients_are_followed_and_a_misfit_is_named(slow, tmp_path):
    printed = phasebias("run", slow[0], "--decay", 0.85, 0.7, "-o", tmp_path)
    np.testing.assert_allclose(summary(tmp_path)["decay"]["w"][:3], [1, 0.85, 0.7], atol=0.02)
    assert "does not fit the loops" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda decay: decay.update(wavelength=0.238), "same band"),
        (lambda decay: decay.pop("w"), "holds no decay"),
        (lambda decay: decay.update(days=[12, "x"]), "holds no decay"),
    ],
)
def test_an_unusable_decay_is_refused(slow, tmp_path, change, message):
    other = summary(slow[0])
    change(other["decay"])
    (tmp_path / "other.json").write_text(json.dumps(other))
    with pytest.raises(InputError, match=message):
        run(slow[1], Options(decay=tmp_path / "other.json", out_dir=tmp_path / "out"))


def test_short_pairs_at_l_band_do_no_harm_and_say_how_little_is_known(tmp_path):
    scene = replace(SMALL, wavelength=0.238, looks=(10, 20))
    printed = phasebias("run", simulate(tmp_path, scene, dropped=()))
    after, before = (velocity_error(tmp_path, name, scene) for name in (CORRECTED, "timeseries.h5"))
    assert rms(after) < rms(before) and np.mean(np.abs(after) < 2 * error_bar(tmp_path)) > 0.85
    assert "measured only at C band" in printed and "little phase bias" not in printed
