"""form-pairs, --slc and link."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    METRES,
    STACK,
    attrs_of,
    edit,
    invert,
    mintpy,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    slope,
    velocity_error,
)
from scipy import ndimage

from mintpy_phasebias import Options, compare
from mintpy_phasebias.io.simulated import write_slcs
from mintpy_phasebias.simulate.scene import CROPS, SOIL, Scene
from mintpy_phasebias.slc.linking import link, regularisation

SCENE = Scene(shape=(30, 36), intervals=(12,) * 35, field_size=10, seed=6)
LAND = SCENE.cover > 0


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A bw-3 project and its SLCs. Do not write to it."""
    folder = simulate(tmp_path_factory.mktemp("site"), SCENE, dropped=())
    write_slcs(SCENE, folder / "SLC")
    return folder


def same_phase(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b)))).max()


def test_formed_pairs_equal_the_stacks(site, tmp_path):
    (tmp_path / "list.txt").write_text(f"{SCENE.dates[30]}-{SCENE.dates[1]}\n")
    phasebias(
        "form-pairs",
        site / "SLC",
        "--looks",
        4,
        10,
        "--bw",
        3,
        "-o",
        tmp_path / "a.h5",
        "--ram",
        0.001,
    )
    np.testing.assert_array_equal(read(tmp_path / "a.h5", "date"), read(site / STACK, "date"))
    assert (
        same_phase(
            *(
                read(path, name)[:, LAND]
                for path, name in [(tmp_path / "a.h5", "wrapPhase"), (site / STACK, "unwrapPhase")]
            )
        )
        < 1e-3
    )
    np.testing.assert_allclose(
        read(tmp_path / "a.h5", "coherence")[:, LAND],
        read(site / STACK, "coherence")[:, LAND],
        atol=1e-5,
    )
    assert "ifgramStack" in mintpy(tmp_path, "info", "a.h5")

    subset = shutil.copy(site / STACK, tmp_path / "subset.h5")
    with edit(subset) as (data, attrs):
        data.update({name: cube[:, 2:20, 3:25] for name, cube in data.items() if cube.ndim == 3})
        attrs.update(SUBSET_YMIN=2, SUBSET_XMIN=3, LENGTH=18, WIDTH=22)
    phasebias(
        "form-pairs",
        site,
        "--like",
        subset,
        "--bw",
        1,
        "--nl",
        34,
        "--pairs",
        tmp_path / "list.txt",
        "-o",
        tmp_path / "b.h5",
    )
    assert len(read(tmp_path / "b.h5", "date")) == 35 + 2 + 1
    np.testing.assert_allclose(
        read(tmp_path / "b.h5", "wrapPhase")[0],
        read(tmp_path / "a.h5", "wrapPhase")[0, 2:20, 3:25],
        atol=1e-5,
    )
    assert "Choose another name" in refused(
        "form-pairs", site, "--like", subset, "--bw", 1, "-o", subset
    )


def test_single_look_closure_is_zero(site, tmp_path):
    for date in SCENE.dates[:3]:  # in stripmapStack's layout
        (tmp_path / date).mkdir()
        for ending in ("", ".xml"):
            shutil.copy(
                site / f"SLC/{date}/{date}.slc.full{ending}",
                tmp_path / f"{date}/{date}.slc{ending}",
            )
    phasebias("form-pairs", tmp_path, "--looks", 1, 1, "--bw", 2, "-o", tmp_path / "pairs.h5")
    first, long, second = read(tmp_path / "pairs.h5", "wrapPhase")
    assert same_phase(first + second, long) < 1e-5 < first.std()


def test_unwrapped_pairs_can_be_inverted(site, tmp_path):
    pytest.importorskip("whirlwind")
    phasebias(
        "form-pairs", site, "--like", site / STACK, "--bw", 3, "--unwrap", "-o", tmp_path / STACK
    )
    shutil.copytree(site / "inputs", tmp_path / "loaded/inputs")
    difference = invert(tmp_path, "-w", "no") - invert(tmp_path / "loaded", "-w", "no")
    assert np.mean(np.abs(difference[:, LAND]).max(0) < 1e-5) > 0.9


@pytest.mark.parametrize("method", ["joint", "zheng"])
def test_slcs_are_nearly_as_good_as_loaded_long_pairs(site, tmp_path, method):
    phasebias("run", simulate(tmp_path / "loaded", SCENE, dropped=(15,)), "--method", method)
    printed = phasebias("run", site, "--slc", site / "SLC", "-o", tmp_path, "--method", method)
    assert "nl = 15" in printed and "probably filtered" not in printed
    shutil.copy(site / "truth.h5", tmp_path)
    assert rms(velocity_error(tmp_path, CORRECTED, SCENE)) < 1.2 * rms(
        velocity_error(tmp_path / "loaded", CORRECTED, SCENE)
    )


