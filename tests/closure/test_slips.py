"""Pairs that slip together, on pixels whose truth is written down by hand."""

import numpy as np
import pytest
from helpers import band, network

from mintpy_phasebias.closure.processing import Processing
from mintpy_phasebias.closure.slips import Slips
from mintpy_phasebias.closure.slips.paths import Paths
from mintpy_phasebias.core.arrays import CYCLE
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.diagnostics.steepness import chain, steepest

NET = network(band(50, 1, 2, 3, 12))
LONG = NET.level == 12
SHAPE = (8, 40)
INSIDE = np.broadcast_to(np.arange(40) < 8, SHAPE)


def biased(size=0.2, net=NET, seed=0, noise=0.05):
    """All short pairs of a column hold one bias, up to `size`, and the long ones none."""
    scatter = np.random.default_rng(seed).normal(0, noise, (len(net), *SHAPE))
    bias = np.outer(net.level <= 3, np.linspace(0, size, SHAPE[1]))
    return (scatter + bias[:, None]).astype("f4")


def with_episode(steps, net=NET, start=20, where=INSIDE, **changes):
    """The right phase, and that of an unwrapper which takes the edge for under half a cycle."""
    moved = np.zeros(net.num_dates)
    moved[start : start + len(steps)] = steps
    motion = np.multiply.outer(net.difference(moved.cumsum()), where)
    right = (biased(net=net, **changes) + motion).astype("f4")
    return right, (right - CYCLE * np.rint(motion / CYCLE)).astype("f4")


def judged(phase, net=NET, detached=None, filtered=False, coherence=1, kind="looks"):
    window = Observations(
        phase, np.full_like(phase, coherence), reference=(4, 20), detached=detached
    )
    found = Slips(net, window, Processing(filtered, kind))(window)
    return found, found.applied(phase)


@pytest.mark.parametrize("seed", range(4))
def test_a_part_is_judged_as_in_the_whole_window(seed):
    random = np.random.default_rng(seed)
    ragged = (random.random(SHAPE) < 0.85) & (np.arange(40) % 20 < 9)
    phase = with_episode([0.3 * CYCLE] * 5, where=ragged, seed=seed, noise=0.3)[1]
    window = Observations(phase, np.ones_like(phase), reference=(4, 15))
    slips = Slips(NET, window, Processing(bool(seed % 2), "looks"))
    whole = slips(window)
    assert 0 < whole.pixels.mean() < 1
    for left in range(0, 37, 3):
        part = Box(1, 6, left, left + 3)
        for name, values in vars(slips(window, part)).items():
            np.testing.assert_array_equal(values, getattr(whole.cut(part), name), name)


@pytest.mark.parametrize("seed", range(5))
def test_every_path_joins_the_dates_of_its_pair_through_earlier_pairs(seed):
    random = np.random.default_rng(seed)
    days = np.cumsum(random.choice([6, 12, 24], 30))
    net = network([p for p in band(30, 1, 2, 3, 7, 20) if random.random() > 0.2], days)
    paths, series = Paths.of(net), random.normal(size=30)
    phase = net.difference(series)[paths.rows]
    assert (np.diff(paths.paths) > 0).tolist() == (~net.tree[paths.rows]).tolist()
    for pair, value in enumerate(phase):
        for path in range(*paths.paths[pair : pair + 2]):
            legs = slice(*paths.legs[path : path + 2])
            assert paths.leg_pair[legs].max() < paths.lengths[paths.lengths <= pair].max()
            assert phase[paths.leg_pair[legs]] @ paths.leg_sign[legs] == pytest.approx(value)


@pytest.mark.parametrize("cycles", [-2, -1, 1])
@pytest.mark.parametrize("start", [0, 25])
@pytest.mark.parametrize("where", [np.s_[:, 30:], np.s_[3:4, 38:39]], ids=["patch", "pixel"])
def test_a_shared_slip_is_taken_back_whenever_it_starts(cycles, start, where):
    right, inside = biased(), np.zeros(SHAPE, bool)
    inside[where] = True
    slips = np.multiply.outer(LONG & (NET.first >= start), inside)
    found, mended = judged((right + cycles * CYCLE * slips).astype("f4"))
    assert (found.mended.any(0) == inside).all() and not found.doubt.any()
    np.testing.assert_allclose(mended, right, atol=1e-5)


