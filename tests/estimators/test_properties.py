"""Seeded properties over random networks and holes, for every method."""

import shutil

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    STACK,
    assert_same_files,
    checksums,
    edit,
    pair_indices,
    phasebias,
    read,
    select_pairs,
)

from mintpy_phasebias.engine import driver
from mintpy_phasebias.estimators import METHODS
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.scene import DECAY_LAWS, Scene


def random_project(folder, seed):
    random = np.random.default_rng(seed)
    scene = Scene(
        shape=(18, 21),
        intervals=tuple(random.choice([6, 12, 12, 24], 20).tolist()),
        field_size=7,
        decay_law=random.choice(list(DECAY_LAWS)),
        seed=seed,
    )
    kept = [pair for pair in levels(scene, 1, 2, 3, 4) if random.random() > 0.12]
    write_project(
        scene, folder, kept, [pair for pair in levels(scene, 9, 13) if random.random() > 0.4]
    )
    with edit(folder / STACK) as (data, _):
        holes = random.random(data["unwrapPhase"].shape) < 0.1 * (np.arange(21) > 12)
        data["unwrapPhase"][holes] = 0
    return random


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("method", METHODS)
def test_what_must_not_matter(tmp_path, monkeypatch, method, seed):
    base = tmp_path / "base"
    random = random_project(base, seed)
    before = checksums(base)

    def run(project, name, *flags):
        phasebias("run", project, "--method", method, "-o", tmp_path / name, *flags)
        return tmp_path / name

    expected = run(base, "expected")
    assert checksums(base) == before
    assert np.abs(read(expected / BIAS)).max() > 1e-3
    np.testing.assert_allclose(
        read(expected / CORRECTED) + read(expected / BIAS),
        read(expected / "timeseries.h5"),
        atol=1e-7,
        rtol=0,
    )

    moved = shutil.copytree(base, tmp_path / "moved")
    with edit(moved / STACK) as (data, _):
        first, second = pair_indices(data)
        motion = random.normal(0, 4, (second.max() + 1, 18, 21)).astype("f4")
        motion[10:, 9:] += 30  # an earthquake
        data["unwrapPhase"] += (motion[second] - motion[first]) * (data["unwrapPhase"] != 0)
    np.testing.assert_allclose(
        read(run(moved, "with motion") / BIAS), read(expected / BIAS), atol=1e-5, rtol=0
    )

    shuffled = shutil.copytree(base, tmp_path / "shuffled")
    with edit(shuffled / STACK) as (data, _):
        select_pairs(data, random.permutation(len(data["date"])))
        flip = random.random(len(data["date"])) < 0.3
        data["date"][flip] = data["date"][flip, ::-1]
        data["unwrapPhase"][flip] *= -1
        data["bperp"][flip] *= -1
    assert_same_files(run(shuffled, "in another order"), expected)

    monkeypatch.setattr(driver, "MIN_BLOCK_PIXELS", 70)
    assert_same_files(run(base, "in small blocks", "--ram", 1e-5, "--num-worker", 1), expected)
