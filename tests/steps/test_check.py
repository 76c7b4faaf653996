"""phasebias check."""

import json

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    checksums,
    edit,
    pair_indices,
    phasebias,
    rms,
    run_remedy,
    select_pairs,
    velocity_error,
)

from mintpy_phasebias import check, report, run
from mintpy_phasebias.io.pair_list import read_pair_list
from mintpy_phasebias.io.simulated import levels, write_project
from mintpy_phasebias.simulate.scene import CROPS, Scene


def test_describes_the_stack_and_writes_nothing(project):
    before = checksums(project)
    found = json.loads(phasebias("check", project, "--json"))
    assert (found["dates"], found["nl"], found["bw"], found["sampling_days"]) == (
        28,
        10,
        3,
        {"12": 27},
    )
    assert [(row["level"], row["loops"]) for row in found["levels"]] == [
        (1, 0),
        (2, 26),
        (3, 25),
        (10, 18),
    ]
    assert found["offsets"]["kind"] == "none" and found["reference"]["problems"] == []
    assert all(method["usable"] for method in found["methods"].values())
    errors = [
        found["expected_error_mm_yr"],
        *(pair["expected_error_mm_yr"] for pair in found["recommended_pairs"]),
    ]
    assert len(errors) == 11 and errors == sorted(errors, reverse=True)
    assert "No further pair is worth its cost" in phasebias("check", project)
    assert checksums(project) == before


def test_the_output_is_a_list_of_the_recommended_pairs(bare, tmp_path):
    with edit(bare / STACK) as (data, _):
        select_pairs(data, data["dropIfgram"])
    (tmp_path / "pairs.txt").write_text(phasebias("check", bare))
    assert ["_".join(pair) for pair in read_pair_list(tmp_path / "pairs.txt")] == sorted(
        pair["pair"] for pair in check(bare)["recommended_pairs"]
    )


def test_finds_a_biased_reference(bare):
    with edit(bare / STACK) as (_, attrs):
        attrs["REF_Y"], attrs["REF_X"] = np.argwhere(SMALL.cover == CROPS)[30]
    assert "probably biased" in " ".join(check(bare)["reference"]["problems"])
    for text in phasebias("run", bare), report(bare).read_text():
        assert "reference pixel is itself biased" in text and "probably biased" in text
        assert "reference pixel is doubtful" in text and "reference_point.py" in text
    assert rms(velocity_error(bare) - velocity_error(bare).mean()) < 2


def test_the_reference_pixel_that_is_offered_has_no_fault(bare):
    with edit(bare / STACK) as (_, attrs):
        attrs["REF_Y"], attrs["REF_X"] = np.argwhere(SMALL.cover == CROPS)[30]
    run_remedy(check(bare)["reference"]["problems"][-1], bare, [STACK])
    assert "doubtful" not in phasebias("run", bare)


@pytest.mark.parametrize(("slips", "doubtful"), [(1, False), (2, True)])
def test_a_single_slipped_loop_is_no_fault_of_the_reference(bare, slips, doubtful):
    with edit(bare / STACK) as (data, _):
        long = np.flatnonzero(~data["dropIfgram"])[:slips]
        data["unwrapPhase"][(long, *SMALL.reference)] += 2 * np.pi
    assert bool(check(bare)["reference"]["problems"]) == doubtful


def test_first_recommends_a_bridge_over_a_split(bare):
    with edit(bare / STACK) as (data, _):
        first, second = pair_indices(data)
        select_pairs(data, ~((first <= 12) & (second > 12)))
    start, end = check(bare)["recommended_pairs"][0]["pair"].split("_")
    assert start <= SMALL.dates[12] < end


def test_recommended_pairs_beat_random_ones(tmp_path):
    scene = Scene(shape=(36, 48), intervals=(12,) * 44, field_size=12, seed=8)
    kept = levels(scene, 1, 2, 3)

    def error(name, extra):
        write_project(scene, tmp_path / name, kept, extra)
        run(tmp_path / name)
        return rms(velocity_error(tmp_path / name, CORRECTED, scene))

    alone = error("alone", [])
    advised = [
        tuple(scene.dates.index(date) for date in pair["pair"].split("_"))
        for pair in check(tmp_path / "alone")["recommended_pairs"]
    ]
    longer, random = levels(scene, *range(4, 45)), np.random.default_rng(0)
    by_chance = [
        error(f"random{k}", [longer[i] for i in random.choice(len(longer), 10, replace=False)])
        for k in range(3)
    ]
    assert error("advised", advised) < min(by_chance) < alone
