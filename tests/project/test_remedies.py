"""What the messages tell the user to do works, and destroys nothing."""

import html
import re
import shlex
import shutil
import sys

import h5py
import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SMALL,
    STACK,
    attrs_of,
    edit,
    mintpy,
    phasebias,
    read,
    refused,
    run_remedy,
)
from mintpy_commands import FORGET, MOVE_SERIES, SERIES, do

from mintpy_phasebias import report
from mintpy_phasebias.closure import spatial
from mintpy_phasebias.io.names import CYCLES, ESTIMATES, SUMMARY

SVD = ("--method", "svd")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def project(inverted, tmp_path):
    """Under a name that a shell would split."""
    return shutil.copytree(inverted, tmp_path / "Bob's site")


@pytest.mark.parametrize(
    "change",
    [
        {"REF_Y": None, "REF_X": None},
        {"REF_Y": 99},
        {"REF_Y": -3},
        {"REF_Y": 0, "REF_X": 26},
        {"WAVELENGTH": None},
        {"dropIfgram": False},
    ],
    ids=str,
)
def test_a_stack_that_one_command_mends(bare, change):
    with edit(bare / STACK) as (data, attrs):
        data["unwrapPhase"][:, 0, 26] = data["coherence"][:, 0, 26] = 0
        data["dropIfgram"] &= change.get("dropIfgram", True)
        for key, value in change.items():
            attrs.pop(key) if value is None else attrs.update({key: value})
    run_remedy(refused("run", bare, *SVD), bare, [STACK])
    np.testing.assert_array_equal(read(bare / STACK, "unwrapPhase"), data["unwrapPhase"])
    phasebias("run", bare, *SVD)


def test_a_subset_that_cut_off_the_reference(project):
    for name in (STACK, "timeseries.h5", "temporalCoherence.h5", "numInvIfgram.h5"):
        mintpy(project, "subset", name, "-y", 8, 24, "-o", "cut.h5")
        (project / "cut.h5").replace(project / name)
    run_remedy(refused("run", project, *SVD), project, [STACK])
    run_remedy(refused("run", project, *SVD), project)
    phasebias("run", project, *SVD, "--timeseries", project / "timeseries2.h5")


def test_a_new_inversion_keeps_the_options_and_finds_a_free_name(project):
    flags = [
        "-w",
        "coh",
        "--mask-dset",
        "coherence",
        "--mask-thres",
        "0.2",
        "--min-redun",
        "2",
        "--min-norm-phase",
    ]
    mintpy(project, "generate_mask", "landCover.h5", "-m", 1, "-x", 0, 20, "-o", "waterMask.h5")
    mintpy(project, "ifgram_inversion", STACK, *flags, "-m", "waterMask.h5")
    (project / "timeseries.h5").replace(project / "timeseries2.h5")
    mintpy(project, "image_math", "timeseries2.h5", "*", 0, "-o", "timeseries.h5")
    run_remedy(refused("run", project), project)
    np.testing.assert_array_equal(
        read(project / "timeseries3.h5"), read(project / "timeseries2.h5")
    )


def test_a_new_inversion_leaves_out_a_water_mask_of_another_grid(project):
    do(project, "generate_mask landCover.h5 -m 1 -o waterMask.h5")
    do(project, *(f"multilook {name} -r 2 -a 2 > {name}" for name in (STACK, SERIES)))
    run_remedy(refused("run", project, *SVD), project)
    phasebias("run", project, *SVD, "--timeseries", project / "timeseries2.h5")


def test_a_new_inversion_gets_a_reference_first(project):
    do(project, FORGET, f"image_math {SERIES} * 0 > {SERIES}")
    run_remedy(refused("run", project, *SVD), project, [STACK])
    run_remedy(refused("run", project, *SVD), project)
    phasebias("run", project, *SVD, "--timeseries", project / "timeseries2.h5")


def test_correct_names_the_estimate_that_it_lacks(project):
    out = ("-o", project / "out", "--ifgrams")
    results = [f"out/{name}" for name in (*ESTIMATES, CYCLES, SUMMARY)]
    for flags in (SVD, ("--method", "zheng"), ("--method", "zheng", "--nl", 3, "--bw", 2)):
        run_remedy(refused("correct", project, *out, *flags), project, results)
        phasebias("correct", project, *out, *flags)
    assert attrs_of(project / "out" / CORRECTED)["PHASE_BIAS_METHOD"] == "zheng"