def test_pairs_from_check_as_long_pairs(site, tmp_path):
    (tmp_path / "pairs.txt").write_text(phasebias("check", site))
    phasebias(
        "form-pairs",
        site,
        "--like",
        site / STACK,
        "--pairs",
        tmp_path / "pairs.txt",
        "-o",
        tmp_path / "long.h5",
    )
    shutil.copy(site / "truth.h5", tmp_path)
    errors = []
    for flags in ([], ["--long-pairs", tmp_path / "long.h5"]):
        phasebias("run", site, "-o", tmp_path, *flags)
        errors.append(rms(velocity_error(tmp_path, CORRECTED, SCENE)))
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize(
    "change, words",
    [
        ("negated", "opposite sign"),
        ("filtered", "probably filtered"),
        ("shifted", "do not match"),
        ("far", "do not match"),
    ],
)
def test_a_stack_that_differs_from_its_slcs(site, tmp_path, change, words):
    shutil.copytree(site / "inputs", tmp_path / "inputs")
    with edit(tmp_path / STACK) as (data, _):
        phase = data["unwrapPhase"]
        if change == "filtered":
            smooth = np.angle(ndimage.gaussian_filter(np.exp(1j * phase) * LAND, (0, 1, 1)))
            phase += np.angle(np.exp(1j * (smooth - phase))).astype("f4") * LAND
        else:
            data["unwrapPhase"] = (
                -phase
                if change == "negated"
                else np.roll(phase, 1 if change == "shifted" else 5, 1)
            )
    assert words in phasebias(
        "run",
        tmp_path,
        "--slc",
        site / "SLC",
        "--method",
        "zheng",
        status=2 * (words == "do not match"),
    )
    if change != "shifted" and change != "far":
        truth = read(site / "truth.h5") * (-1 if change == "negated" else 1)
        before, after = (
            rms(slope(read(tmp_path / name) - truth, SCENE.days)[LAND])
            for name in ("timeseries.h5", CORRECTED)
        )
        assert after < 0.5 * before


@pytest.mark.parametrize("damage", ["truncated", "no sidecar", "missing date", "another size"])
def test_bad_slcs_are_named(site, tmp_path, damage):
    slcs, date = shutil.copytree(site / "SLC", tmp_path / "SLC"), SCENE.dates[5]
    path, xml = slcs / f"{date}/{date}.slc.full", slcs / f"{date}/{date}.slc.full.xml"
    if damage == "missing date":
        shutil.rmtree(path.parent)
    elif damage == "no sidecar":
        xml.unlink()
    else:
        path.write_bytes(path.read_bytes()[: -8 * 360])
        if damage == "another size":
            xml.write_text(xml.read_text().replace(">120<", ">119<"))
    for command in (
        ["form-pairs", slcs, "--like", site, "--bw", 1, "-o", tmp_path / "a.h5"],
        ["link", slcs, "--like", site, "-o", tmp_path / "b.h5"],
        ["run", site, "--slc", slcs, "-o", tmp_path],
    ):
        assert str(path.parent) in refused(*command)
    assert not list(tmp_path.glob("*.h5"))


def sample_matrices(size, looks, count=300):
    days = 12 * np.arange(size)
    coherence = 0.45 + 0.4 * np.exp(-np.abs(days - days[:, None]) / 50) + 0.15 * np.eye(size)
    white = np.random.default_rng(0).normal(size=(count, size, looks, 2)).view(complex)[..., 0]
    slc = np.linalg.cholesky(coherence) @ white
    slc /= np.linalg.norm(slc, axis=2, keepdims=True)
    return coherence, (slc @ slc.conj().transpose(0, 2, 1)).astype("c8")


@pytest.mark.parametrize("looks", [12, 200])
@pytest.mark.parametrize("method", ["emi", "evd"])
def test_linking_equals_a_plain_eigendecomposition(method, looks):
    _, matrices = sample_matrices(20, looks)
    for matrix, phase in zip(matrices, link(matrices, method, looks, 0)[0], strict=True):
        matrix = matrix.astype(complex)
        if method == "emi":
            matrix = (
                -np.linalg.inv(np.abs(matrix) + regularisation(20, looks) * np.eye(20)) * matrix
            )
        vector = np.linalg.eigh(matrix)[1][:, -1]
        assert same_phase(phase, np.angle(vector[0] * vector.conj())) < 1e-3


