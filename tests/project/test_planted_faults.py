"""Pairs that cannot be right: a run is refused, as good as a clean one, or not recommended."""

import shutil

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    edit,
    follow_the_verdict,
    invert,
    phasebias,
    read,
    refused,
    rms,
    run_remedy,
    velocity_error,
)

from mintpy_phasebias import InputError, run, verdict
from mintpy_phasebias.diagnostics.verdict import measure_size

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mintpy\\.")
FILLS = [-9999, np.finfo("f4").min, 1e6, -32768, -999, 9.97e36]
LAND = np.argwhere(SMALL.cover > 0)


def some_pair(data, random):
    return random.choice(np.flatnonzero(data["dropIfgram"] == random.integers(2)))


def fill_value(data, random):
    y, x = SMALL.reference if random.random() < 0.3 else random.choice(LAND)
    size = random.choice([1, 6, 40])
    data["unwrapPhase"][some_pair(data, random), y : y + size, x : x + size] = random.choice(FILLS)


def wild_value(data, random):
    pixel = SMALL.reference if random.random() < 0.5 else random.choice(LAND)
    data["unwrapPhase"][(some_pair(data, random), *pixel)] = random.uniform(200, 4000)


def other_sign(data, random):
    long = np.flatnonzero(~data["dropIfgram"])
    data["unwrapPhase"][random.permutation(long)[: random.integers(6, 19)]] *= -1


def noisy_reference(data, random):
    around = data["unwrapPhase"][:, 3:6, 3:6]
    around[:] = random.uniform(-np.pi, np.pi, around.shape)


def one_value(data, random):
    data["unwrapPhase"][:] = random.choice([0, 1, -9999])


FAULTS = [fill_value] * 4 + [wild_value] * 2 + [other_sign, noisy_reference, one_value]


@pytest.mark.parametrize("seed", range(2 * len(FAULTS)))
def test_no_fault_gives_a_bad_velocity_that_is_recommended(bare, finished, seed):
    random = np.random.default_rng(seed)
    with edit(bare / STACK) as (data, _):
        FAULTS[seed % len(FAULTS)](data, random)
    if seed < len(FAULTS):
        with np.errstate(all="ignore"):
            invert(bare, "-w", "no")
    try:
        run(bare)
    except InputError as error:
        assert str(bare) in str(error)
        return
    if verdict(bare)["use"] == "corrected":
        found = read(bare / CORRECTED)[:, SMALL.cover > 0]
        kept = np.isfinite(found).all(0) & found.any(0)  # a pixel may be no-data, as in MintPy
        assert kept.mean() > 0.5
        assert rms(velocity_error(bare)[kept]) < 1.3 * rms(velocity_error(finished))


def test_a_fill_value_is_named_and_its_remedy_works(bare, finished):
    with edit(bare / STACK) as (data, _):
        pair = np.flatnonzero(data["dropIfgram"])[20]
        data["unwrapPhase"][pair, 12:, 3:6] = -9999
        name = b"_".join(data["date"][pair]).decode()
    invert(bare)
    message = refused("run", bare)
    assert f"{name} of {bare / STACK} holds -9999 at y 12, x 3" in message
    run_remedy(message, bare, edits=["timeseries.h5", "temporalCoherence.h5", "numInvIfgram.h5"])
    assert "is confirmed" in phasebias("run", bare)
    assert rms(velocity_error(bare)) < 1.05 * rms(velocity_error(finished))


def test_a_fill_value_that_mintpy_masked_is_no_fault(bare):
    with edit(bare / STACK) as (data, _):
        pair = np.flatnonzero(data["dropIfgram"])[20]
        data["unwrapPhase"][pair, 12:, 3:6], data["coherence"][pair, 12:, 3:6] = -9999, 0
    invert(bare, "--mask-dset", "coherence", "--mask-thres", 0.05)
    assert "is confirmed" in phasebias("run", bare)


def test_long_pairs_of_the_other_sign_are_named_and_left_out(project):
    with edit(project / STACK) as (data, _):
        data["unwrapPhase"][~data["dropIfgram"]] *= -1
    printed = phasebias("run", project)
    assert "opposite sign in 18 of the pairs" in printed and "is confirmed" not in printed
    assert "--exclude" in follow_the_verdict(project)[0]
    assert rms(velocity_error(project)) < 0.5 * rms(velocity_error(project, "timeseries.h5"))


def test_a_reference_pixel_that_the_water_mask_calls_water(project):
    with edit(project / "inputs/geometryGeo.h5") as (data, _):
        data["waterMask"][SMALL.reference] = False
    assert "It lies in water, according to geometryGeo.h5" in phasebias("run", project)
    assert verdict(project)["use"] == "undecided"


def test_a_stack_of_zeros_is_refused_with_or_without_its_series(bare):
    with edit(bare / STACK) as (data, _):
        data["unwrapPhase"][:] = 0
    assert "stack is empty" in refused("run", bare)
    shutil.copy(bare / "truth.h5", bare / "timeseries.h5")
    with edit(bare / "timeseries.h5") as (data, _):
        data["timeseries"][:] = 0
    assert "is empty, and so is" in refused("run", bare)


def test_one_value_decides_no_size():
    rates, errors = np.resize([3.0, -4.0], 500), np.ones(500)
    expected = measure_size(rates, errors)
    rates[7], errors[100] = 9000, 9000
    assert measure_size(rates, errors) == pytest.approx(expected, rel=1e-3)
