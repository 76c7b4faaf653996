"""One verdict on every route, and next steps that work."""

import html
import json
import shutil

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    checksums,
    edit,
    follow_the_verdict,
    pair_indices,
    phasebias,
    read,
    rms,
    velocity_error,
)
from stations import place_of, write_station

from mintpy_phasebias import InputError, report, verdict


@pytest.fixture
def done(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a project")


def steps(folder):
    return [command.split()[1] for command in follow_the_verdict(folder)]


def test_every_route_gives_the_same_lines(done):
    printed, before = phasebias("run", done), checksums(done)
    found = verdict(done)
    assert checksums(done) == before
    assert found == json.loads((done / "phaseBias.json").read_text())["verdict"]
    page = html.unescape(report(done).read_text())
    assert "\n".join(found["lines"]) in printed and all(line in page for line in found["lines"])
    assert (found["use"], found["confirmed"], found["next_command"]) == ("corrected", True, None)
    low, high = found["range_mm_yr"]
    assert low < rms(velocity_error(done, "timeseries.h5")) < high
    # The range is four error bars wide, and test_joint.py holds a bar to 2.5 times the true error.
    assert high - low < 4 * 2.5 * rms(velocity_error(done))
    assert "self-check hid" not in printed
    assert "self-check hid" in phasebias("run", done, "--verbose").partition(found["lines"][-1])[2]


def test_the_methods_notes_are_part_of_it(project):
    phasebias("estimate", project, "--method", "ncp")
    assert "no magnitude" in verdict(project)["lines"][3]


def test_a_harmful_correction_leads_to_the_default(project):
    out = project / "my results"
    phasebias("estimate", project, "--method", "maghsoudi", "--coefficients", 0.9, 0.85, "-o", out)
    assert verdict(out)["use"] == "original"
    assert steps(out) == ["correct", "run"] and verdict(out)["confirmed"]


def test_the_next_command_repeats_the_template(project):
    template = project / "my site.cfg"
    template.write_text("mintpy.phaseBias.method = zheng\n")
    assert f"-t '{template}'" in phasebias("estimate", project, "-t", template)
    assert all(f"-t '{template}'" in command for command in follow_the_verdict(project))
    assert json.loads((project / "phaseBias.json").read_text())["template"] == template.name


def test_the_next_command_keeps_the_flags_that_beat_the_template(project):
    template = project / "site.cfg"
    template.write_text("mintpy.phaseBias.method = svd\nmintpy.phaseBias.filtered = yes\n")
    write_station(project, "UNR", "ST01", place_of(4, 4), np.zeros((3, int(SMALL.days[-1]) + 1)))
    phasebias("run", project, "-t", template, "--method", "zheng", "--filtered", "auto")
    assert steps(project)[0] == "compare"
    assert "GNSS stations are too few" in verdict(project)["lines"][2]
    assert json.loads((project / "compare.json").read_text())["options"]["filtered"] is None


def test_stations_are_used_and_can_overrule_the_long_pairs(done):
    """These move as the uncorrected series does."""
    series, days = read(done / "timeseries.h5"), np.arange(SMALL.days[-1] + 1)
    for k, (y, x) in enumerate(np.argwhere(SMALL.cover > 0)[::70]):
        up = np.interp(days, SMALL.days, series[:, y, x]) / 0.7771
        write_station(done, "UNR", f"ST{k:02}", place_of(y, x), np.outer([0, 0, 1], up))
    stations, ranking = follow_the_verdict(done)
    assert "--gnss" in stations and "--methods" in ranking
    assert verdict(done)["use"] == "undecided" and "contradict" in verdict(done)["lines"][2]


def test_unwrapping_errors_are_repaired_once(bare):
    with edit(bare / STACK) as (data, _):
        first, second = pair_indices(data)
        pairs = np.flatnonzero(second - first == 2)[::4]
        cycles = 2 * np.pi * (-1) ** np.arange(len(pairs))[:, None, None]
        data["unwrapPhase"][pairs, 19:] += cycles * (data["unwrapPhase"][pairs, 19:] != 0)
    phasebias("run", bare, "--method", "zheng")
    before = rms(velocity_error(bare))
    assert steps(bare) == ["fix-unwrap", "run"] and rms(velocity_error(bare)) < before


def test_a_folder_without_an_estimate(project):
    with pytest.raises(InputError, match="no estimate"):
        verdict(project)