def test_the_reports_commands_keep_the_estimate(project):
    phasebias("estimate", project, "--method", "zheng", "--nl", 3, "--exclude", "20210115_20210515")
    bias, page = (project / BIAS).read_bytes(), report(project).read_text()
    commands = re.findall("Run <code>phasebias (.*?)</code>", page)
    assert len(commands) == 3
    for command in commands:
        phasebias(*shlex.split(html.unescape(command)))
    assert 'class="missing"' not in report(project).read_text()
    assert (project / BIAS).read_bytes() == bias


def test_a_dataset_in_the_way_of_fix_unwrap(bare):
    with h5py.File(bare / STACK, "r+") as file:
        file["unwrapPhase_ncp"] = theirs = file["coherence"][:]
    run_remedy(refused("fix-unwrap", bare), bare, [STACK])
    phasebias("fix-unwrap", bare)
    np.testing.assert_array_equal(read(bare / STACK, "unwrapPhase_ncp_other"), theirs)


@pytest.mark.parametrize("flag, value", [("--nl", 20), ("--bw", 5)])
def test_the_level_that_is_offered(project, flag, value):
    offered = re.search(rf"Use {flag} (\d+)", refused("run", project, flag, value))[1]
    phasebias("run", project, *SVD, flag, offered)


def test_the_app_without_a_template(project):
    run_remedy(refused("app", "--dir", project), project)
    phasebias("app", "--dir", project, "--dostep", "bias_mask")


@pytest.mark.parametrize("trouble", ["no series", "empty series", "no correction"])
def test_the_step_that_the_app_starts_from(project, trouble):
    (project / "Site.txt").write_text(
        "mintpy.networkInversion.weightFunc = no\nmintpy.phaseBias.method = svd\nmintpy.plot = no\n"
        "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\n"
    )
    app, series = ("app", project / "Site.txt", "--dir", project), project / "timeseries.h5"
    if trouble != "no correction":
        series.rename(project / "old.h5")
    if trouble == "empty series":
        mintpy(project, "image_math", "old.h5", "*", 0, "-o", series)
    message = refused(*app, "--dostep", "deramp" if trouble == "no correction" else "estimate_bias")
    if "Rename the series" in message:
        series.rename(project / "empty.h5")
    phasebias(*app, "--start", re.search(r"--start (\w+)", message)[1], "--end", "deramp")
    assert read(project / CORRECTED)[:, SMALL.cover > 0].any()


def test_a_network_that_was_changed_by_accident(project, finished):
    # Alone, this flag brings back the long pairs that were dropped.
    mintpy(project, "modify_network", STACK, "--ex-date", SMALL.dates[9], "--noaux")
    assert "repeat your earlier modify_network.py" in refused("run", project)
    mintpy(project, "modify_network", STACK, "--max-conn-num", 3, "--noaux")
    phasebias("run", project)
    np.testing.assert_allclose(read(project / CORRECTED), read(finished / CORRECTED), atol=2e-6)


def test_a_corrected_series_is_given_the_reference_that_it_lacked(project, finished, tmp_path):
    do(project, f"reference_point {SERIES} --reset")
    assert "corrected series with reference_point.py" in phasebias("run", project)
    plain = shutil.copytree(finished, tmp_path / "plain")
    for folder in (project, plain):
        do(folder, MOVE_SERIES.replace(SERIES, CORRECTED))
    np.testing.assert_allclose(read(project / CORRECTED), read(plain / CORRECTED), atol=2e-6)


@pytest.mark.parametrize("installs, package", [(True, "whirlwind-insar"), (False, "snaphu")])
def test_the_unwrapper_that_is_offered_can_be_installed(project, monkeypatch, installs, package):
    monkeypatch.setattr(spatial, "WHIRLWIND_INSTALLS", installs)
    for module in ("snaphu", "whirlwind"):
        monkeypatch.setitem(sys.modules, module, None)
    for name in ("whirlwind", spatial.installed_unwrapper()):
        message = refused("closure", project, "--unwrap", name)
        assert message.rstrip().endswith(f"pip install {package}")
