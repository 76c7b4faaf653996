"""The function on arrays, against a run on the same stack."""

import shutil
from datetime import date, datetime

import h5py
import numpy as np
import pytest
from helpers import BIAS, SMALL, STACK, edit, pair_indices, phasebias, read

from mintpy_phasebias import InputError, estimate_arrays
from mintpy_phasebias.engine import driver
from mintpy_phasebias.project.arrays import network_of

LAND = SMALL.cover > 0


@pytest.fixture
def arguments(finished):
    with h5py.File(finished / STACK) as file:
        data, looks = {name: file[name][:] for name in file}, float(file.attrs["NCORRLOOKS"])
    return {
        "dates": SMALL.dates,
        "pairs": np.transpose(pair_indices(data)),
        "phase": np.where(LAND, data["unwrapPhase"], np.nan),
        "coherence": data["coherence"],
        "wavelength": SMALL.wavelength,
        "reference": SMALL.reference,
        "kept": data["dropIfgram"],
        "looks": looks,
    }


def test_gives_what_a_run_gives_in_blocks_of_any_size(arguments, finished, monkeypatch):
    monkeypatch.setattr(driver, "MAX_BLOCK_BYTES", 1)
    monkeypatch.setattr(driver, "MIN_BLOCK_PIXELS", 64)
    before = arguments["phase"].copy()
    found = estimate_arrays(**arguments)
    np.testing.assert_allclose(found.bias[:, LAND], read(finished / BIAS)[:, LAND], atol=1e-5)
    std = read(finished / "velocityBias.h5", "velocityStd")
    np.testing.assert_allclose(found.velocity_std, std, rtol=1e-3)
    assert np.isnan(found.bias[:, ~LAND]).all() and found.decay["w"][0] == 1
    np.testing.assert_array_equal(arguments["phase"], before)


def test_a_given_decay_is_used_as_in_a_run(arguments, project, finished):
    phasebias("estimate", project, "--decay", 0.7, 0.5)
    found = estimate_arrays(**arguments, decay=np.array([0.7, 0.5]))
    np.testing.assert_allclose(found.bias[:, LAND], read(project / BIAS)[:, LAND], atol=1e-5)
    assert np.abs(found.bias - read(finished / BIAS))[:, LAND].max() > 1e-3
    again = estimate_arrays(**arguments, decay=found.decay)
    np.testing.assert_allclose(again.decay["w"], found.decay["w"], atol=0.05)
    for decay in [1.5], {"w": [1, 0.5]}, "absent.json":
        with pytest.raises(InputError, match="decay"):
            estimate_arrays(**arguments, decay=decay)


def test_the_phase_less_its_error_closes_every_loop(arguments):
    arguments["phase"][7] += 2 * np.pi
    left = (arguments["phase"] - estimate_arrays(**arguments).error)[:, LAND]
    at = {tuple(pair): k for k, pair in enumerate(arguments["pairs"].tolist())}
    closure = [left[at[i, i + 1]] + left[at[i + 1, i + 2]] - left[at[i, i + 2]] for i in range(26)]
    assert np.abs(closure).max() < 1e-3


def test_zero_and_the_reference_pixels_own_phase_are_values(arguments):
    (y, x), phase = SMALL.reference, arguments["phase"]
    phase -= phase[:, y, x, None, None]
    phase[:, y, x + 1], arguments["coherence"][:, y, x + 1] = 0, arguments["coherence"][:, y, x]
    np.testing.assert_allclose(estimate_arrays(**arguments).bias[:, y, x + 1], 0, atol=1e-6)


def test_pairs_may_come_in_any_order(arguments):
    order = np.random.default_rng(0).permutation(len(arguments["pairs"]))
    mixed = {name: arguments[name][order] for name in ("pairs", "phase", "coherence", "kept")}
    found, expected = estimate_arrays(**arguments | mixed), estimate_arrays(**arguments)
    np.testing.assert_allclose(found.bias, expected.bias, atol=1e-5)


def test_a_scene_larger_than_the_sample_gets_what_a_run_gives(arguments, finished, tmp_path):
    for name in "phase", "coherence":
        arguments[name] = np.tile(arguments[name], (1, 4, 3))
    shutil.copytree(finished / "inputs", tmp_path / "inputs", ignore=shutil.ignore_patterns("geo*"))
    with edit(tmp_path / STACK) as (data, attrs):
        data |= {name: np.tile(cube, (1, 4, 3)) for name, cube in data.items() if cube.ndim == 3}
        attrs |= {"LENGTH": 96, "WIDTH": 96}
    phasebias("estimate", tmp_path)
    found, land = estimate_arrays(**arguments).bias, np.tile(LAND, (4, 3))
    np.testing.assert_allclose(found[:, land], read(tmp_path / BIAS)[:, land], atol=1e-5)


@pytest.mark.parametrize("kind", [date, datetime, np.datetime64, bytes])
def test_dates_may_be_of_any_usual_kind(kind):
    make = {
        np.datetime64: lambda *n: np.datetime64(date(*n), "ns"),
        bytes: lambda *n: b"%d%02d%02d" % n,
    }
    dates = [make.get(kind, kind)(2021, 1, day) for day in (3, 15, 27)]
    assert network_of(dates, [(0, 1), (1, 2), (0, 2)], None, 0.056).span.max() == 24


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("dates", lambda dates: dates[::-1], "in order"),
        ("dates", lambda dates: ["January", *dates[1:]], "text such as"),
        ("dates", lambda dates: [*dates, "20300101"], "in a kept pair"),
        ("pairs", lambda pairs: pairs[:, ::-1], "earlier, later"),
        ("pairs", lambda pairs: pairs.T, r"\(pair, 2\)"),
        ("phase", lambda phase: np.exp(1j * phase), "unwrapped radians"),
        ("phase", lambda phase: np.angle(np.exp(1j * (phase + 3))), "is wrapped"),
        ("phase", lambda phase: phase % (2 * np.pi), "is wrapped"),
        ("phase", lambda phase: phase[1:], "of the shape"),
        ("coherence", lambda coherence: 255 * coherence, "from 0 to 1"),
        ("wavelength", lambda metres: 100 * metres, "in metres"),
        ("reference", lambda _: (4, 99), "row and column"),
        ("reference", lambda _: tuple(np.argwhere(~LAND)[0]), "lacks a kept pair"),
        ("kept", np.flatnonzero, "booleans"),
    ],
)
def test_bad_input_is_named(arguments, name, change, message):
    with pytest.raises(InputError, match=message):
        estimate_arrays(**arguments | {name: change(arguments[name])})
