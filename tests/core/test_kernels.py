"""The kernels against NumPy, and the places where their cache or their compiler is off."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import band, network
from scipy import sparse

from mintpy_phasebias.core.adjustment import adjust
from mintpy_phasebias.core.pooling import pool
from mintpy_phasebias.core.tiles import load, store
from mintpy_phasebias.diagnostics.class_statistics import misfit_sums


@pytest.mark.parametrize("pixels", [[4], [2, 3, 4], [0, 1, 3], [1, 5, 8]])
def test_a_tile_takes_and_returns_only_its_pixels(pixels):
    cube, tile, out = np.arange(18.0).reshape(2, 9) + 1, np.zeros((2, 4)), np.zeros((2, 9))
    load(cube, np.array(pixels), tile)
    np.testing.assert_array_equal(tile[:, : len(pixels)], cube[:, pixels])
    store(tile, np.array(pixels), out)
    np.testing.assert_array_equal(out, cube * np.isin(np.arange(9), pixels))


def test_an_adjustment_equals_that_with_full_matrices():
    random = np.random.default_rng(1)
    design = random.normal(size=(300, 120)) * (random.random((300, 120)) < 0.05)
    design[-120:] += np.eye(120)
    design[7] = 0
    values, std = random.normal(size=(180, 401)), random.uniform(1, 2, 180)
    squares, redundancy = adjust(sparse.csr_array(design), values, std)
    leaves = np.eye(300) - design @ np.linalg.pinv(design)
    np.testing.assert_allclose(redundancy, leaves.diagonal(), atol=1e-10)
    misfit = leaves[:, :180] @ (values / std[:, None])
    np.testing.assert_allclose(squares, (misfit**2).sum(1), atol=1e-8)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (13, 19), (3, 210)])
def test_pooling_equals_a_loop_over_the_pixels(shape):
    random = np.random.default_rng(2)
    values, guide = random.normal(size=(3, *shape)), random.normal(0, 2, (2, *shape))
    guide[:, 1:, ::4] = values[:, 1:, ::4] = np.nan
    means, count = pool(values, guide)
    for y, x in np.ndindex(shape):
        near = np.s_[:, max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        distance = ((guide[near] - guide[:, y, x, None, None]) ** 2).mean(0) / 2
        weight = np.nan_to_num(1 / (1 + (distance / 2) ** 4))
        if not weight.any():
            assert np.isnan(means[:, y, x]).all() and count[y, x] == 0
            continue
        expected = np.nansum(values[near] * weight, (1, 2)) / weight.sum()
        np.testing.assert_allclose(means[:, y, x], expected, atol=1e-5)
        assert count[y, x] == pytest.approx(weight.sum() ** 2 / (weight**2).sum(), rel=1e-4)


POOL = """
import numpy as np
from mintpy_phasebias.core.pooling import pool
print(pool(np.array([[[1.0, 3.0]]]), np.zeros((1, 1, 2)))[0].ravel().tolist())
"""


def pool_in_new_process(before="", **variables):
    command = [sys.executable, "-c", before + POOL]
    variables = os.environ | {"NUMBA_OPT": "0"} | variables
    return subprocess.run(command, env=variables, capture_output=True, text=True)


def test_a_kernel_is_compiled_once_and_survives_a_damaged_cache(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    assert "data saved" in pool_in_new_process(**variables).stdout
    again = pool_in_new_process(**variables).stdout
    assert "data loaded" in again and "data saved" not in again
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert pool_in_new_process(**variables).stdout.endswith("[2.0, 2.0]\n")
    assert "data saved" in pool_in_new_process(**variables).stdout


def test_unlike_processors_and_checked_bounds_get_cache_files_of_their_own(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "0"}
    other_node = (
        "import builtins, io; real = open; builtins.open = lambda path, *rest, **named:"
        " io.StringIO('flags : other') if path == '/proc/cpuinfo' else real(path, *rest, **named)"
    )
    pool_in_new_process(**variables)
    pool_in_new_process(other_node, **variables)
    pool_in_new_process(**variables | {"NUMBA_BOUNDSCHECK": "1"})
    assert len(list(tmp_path.rglob("*.nbi"))) == 3


def test_a_kernel_runs_where_nothing_can_be_cached():
    read_only = "import os\ndef refuse(*_, **__): raise PermissionError\nos.makedirs = refuse"
    found = pool_in_new_process(read_only, NUMBA_DEBUG_CACHE="1")
    assert found.stdout == "[2.0, 2.0]\n"


def test_misfit_sums_equal_those_of_a_cube():
    random, net = np.random.default_rng(3), network(band(6, 1, 2))
    phase, series = random.normal(size=(len(net), 40)), random.normal(size=(6, 40))
    phase[random.random(phase.shape) < 0.2] = series[2, ::3] = np.nan
    group, misfit = random.choice([-1, 0, 0, 2], 40), phase - net.difference(series)
    expected = [
        [np.nansum(part, 1), np.isfinite(part).sum(1)]
        for part in (misfit[:, group == k] for k in range(3))
    ]
    np.testing.assert_allclose(misfit_sums(net, phase, series, group, 3), expected, atol=1e-5)
