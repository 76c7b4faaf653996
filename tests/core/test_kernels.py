"""The compiled operations against NumPy's, and the places where their cache cannot work."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from helpers import band, network

from mintpy_phasebias.core.compiling import OPTIONS
from mintpy_phasebias.core.lane_algebra import ROWS_AT_ONCE, multiply, packed
from mintpy_phasebias.core.lanes import (
    LANES,
    any_lane,
    below,
    double,
    exp,
    larger,
    log,
    looked_up,
    rint,
    scratch,
    sheet,
    single,
    smaller,
    sqrt,
    tile,
    where,
)
from mintpy_phasebias.core.pooling import pool
from mintpy_phasebias.diagnostics.misfit_sums import misfit_sums

compiled = numba.njit(**OPTIONS)


def every_operation(values, table, out):
    a, b, rows = tile(values, 0)[0], below(tile(values, 0), 1)[0], tile(out, 0)
    rows[0], rows[1] = (a + 2) * b - 1 / b, double(a) / 3 - -b
    rows[2], rows[3] = larger(a, b), smaller(a, 0.5)
    rows[4], rows[5] = sqrt(abs(a)) + rint(3 * b), exp(b) + log(abs(b))
    rows[6] = where(((a < b) & ~(a >= 0)) | (a != a), 7, b)
    rows[7] = single(a == a) + single(b > 0) + any_lane(a > 100) + 2 * any_lane(a != a)
    rows[8] = looked_up(table, 4 * double(a))


def test_compiled_operations_equal_numpys():
    values = np.random.default_rng(0).normal(size=(2, LANES)).astype("f4")
    values[0, 3] = np.nan
    table, (expected, found) = np.arange(10.0, 15), np.zeros((2, 9, LANES))
    every_operation(values, table, expected)
    compiled(every_operation)(values, table, found)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


@compiled
def shift(values, by, out):
    for start in range(-LANES, values.shape[1] + LANES, LANES):
        tile(out, start)[1] = tile(values, start + by)[1]


@pytest.mark.parametrize("kind", ["f4", "bool"])
def test_a_tile_reads_zero_and_writes_nothing_beyond_its_row(kind):
    for width in (1, 15, 16, 17, 50):
        for by in (-70, -3, 0, 5, 16):
            values, out = np.ones((3, width), kind), np.ones((3, width), kind)
            shift(values, by, out)
            inside = (np.arange(width) + by >= 0) & (np.arange(width) + by < width)
            assert out[::2].all() and (out[1] == inside).all()


def test_a_packed_matrix_multiplies_like_the_plain_one():
    random, room = np.random.default_rng(1), scratch(2, 7 + ROWS_AT_ONCE)
    matrix, room[0, :5] = random.normal(size=(7, 5)), random.normal(size=(5, LANES))
    compiled(lambda m, room: multiply(m, sheet(room, 0), sheet(room, 1)))(packed(matrix), room)
    np.testing.assert_allclose(room[1, :7], matrix @ room[0, :5], atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (13, 19)])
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
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_a_kernel_is_compiled_once_and_survives_a_damaged_cache(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    assert "data saved" in pool_in_new_process(**variables).stdout
    again = pool_in_new_process(**variables).stdout
    assert "data loaded" in again and "data saved" not in again
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert pool_in_new_process(**variables).stdout.endswith("[2.0, 2.0]\n")
    assert "data saved" in pool_in_new_process(**variables).stdout


def test_a_kernel_runs_where_nothing_can_be_cached():
    no_folder = "import numba.core.caching as c; c.CacheImpl._locator_classes = []"
    assert pool_in_new_process(no_folder).stdout == "[2.0, 2.0]\n"


def test_a_disabled_compiler_is_named():
    assert "InputError: NUMBA_DISABLE_JIT" in pool_in_new_process(NUMBA_DISABLE_JIT="1").stderr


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