@pytest.mark.parametrize("method", ["emi", "evd"])
def test_linking_nears_the_cramer_rao_bound(method):
    coherence, matrices = sample_matrices(20, 200)
    information = 2 * 200 * (coherence * np.linalg.inv(coherence) - np.eye(20))
    bound = np.sqrt(np.linalg.inv(information[1:, 1:]).diagonal().mean())
    phase, quality = link(matrices, method, 200, 0)
    assert 0.95 * bound < rms(phase[:, 1:]) < 1.15 * bound and quality.min() > 0.99


def test_ansaris_result(tmp_path):
    scene = replace(
        SCENE,
        shape=(20, 30),
        intervals=(6,) * 70,
        looks=(10, 15),
        strength=0.4,
        decay_days=(30, 60),
    )
    simulate(tmp_path, scene, range(1, 11), ())
    write_slcs(scene, tmp_path / "SLC")
    bias = {}
    for name, flags in [(5, ["stbas", "--bw", 5]), (10, ["stbas", "--bw", 10]), ("emi", ["emi"])]:
        phasebias(
            "link",
            tmp_path / "SLC",
            "--like",
            tmp_path,
            "--method",
            *flags,
            "-o",
            tmp_path / f"{name}.h5",
        )
        error = slope(read(tmp_path / f"{name}.h5") - read(tmp_path / "truth.h5"), scene.days)
        bias[name] = np.array([error[scene.cover == cover].mean() for cover in (SOIL, CROPS)])
    assert (np.abs(bias[5]) > 1.2 * np.abs(bias[10])).all() and (
        np.abs(bias[10]) > 2 * np.abs(bias["emi"])
    ).all()
    result = compare(
        tmp_path,
        Options(
            reference=tmp_path / "emi.h5",
            land_cover=tmp_path / "landCover.h5",
            bandwidths=[10],
            method="zheng",
        ),
    )
    lags = [group["lags"] for group in result["classes"] if group["code"] in (SOIL, CROPS)]
    for bw in (5, 10):
        assert [rows[bw - 1]["predicted"] for rows in lags] == pytest.approx(
            bias[bw] - bias["emi"], rel=0.3
        )


def test_linking_without_a_stack(site, tmp_path):
    phasebias(
        "link",
        site / "SLC",
        "--looks",
        4,
        10,
        "--ref-yx",
        4,
        4,
        "--method",
        "evd",
        "-o",
        tmp_path / "a.h5",
    )
    assert np.median(
        np.abs(read(tmp_path / "a.h5") - read(site / "truth.h5"))[:, LAND]
    ) < 0.3 * abs(METRES)
    quality = read(tmp_path / "a_temporalCoherence.h5", "temporalCoherence")
    assert quality[LAND].mean() > 0.7 > quality[~LAND].mean()
    assert "referenced to y" in phasebias(
        "link", site / "SLC", "--looks", 12, 30, "-o", tmp_path / "b.h5"
    )


def test_like_gives_the_stacks_sign_and_wavelength(site, tmp_path):
    stack, output = shutil.copy(site / STACK, tmp_path / "stack.h5"), tmp_path / "pairs.h5"
    with edit(stack) as (data, attrs):
        data["unwrapPhase"] *= -1
        attrs["WAVELENGTH"] = 0.236
    phasebias("form-pairs", site, "--looks", 4, 10, "--bw", 3, "-o", output)
    phasebias("form-pairs", site, "--like", stack, "--bw", 3, "-o", output)
    assert attrs_of(output)["WAVELENGTH"] == "0.236"
    assert same_phase(read(output, "wrapPhase")[:, LAND], data["unwrapPhase"][:, LAND]) < 1e-3
    assert "do not match" in phasebias(
        "form-pairs", site, "--like", stack, "--looks", 2, 2, "--bw", 1, "-o", output
    )


@pytest.mark.parametrize("command", ["form-pairs", "link", "run"])
@pytest.mark.parametrize("share", [1, 0.5])
def test_a_date_of_zeros_is_named(site, tmp_path, command, share):
    slcs, date = shutil.copytree(site / "SLC", tmp_path / "SLC"), SCENE.dates[20]
    image = np.memmap(slcs / date / f"{date}.slc.full", "c8", "r+").reshape(120, -1)
    lower = SCENE.reference[0] < 15
    image[np.s_[:] if share == 1 else np.s_[60:] if lower else np.s_[:60]] = 0
    image.flush()
    arguments = {
        "form-pairs": (slcs, "--looks", 4, 10, "--bw", 2, "-o", tmp_path / "out.h5"),
        "link": (slcs, "--like", site / STACK, "-o", tmp_path / "out.h5"),
        "run": (site, "--slc", slcs, "-o", tmp_path),
    }[command]
    printed = phasebias(command, *arguments, status=2 if share == 1 else 0)
    assert f"The SLC of {date}" in printed and ("only 50%" in printed) == (share < 1)
    assert bool(list(tmp_path.glob("*.h5"))) == (share < 1)