@pytest.mark.parametrize("levels", [(1, 2), (1, 2, 3), (1, 2, 3, 4), (1, 2, 3, 12), (1, 2, 10)])
@pytest.mark.parametrize(
    "steps",
    [[-1.8] * 7, [2.7] * 5, [1.8] * 3, [0.4, 0.9, 1.4, 1.9, 2.4, 2.9], [2] * 5 + [-2] * 5],
    ids=["slow", "fast", "brief", "accelerating", "reversing"],
)
def test_an_episode_is_kept_and_dated(levels, steps):
    net = network(band(50, *levels))
    right, phase = with_episode(steps, net)
    found, mended = judged(phase, net)
    assert np.abs(phase - right).max() > 6
    np.testing.assert_allclose(mended, right, atol=1e-5)
    assert (found.mended.any(0) == INSIDE).all()
    dates = np.flatnonzero(found.mended.any((1, 2)))
    assert set(dates) & set(range(20, 20 + len(steps)))
    assert dates.min() > 20 - levels[-1] and dates.max() < 19 + len(steps) + levels[-1]


def test_an_episode_is_kept_through_holes_and_uneven_dates():
    days = np.cumsum(np.resize([12, 6, 12, 12, 24], 50))
    net = network([pair for pair in band(50, 1, 2, 3, 4) if pair != (22, 24)], days)
    right, phase = with_episode(np.diff(days)[19:29] * 0.11, net)
    holes = (np.random.default_rng(0).random(phase.shape) < 0.1) & (net.level > 1)[:, None, None]
    right[holes] = phase[holes] = np.nan
    np.testing.assert_allclose(judged(phase, net)[1], right, atol=1e-5)


def test_one_wrong_short_pair_is_no_episode_but_is_doubted():
    phase = biased()
    phase[(NET.first == 20) & (NET.level == 1), :, :8] += CYCLE
    found, _ = judged(phase)
    assert not found.change.size
    assert np.flatnonzero(found.doubt.any((1, 2))).tolist() == [21]
    np.testing.assert_allclose(found.doubt[21], CYCLE * INSIDE, rtol=1e-6)


@pytest.mark.parametrize("wrong", [(1, 2), (1, 3), (2, 3)])
def test_two_wrong_pairs_of_the_newest_date_are_mended_or_doubted(wrong):
    net = network(band(50, 1, 2, 3))
    right = biased(net=net)
    slips = np.multiply.outer((net.second == 49) & np.isin(net.level, wrong), INSIDE)
    found, mended = judged((right + CYCLE * slips).astype("f4"), net)
    restored = np.abs(mended - right).max(0) < 1e-5
    assert (restored | (found.doubt[49] > 6)).all() and not found.doubt[:46].any()


def test_scattered_errors_are_left_to_the_method():
    random = np.random.default_rng(1)
    errors = random.choice([-1, 0, 1], (len(NET), *SHAPE), p=[0.015, 0.97, 0.015])
    found, _ = judged((biased(noise=0.3) + CYCLE * errors).astype("f4"))
    assert not found.change.size and found.doubt.any(0).mean() < 0.15


def test_a_crop_that_opens_the_loops_of_a_few_pixels_is_left_alone():
    phase = biased(noise=0.3)
    growing = (NET.first >= 20) & (NET.second <= 28) & (NET.level == 1)
    phase[growing, 2::4, 2::4] += 2.5
    assert not judged(phase)[0].change.size


@pytest.mark.parametrize(("kind", "low", "high"), [("window", 0.15, 0.4), ("phase", 0.8, 0.98)])
def test_an_episode_on_filtered_ground_that_is_hardly_coherent_is_only_doubted(kind, low, high):
    phase = with_episode([1.3] * 7)[1]
    found = judged(phase, filtered=True, coherence=low, kind=kind)[0]
    assert not found.change.size and (found.doubt.any(0) == INSIDE).all()
    found = judged(phase, filtered=True, coherence=high, kind=kind)[0]
    assert (found.mended.any(0) == INSIDE).all()


def test_three_slips_in_a_row_do_not_make_a_pixel_disorderly():
    net = network(band(50, 1, 2, 3))
    right, phase = with_episode([1.2] * 5, net)
    np.testing.assert_allclose(judged(phase, net)[1], right, atol=1e-5)


