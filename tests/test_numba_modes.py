"""Every kernel gives the same result as plain Python, and with its indices checked."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import band, network

from mintpy_phasebias.closure.loop_sums import LoopSums
from mintpy_phasebias.closure.processing import Processing
from mintpy_phasebias.closure.slips import Slips
from mintpy_phasebias.core.arrays import flat
from mintpy_phasebias.core.banded_solver import Inversion
from mintpy_phasebias.core.observations import Observations
from mintpy_phasebias.core.pooling import pool
from mintpy_phasebias.core.weights import Weights
from mintpy_phasebias.diagnostics.class_statistics import misfit_sums
from mintpy_phasebias.estimators.joint.decay import Decay
from mintpy_phasebias.estimators.joint.fitting import fit_model
from mintpy_phasebias.estimators.joint.model import Terms
from mintpy_phasebias.estimators.joint.passes import Pixels, solve_pixels
from mintpy_phasebias.estimators.joint.solver import Solver


def results():
    """Of pixels with all pairs, a wrong cycle, no long pair and no pair at all."""
    random, net = np.random.default_rng(0), network(band(9, 1, 2, 6))
    cube = random.normal(0, 0.3, (len(net), 5, 7)).astype("f4")
    cube[3, 1] += 2 * np.pi
    cube[net.level > 1, 2, ::3] = cube[:, 3, 3] = np.nan
    phase, coherence = flat(cube), random.uniform(0, 1, flat(cube).shape).astype("f4")
    series = Inversion(net)(phase)
    found = {
        name: Inversion(net, weights=Weights.of(name, 20))
        .solve(phase, None, coherence > 0.1, coherence)
        .series
        for name in ("var", "fim")
    }
    found["loops"] = np.array(LoopSums.of(cube))
    found["pooled"] = pool(cube, cube[:2])[0]
    found["misfits"] = misfit_sums(net, phase, series, np.arange(35) // 10 - 1, 3)
    # All pairs but the shortest slip in a patch.
    slipped = np.nan_to_num(cube) / 3 + 2 * np.pi * (net.level > 1)[:, None, None] * (
        np.arange(7) < 4
    )
    slipped[:, 3, 3] = np.nan
    window = Observations(slipped.astype("f4"), np.ones_like(cube), reference=(0, 6))
    mending = Slips(net, window, Processing(True, "looks"))(window)
    found |= {"change": mending.change, "doubt": mending.doubt}

    terms = Terms.of(net, Decay.prior(net).modes(net.span))
    solver = Solver.of(fit_model(terms, phase - net.difference(series)))
    ends, ones = (net.first.astype("u4"), net.second.astype("u4")), np.ones(len(net), "f4")
    pixels = Pixels(phase, coherence, series, *ends, 0 * ones, ones)
    return found | solve_pixels(solver, pixels)._asdict()


@pytest.mark.parametrize("mode", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_a_debugging_mode_gives_the_same_results(mode, tmp_path):
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__, tmp_path / "found.npz"]
    # Optimising takes far longer than running these few pixels.
    subprocess.run(command, env=os.environ | {mode: "1", "NUMBA_OPT": "0"}, check=True)
    found = np.load(tmp_path / "found.npz")
    for name, expected in results().items():
        size = np.nanmax(np.abs(expected))
        np.testing.assert_allclose(found[name], expected, atol=1e-4 * size, err_msg=name)


if __name__ == "__main__":
    np.savez(sys.argv[1], **results())
