"""Closure phases, tau, offsets and cycles."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    band,
    corrected,
    edit,
    mintpy,
    network,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    velocity_error,
)

from mintpy_phasebias.closure.cycles import SLIP, CycleRepair
from mintpy_phasebias.closure.loop_sums import LoopSums
from mintpy_phasebias.closure.loops import Loops
from mintpy_phasebias.closure.offsets import find_offsets
from mintpy_phasebias.closure.sequential import choose_nl, cumulative_closure, level_loops
from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.io.simulated import interferograms, levels

TAU = 2 * np.pi


def test_equation_21_by_hand():
    net = network([(0, 1), (0, 3), (1, 2), (1, 3), (2, 3)])
    phase = np.array([1.0, 6.5, 2.0, 5.75, 4.0], "f4").reshape(-1, 1, 1)
    np.testing.assert_allclose(Loops(net).closure(phase).ravel(), [0, 0.5, 0, 0.25, 0], atol=1e-6)


def test_a_hole_in_the_chain_is_bridged():
    net = network(band(5, 1, 2, 4))
    phase = net.difference(np.array([0, 1, 4, 9, 16], "f4")).reshape(-1, 1, 1)
    phase[net.level == 4] -= 0.5
    phase[(net.first == 1) & (net.level == 1)] = np.nan
    assert Loops(net).closure(phase, level_loops(net, 4)) == pytest.approx(0.5, abs=1e-5)


def test_loop_sums_equal_those_of_the_closure_phases():
    random, net = np.random.default_rng(0), network(band(12, 1, 2, 5))
    phase = random.normal(0, 3, (len(net), 3, 7)).astype("f4")
    phase[random.random(phase.shape) < 0.1] = phase[:, 0, 0] = np.nan
    pairs = np.flatnonzero(net.level == 5)
    closure = Loops(net).closure(phase, pairs).astype(float)
    steps = np.cos(np.diff(closure, axis=0))
    terms = np.isfinite(closure), np.cos(closure), np.sin(closure), np.abs(closure) > SLIP
    expected = [np.nansum(each, 0) for each in (*terms, np.isfinite(steps), steps)]
    for found in (LoopSums.around(Loops(net), phase, pairs), LoopSums.of(closure)):
        np.testing.assert_allclose(found, expected, atol=2e-5)


def test_equation_25_by_hand():
    total = cumulative_closure(np.array([[3.0], [6.0], [9.0]]), np.arange(3), 3, 6)
    np.testing.assert_allclose(total.ravel(), np.array([0, 3, 9, 18, 27, 36]) / 3)


def test_files_follow_the_stack(project):
    phasebias("closure", project, "--conn", 2, 10)
    with edit(project / STACK) as (data, _):
        index = {tuple(pair): k for k, pair in enumerate(data["date"])}
    dates, phase = np.array(SMALL.dates, "S"), data["unwrapPhase"][:, 6, 6]
    expected = [
        sum(phase[index[dates[k], dates[k + 1]]] for k in range(i, i + 10))
        - phase[index[dates[i], dates[i + 10]]]
        for i in range(18)
    ]
    folder = project / "closurePhase/conn10"
    each = read(folder / "seqClosurePhase.h5")
    np.testing.assert_allclose(each[:, 6, 6], expected, atol=1e-4)
    np.testing.assert_allclose(
        read(folder / "cumSeqClosurePhase.h5")[18, 6, 6],
        (each[:, 6, 6] - each[:, 4, 4]).sum() / 10,
        atol=1e-4,
    )
    np.testing.assert_array_equal(read(folder / "maskConnComp.h5", "mask"), SMALL.cover > 0)
    assert "con-7" in refused("closure", project, "--conn", 7)


@pytest.mark.parametrize("flags", [["--nl", 10], ["--nl", 3, "--num-sigma", 1.5, "--eps", 0.9]])
def test_tau_and_mask_equal_mintpys(project, flags):
    (project / "theirs").mkdir()
    mintpy(project, "closure_phase_bias", "-i", STACK, "-a", "mask", "-o", "theirs", *flags)
    phasebias("mask", project, *flags)
    ours, theirs = (
        read(folder / "avgCpxClosurePhase.h5", "amplitude")
        * np.exp(1j * read(folder / "avgCpxClosurePhase.h5", "phase"))
        for folder in (project, project / "theirs")
    )
    np.testing.assert_allclose(ours[SMALL.cover > 0], theirs[SMALL.cover > 0], atol=1e-5)
    mask = read(project / "maskClosurePhase.h5", "mask")
    np.testing.assert_array_equal(mask, read(project / "theirs/maskClosurePhase.h5", "mask"))
    assert 0 < mask.mean() < 1


@pytest.mark.parametrize(
    "extra, nl",
    [
        ([], 3),
        (band(40, 15), 15),
        ([(0, 39)], 3),
        ([(i, i + 12 + i % 3) for i in range(0, 26, 3)] + [(1, 21), (18, 39)], 12),
    ],
)
def test_nl_is_the_longest_well_supported_level(extra, nl):
    assert choose_nl(network(band(40, 1, 2, 3) + extra))[0] == nl


@pytest.mark.parametrize("kind", ["none", "cycles", "arbitrary"])
def test_offsets_are_found_from_the_data(kind):
    pairs = sorted(levels(SMALL, 1, 2, 3, 10))
    net, (phase, coherence) = network(pairs), interferograms(SMALL, pairs)
    phase[phase == 0] = np.nan
    random = np.random.default_rng(0)
    added = {
        "none": np.zeros(len(net)),
        "cycles": TAU * random.integers(-3, 4, len(net)),
        "arbitrary": random.normal(0, 9, len(net)),
    }[kind].astype("f4")
    found = find_offsets(net, Observations(phase + added[:, None, None], coherence))
    assert found.arbitrary == (kind == "arbitrary")
    left = Loops(net).closure((added - found.values)[:, None, None])
    assert np.abs(left).max() < (0.1 if found.arbitrary else 1e-4)


@pytest.mark.parametrize("wrong", [(7, 8), (7, 9), (4, 16), (0, 1)])
def test_cycle_steps_are_repaired(wrong):
    net = network(band(30, 1, 2, 3, 12))
    phase = (4 * np.exp(-net.level / 2) * net.level).astype("f4").reshape(-1, 1, 1) / 6
    pairs = np.flatnonzero(net.level > 1)
    expected = Loops(net).closure(phase, pairs)[:, 0]
    assert expected.max() > np.pi
    phase[(net.first == wrong[0]) & (net.second == wrong[1])] += TAU
    closure = Loops(net).closure(phase, pairs)[:, 0]
    assert CycleRepair(net, pairs)(closure) > 0
    np.testing.assert_allclose(closure, expected, atol=1e-4)


@pytest.mark.parametrize("unwrapper", ["snaphu", "whirlwind"])
def test_spatial_route_does_not_need_the_stacks_cycles(tmp_path, unwrapper):
    pytest.importorskip(unwrapper)
    mild = replace(SMALL, strength=0.3)
    simulate(tmp_path, mild)
    with edit(tmp_path / STACK) as (data, _):
        long = ~data["dropIfgram"]
        land = data["unwrapPhase"][long] != 0
        data["unwrapPhase"][long] += (
            TAU * np.random.default_rng(1).integers(-2, 3, land.shape) * land
        )
    corrected(tmp_path, "--method", "zheng", "--unwrap", unwrapper, "--keep-closure")
    inside = read(tmp_path / "closurePhase/conn10/maskConnComp.h5", "mask")[mild.cover > 0]
    assert inside.mean() > 0.5
    before, after = (
        rms(velocity_error(tmp_path, name, mild)[inside])
        for name in ("timeseries.h5", "timeseriesBiasCorrected.h5")
    )
    assert after < 0.6 * before


@pytest.mark.parametrize("strength, contradicted", [(1.0, True), (0.3, False)])
def test_cycles_from_space_that_contradict_the_stack(tmp_path, strength, contradicted):
    pytest.importorskip("snaphu")
    simulate(tmp_path, replace(SMALL, strength=strength))
    for command in ("closure", "run"):
        printed = phasebias(command, tmp_path, "--unwrap", "snaphu", "--conn", 10)
        assert ("contradict the stack's" in printed) == contradicted
    assert ("contradict" in (tmp_path / "phaseBias.json").read_text()) == contradicted
    assert ("Use the corrected" in printed) != contradicted