def test_a_bias_that_closes_beyond_a_cycle_stays():
    # The unweighted series of bw-3 drifts by 6 / 14 of the bias in each interval.
    assert CYCLE < 1.3 * 12 * 6 / 14
    assert not judged(biased(1.3))[0].change.size


def test_a_chain_without_short_loops_keeps_a_bias_that_much_of_the_scene_has():
    net = network(band(50, 1, 12))
    assert not judged(biased(CYCLE / 12, net), net)[0].change.size
    right = biased(0, net)
    phase = (right + CYCLE * np.multiply.outer(net.level == 12, np.arange(40) < 3)[:, None]).astype(
        "f4"
    )
    np.testing.assert_allclose(judged(phase, net)[1], right, atol=1e-5)


def test_a_bias_that_hardly_fades_within_the_short_pairs_stays():
    bias = np.outer(NET.level * (1 - NET.span / 400) * ~LONG, np.linspace(0, 0.3, SHAPE[1]))
    assert not judged((bias[:, None] + biased(0) / 10).astype("f4"), filtered=True)[0].change.size


def test_only_the_longest_pairs_are_moved_if_only_they_slipped():
    net = network(band(70, 1, 2, 3) + band(70, 8, 30)[::4])
    right = biased(net=net)
    phase = right.copy()
    phase[net.level == 30, :, :8] += CYCLE
    np.testing.assert_allclose(judged(phase, net)[1], right, atol=1e-5)


def test_a_miss_that_the_shorter_long_pairs_confirm_is_right():
    net = network(band(70, 1, 2, 3) + band(70, 8, 15, 30)[::4])
    phase = biased(net=net)
    phase += np.multiply.outer((net.level > 3) * net.level * np.pi / 30, INSIDE)
    assert not judged(phase, net)[0].change.size


def test_half_a_cycle_is_undecided_and_the_doubt_covers_both_readings():
    phase = biased()
    phase[LONG, :, :8] += np.pi
    assert not judged(phase)[0].change.size, "only a filter can move a pair by part of a cycle"
    found, mended = judged(phase, filtered=True)
    assert (found.pixels == INSIDE).all() and found.undecided[LONG].all()
    assert np.abs(mended[LONG, 0, 0]).max() < 0.3
    across_a_pair = found.doubt[20:32, INSIDE].sum(0)
    assert (np.pi <= across_a_pair).all() and (across_a_pair < 1.2 * np.pi).all()
    assert np.isnan(found.applied(phase, guessing=False)[LONG][:, INSIDE]).all()


def test_half_a_cycle_is_right_where_the_long_pairs_follow_steep_motion():
    phase = biased()
    phase[LONG, :, :8] += np.pi
    phase += np.multiply.outer(NET.level / 12, np.arange(SHAPE[1]))[:, None]
    # The first column has no neighbour on one side, and is too narrow for a patch.
    assert not judged(phase, filtered=True)[0].change.size


def test_another_connected_component_speaks_for_a_slip():
    phase = biased(0, noise=0.02)
    detached = np.multiply.outer(LONG, INSIDE)
    phase[detached] += 1.65
    assert not judged(phase, filtered=True)[0].change.size
    found = judged(phase, detached=detached, filtered=True)[0]
    assert np.isnan(found.applied(phase, guessing=False)[LONG][:, INSIDE]).mean() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_motion_does_not_enter_where_the_loops_decide(seed):
    phase = with_episode([1.5] * 7, seed=seed)[1]
    phase[LONG, :, 30:] -= CYCLE
    motion = NET.difference(np.random.default_rng(seed).normal(0, 20, (50, *SHAPE))).astype("f4")
    np.testing.assert_allclose(judged(phase + motion)[1] - motion, judged(phase)[1], atol=1e-3)


def test_the_steepest_step_is_found_through_noise_and_wrong_cycles():
    pairs, random = chain(NET), np.random.default_rng(0)
    assert NET.span[pairs].sum() == NET.days[-1]
    phase = random.normal(0, 0.1, (len(pairs), 30, 30))
    phase[:, :, 20:] += 12 * NET.span[pairs, None, None] / 365.25
    phase[3, :10] += CYCLE
    phase[:, 20:, :10] = random.uniform(-np.pi, np.pi, (len(pairs), 10, 10))
    steps = steepest(phase, NET.span[pairs])
    assert all(step.x == 19 and 10 < step.rate < 12.5 for step in steps)
