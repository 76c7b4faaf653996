"""The simulation of Zheng et al. (2022): sec. V with figs. 1 and 2, and appendix B."""

import numpy as np
import pytest
from helpers import CORRECTED, METRES, band, network, phasebias, read, rms, write_stack

# The paper does not give the number of dates; 60 makes nl = 30 half of the network.
COUNT = 60
STEPS = np.arange(COUNT)
DEFORMATION = np.sin(2 * np.pi * STEPS / 25) + 0.013 * STEPS
LINEAR = 0.025 * STEPS
MILD = LINEAR + 0.1 * np.sin(np.pi / 5 * STEPS)


def solve(folder, x, bw, nl=None):
    """The error in radians of the series before and after correction."""
    kept = band(COUNT, *range(1, bw + 1))
    net = network({*kept, *band(COUNT, 2, nl or 2)}, kept=set(kept))
    change = net.difference(x)
    bias = np.angle(1 + np.exp(-4 * np.abs(change) + 2j * np.pi / 3 * change))  # eq. (31)
    phase = np.full((len(net), 1, 2), 1e-6)
    phase[:, 0, 1] = net.difference(DEFORMATION) + bias
    write_stack(folder, net, phase)
    phasebias("run", folder, "--method", "zheng", "--nl", nl or 2)
    return [
        read(folder / name)[:, 0, 1] / METRES - DEFORMATION for name in ("timeseries.h5", CORRECTED)
    ]


@pytest.mark.parametrize("x", [LINEAR, MILD], ids=["section V", "appendix B"])
def test_bandwidths_disagree_before_and_converge_after(tmp_path, x):
    before, after = np.swapaxes([solve(tmp_path / f"{bw}", x, bw, 30) for bw in (1, 5, 10)], 0, 1)
    assert before[0, -1] > before[1, -1] > before[2, -1] > 0
    assert np.ptp(before, axis=0).max() > 0.3
    assert np.ptp(after, axis=0).max() < 0.25 * np.ptp(before, axis=0).max()
    assert rms(after) < 0.2 * rms(before)


def test_nl_30_beats_nl_15_and_the_full_network(tmp_path):
    long, short = (rms(solve(tmp_path / f"{nl}", LINEAR, 5, nl)[1]) for nl in (30, 15))
    full = rms(solve(tmp_path / "full", LINEAR, COUNT - 1)[0])
    assert long < 0.5 * short
    assert long < full


def test_ratios_follow_the_true_ones(tmp_path):
    def w(n):  # eq. (7)
        return 1 / (1 + np.exp(0.1 * n))

    true, errors = w(np.arange(1, 11)) / w(1), {}
    for nl in (15, 30):
        solve(tmp_path / f"{nl}", LINEAR, 10, nl)
        ratios = read(tmp_path / f"{nl}/wratio.h5", "wratio")[:, 0, 1]
        # What eq. (29) gives when con-nl pairs still have a bias.
        np.testing.assert_allclose(
            ratios, (w(np.arange(1, 11)) - w(nl)) / (w(1) - w(nl)), atol=0.02
        )
        errors[nl] = np.abs(ratios - true).max()
    assert errors[30] < 0.06 < errors[15]
