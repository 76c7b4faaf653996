"""Whole projects, as each processor delivers them."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from mintpy_phasebias.io.simulated import interferograms, levels, write_project
from mintpy_phasebias.simulate.processor import HYP3_BURST, HYP3_GAMMA, ISCE2, LICSAR, Processor
from mintpy_phasebias.simulate.scene import CROPS, WATER, Scene

SCENE = Scene(shape=(64, 64), intervals=(12,) * 6, looks=(3, 5), ground="broad", seed=4)
PAIRS = sorted(levels(SCENE, 1, 2, 5))
LAND = SCENE.cover != WATER


def ground(scene, pairs):
    return np.array([scene.ground_phase[j] - scene.ground_phase[i] for i, j in pairs])


@pytest.fixture(scope="module")
def plain():
    return interferograms(SCENE, PAIRS)


@pytest.mark.parametrize(
    ("processor", "name", "looks", "saturated"),
    [
        (ISCE2, "isce", "15", True),
        (HYP3_GAMMA, "hyp3", None, False),
        (HYP3_BURST, "hyp3", None, True),
        (LICSAR, "gamma", None, False),
    ],
)
def test_a_preset_writes_a_filtered_project(tmp_path, plain, processor, name, looks, saturated):
    with h5py.File(write_project(SCENE, tmp_path, PAIRS, processor=processor)) as stack:
        phase, coherence = stack["unwrapPhase"][:], stack["coherence"][:]
        assert (stack.attrs["PROCESSOR"], stack.attrs.get("NCORRLOOKS")) == (name, looks)
    assert phase.dtype == coherence.dtype == np.float32
    assert ((phase != 0) == LAND).all()
    assert coherence.min() == 0 and coherence.max() <= 1
    crops, truth = SCENE.cover == CROPS, ground(SCENE, PAIRS)
    noise, unfiltered = ((values - truth)[:, crops].var(1).mean() for values in (phase, plain[0]))
    assert noise < unfiltered / 8
    assert (np.median(coherence[:, crops]) > 0.85) == saturated


def test_filtered_phase_is_within_pi_of_the_ground():
    scene = replace(SCENE, ground="steep", intervals=(400,), lasting=0)
    truth = ground(scene, [(0, 1)])
    phase, _ = interferograms(scene, [(0, 1)], Processor(0.5))
    assert np.abs(truth).max() > 4 * np.pi
    assert np.abs(phase - truth)[:, LAND].max() <= np.pi + 1e-4


@pytest.mark.parametrize("kind", ["looks", "window"])
def test_the_filter_does_not_reach_these_coherences(kind):
    filtered, unfiltered = (interferograms(SCENE, PAIRS, Processor(a, kind))[1] for a in (1, 0))
    np.testing.assert_array_equal(filtered, unfiltered)


def test_a_byte_holds_the_nearest_coherence(plain):
    coherence = interferograms(SCENE, PAIRS, Processor(byte_coherence=True))[1]
    assert len(np.unique(coherence)) <= 256
    np.testing.assert_allclose(coherence, plain[1], atol=0.51 / 255)


@pytest.mark.parametrize("offset", ["cycles", "arbitrary", "median"])
def test_an_offset_is_one_constant_per_pair(plain, offset):
    phase = interferograms(SCENE, PAIRS, Processor(offset=offset))[0][:, LAND]
    cycles = (phase - plain[0][:, LAND]) / (2 * np.pi)
    assert np.ptp(cycles, axis=1).max() < 1e-5
    assert cycles[:, 0].std() > 0.01
    assert np.allclose(cycles, np.rint(cycles), atol=1e-5) == (offset == "cycles")
    assert np.allclose(np.median(phase, axis=1), 0, atol=1e-5) == (offset == "median")


@pytest.mark.parametrize(("name", "least", "most"), [("broad", 0, 0.03), ("steep", 0.15, 3)])
def test_only_steep_motion_leaves_closure_through_the_filter(name, least, most):
    scene = replace(SCENE, ground=name, intervals=(48, 48))
    truth = ground(scene, [(0, 1), (1, 2), (0, 2)])
    phase, _ = HYP3_GAMMA.deliver(truth, np.ones_like(truth), truth, np.ones(scene.shape))
    closure = phase[0] + phase[1] - phase[2]
    assert least <= np.abs(closure[16:-16, 16:-16]).max() < most


@pytest.mark.parametrize("key", ["coherence", "offset"])
def test_a_misspelt_choice_is_refused(key):
    with pytest.raises(ValueError, match=f"{key} must be one of .*, not 'sigma'"):
        Processor(**{key: "sigma"})
