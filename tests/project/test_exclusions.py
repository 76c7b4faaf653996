"""Naming corrupt pairs, and leaving pairs and dates out."""

import json
import shutil

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SMALL,
    STACK,
    corrected,
    edit,
    invert,
    phasebias,
    read,
    refused,
    select_pairs,
)

from mintpy_phasebias import InputError, Options, read_options
from mintpy_phasebias.io.pair_list import read_exclusions

ZHENG = ("--method", "zheng")


def name(first, second):
    return f"{SMALL.dates[first]}_{SMALL.dates[second]}"


def rows_with(data, *items):
    return np.array(
        [bool({a, b, f"{a}_{b}"} & set(items)) for a, b in data["date"].astype(str)], bool
    )


def corrupt(folder, pairs, kind="noise"):
    random = np.random.default_rng(0)
    with edit(folder / STACK) as (data, _):
        rows = rows_with(data, *pairs)
        phase = data["unwrapPhase"][rows]
        error = {
            "noise": random.uniform(-np.pi, np.pi, phase.shape),
            "ramp": np.linspace(-12, 12, phase.shape[2]),
            "constant": 2.5,
            "patch": 2 * np.pi * (np.arange(phase.shape[1]) > 19)[:, None],
        }[kind]
        data["unwrapPhase"][rows] = phase + error * (phase != 0)


def never_loaded(folder, copy, *items):
    shutil.copytree(folder, copy)
    with edit(copy / STACK) as (data, _):
        select_pairs(data, ~rows_with(data, *items))
    invert(copy, "-w", "no")
    return copy


@pytest.mark.parametrize(
    "kind, bad", [("noise", True), ("ramp", True), ("constant", False), ("patch", False)]
)
def test_pairs_that_are_bad_over_most_of_the_scene_are_named(bare, kind, bad):
    pairs = [name(3, 13), name(9, 10), name(17, 20)]
    corrupt(bare, pairs, kind)
    assert json.loads(phasebias("check", bare, "--json"))["bad_pairs"] == pairs * bad


def test_the_named_pairs_can_be_left_out(project, tmp_path):
    pairs = [name(3, 13), name(12, 22)]
    corrupt(project, pairs)
    invert(project, "-w", "no")
    flags = phasebias("run", project, *ZHENG).partition("add: ")[2].splitlines()[0].split()
    assert flags == ["--exclude", *pairs]
    again = phasebias("run", project, *ZHENG)
    assert "up to date" in again and again.count(" ".join(flags)) == 1
    assert "2 of the pairs may be corrupt" in again and "Nothing is left" not in again
    assert " ".join(flags) in phasebias("check", project, "--exclude", pairs[0])
    harmed = read(project / CORRECTED)
    assert "corrupt" not in phasebias("run", project, *ZHENG, *flags)
    expected = corrected(never_loaded(project, tmp_path / "clean", *pairs), *ZHENG)
    np.testing.assert_allclose(read(project / CORRECTED), expected, atol=1e-7)
    assert np.abs(harmed - expected).max() > 1e-4
    assert phasebias("compare", project, "--bw", 3).count("corrupt") == 0
    phasebias("correct", project, "--ifgrams")
    assert len(read(project / "ifgramStackBiasCorrected.h5", "date")) == 94


@pytest.mark.parametrize("item", [name(9, 10), SMALL.dates[9]], ids=["pair", "date"])
def test_leaving_out_what_is_kept_inverts_anew(project, tmp_path, item):
    series = invert(project, "-w", "no")
    result = corrected(project, *ZHENG, "--exclude", item)
    clean = never_loaded(project, tmp_path / "clean", item)
    np.testing.assert_allclose(result, corrected(clean, *ZHENG), atol=2e-6)
    np.testing.assert_allclose(
        read(project / "timeseriesExcluded.h5"), read(clean / "timeseries.h5"), atol=2e-6
    )
    np.testing.assert_array_equal(read(project / "timeseries.h5"), series)
    assert "Leave out --timeseries" in refused(
        "run", project, "--exclude", item, "--timeseries", project / "timeseries.h5"
    )


def test_long_pairs_from_another_file(project, tmp_path):
    short = never_loaded(project, tmp_path / "short", *(name(k, k + 10) for k in range(18)))
    invert(project, "-w", "no")
    corrupt(project, [name(3, 13)])
    flags = (*ZHENG, "--exclude", name(3, 13))
    np.testing.assert_allclose(
        corrected(short, *flags, "--long-pairs", project / STACK),
        corrected(project, *flags),
        atol=2e-6,
    )


def test_fix_unwrap_leaves_them_as_they_are(bare):
    corrupt(bare, [name(9, 10)], "patch")
    assert name(9, 10) in phasebias("fix-unwrap", bare)
    assert name(9, 10) not in phasebias("fix-unwrap", bare, "--exclude", name(9, 10))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_app_asks_for_mintpys_keys(project):
    template, pair = project / "Site.txt", name(9, 10)
    keys = (
        f"mintpy.phaseBias.exclude = {pair}, {name(3, 13)}\nmintpy.phaseBias.method = zheng\n"
        "mintpy.network.connNumMax = 3\nmintpy.reference.yx = 4,4\nmintpy.plot = no\n"
        "mintpy.networkInversion.weightFunc = no\n"
    )
    template.write_text(keys)
    app = ("app", template, "--dir", project)
    assert "mintpy.network.excludeDate12" in refused(*app, "--dostep", "estimate_bias")
    template.write_text(f"{keys}mintpy.network.excludeDate12 = {pair}\n")
    phasebias(*app, "--start", "modify_network", "--end", "correct_bias")
    assert read(project / "biasQuality.h5", "numLoops").max() == 69 - 2
    assert read(project / BIAS).any() and not (project / "timeseriesExcluded.h5").exists()


def test_spellings_and_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad list.txt").write_text(
        "# from the log\r\n2021-01-27\r\n\r\n20210208-20210115 # reversed\r\n", "utf-16"
    )
    (tmp_path / "t.cfg").write_text("mintpy.phaseBias.exclude = bad list.txt\n")
    expected = {"20210127", "20210115_20210208"}
    for options in (
        Options(exclude="210127, 2021-01-15_2021-02-08"),
        Options(exclude=["20210127T0530", "210115-210208"]),
        Options(exclude=[tmp_path / "bad list.txt"]),
        read_options("t.cfg"),
    ):
        assert read_exclusions(options.exclude).items == expected


@pytest.mark.parametrize(
    "line, words",
    [
        ("20210115 20210208", "Write 20210115_20210208 for the pair"),
        ("20211315", "line 2"),
        ("20210115_20210115", "no date or pair"),
    ],
)
def test_lines_that_are_refused(tmp_path, line, words):
    (tmp_path / "list.txt").write_text(f"20210103\n{line}\n")
    with pytest.raises(InputError, match=words):
        read_exclusions([str(tmp_path / "list.txt")])


def test_names_that_fit_nothing(inverted):
    assert name(0, 7) in refused("check", inverted, "--exclude", name(0, 7))
    assert "no file" in refused("check", inverted, "--exclude", "absent.txt")
    assert "no kept pair" in refused("check", inverted, "--exclude", *SMALL.dates[1:])
