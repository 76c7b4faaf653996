"""run on a project that MintPy has finished, against the app and MintPy's own commands."""

import base64
import json
import re
import shutil
import zlib

import h5py
import numpy as np
import pytest
from helpers import (
    CORRECTED,
    METRES,
    SMALL,
    STACK,
    attrs_of,
    checksums,
    edit,
    mintpy,
    pair_indices,
    phasebias,
    read,
    run_remedy,
    simulate,
)
from mintpy_commands import GEOMETRY, LAND, SERIES, do

import mintpy_phasebias
from mintpy_phasebias.io.simulated import write_hdf5

pytestmark = pytest.mark.filterwarnings("ignore")
REMOVED = "velocityBias.h5"
VELOCITY, METHOD = "velocityBiasCorrected.h5", ("--method", "zheng")
BASE = """mintpy.reference.yx = 4,4
mintpy.network.connNumMax = 3
mintpy.networkInversion.weightFunc = no
mintpy.networkInversion.minTempCoh = 0.3
mintpy.save.kmz = no
mintpy.plot = no
mintpy.phaseBias.compare = no
mintpy.phaseBias.report = no
"""
NOTHING = "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\n"
QUIET = "mintpy.save.kmz = no\nmintpy.plot = no\n"
EVERYTHING = f"""mintpy.solidEarthTides = yes
mintpy.ionosphericDelay.method = split_spectrum
mintpy.deramp = linear
mintpy.deramp.maskFile = masks/west.h5
mintpy.topographicResidual.pixelwiseGeometry = no
mintpy.timeFunc.stepDate = {SMALL.dates[14]}T1800
mintpy.timeFunc.periodic = 0.5
mintpy.timeFunc.startDate = {SMALL.dates[2]}
"""
FINAL = "_SET_ion_ERA5_ramp_demErr.h5"
STEPS = ("--start", "modify_network", "--end", "velocity")


def eventful(folder):
    """With hills, a ramp, a step, one noisy date, an ionosphere, and a weather model's delay."""
    simulate(folder)
    random, (y, x) = np.random.default_rng(2), np.indices(SMALL.shape)
    height, index = random.uniform(0, 900, SMALL.shape), np.arange(len(SMALL.dates))[:, None, None]
    weather = random.normal(0, 1e-5, index.shape) * height
    ionosphere = 2e-5 * index * y**1.5
    motion = weather + ionosphere + 5e-5 * index * x + 1e-3 * (index > 14) * y
    motion[20] += random.normal(0, 0.03, SMALL.shape)
    with edit(folder / GEOMETRY) as (data, _):
        data["height"] = height.astype("f4")
    shutil.copy(folder / STACK, folder / "inputs/ionStack.h5")
    for name, kept, series in [(STACK, 1, motion), ("inputs/ionStack.h5", 0, ionosphere + 1e-3)]:
        with edit(folder / name) as (data, _):
            first, second = pair_indices(data)
            added = (series[second] - series[first]) / METRES * LAND
            data["unwrapPhase"] = (kept * data["unwrapPhase"] + added).astype("f4")
    attrs = {k: v for k, v in attrs_of(folder / "truth.h5").items() if not k.startswith("REF_")}
    delay = {"timeseries": (weather - 2).astype("f4"), "date": np.array(SMALL.dates, "S")}
    write_hdf5(folder / "inputs/ERA5.h5", attrs, **delay)
    write_hdf5(folder / "masks/west.h5", attrs | {"FILE_TYPE": "mask"}, mask=LAND & (x < 20))
    return folder


def both_routes(root, keys):
    """One copy that MintPy finishes, and one that the app does."""
    stock = eventful(root / "stock")
    (stock / "Site.txt").write_text(BASE + keys)
    app = shutil.copytree(stock, root / "app")
    mintpy(stock, "smallbaselineApp", "Site.txt", *STEPS)
    phasebias("app", app / "Site.txt", "--dir", app, *STEPS, *METHOD)
    return stock, app


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Also the stock project's files before `run`, and what that printed. Do not write to them."""
    stock, app = both_routes(tmp_path_factory.mktemp("routes"), EVERYTHING)
    before = checksums(stock)
    return stock, app, before, phasebias("run", stock, *METHOD)


@pytest.fixture
def followed(routes, tmp_path):
    return shutil.copytree(routes[0], tmp_path / "project", symlinks=True)


def assert_same_fit(ours, theirs):
    with h5py.File(ours) as a, h5py.File(theirs) as b:
        assert set(a) == set(b)
        for name in (name for name in b if "Phase" not in name):  # an angle of next to nothing
            np.testing.assert_allclose(a[name], b[name], atol=1e-5, err_msg=name)


def test_every_correction_and_the_time_function_as_in_the_app(routes):
    stock, app, _, printed = routes
    assert (app / "exclude_date.txt").read_text().split() == [SMALL.dates[20]]
    for velocity in (stock / VELOCITY, stock / "biasCorrected/velocity.h5", app / VELOCITY):
        assert_same_fit(velocity, app / "velocity.h5")
    series = stock / f"biasCorrected/timeseries{FINAL}"
    theirs = app / f"timeseriesBiasCorrected{FINAL}"
    np.testing.assert_allclose(read(series), read(theirs), atol=2e-6)
    assert attrs_of(series)["REF_DATE"] == attrs_of(theirs)["REF_DATE"] != SMALL.dates[0]
    assert [line.split()[0] for line in printed.splitlines()[-3:]] == [
        f"biasCorrected/timeseries{FINAL}",
        "biasCorrected/velocity.h5",
        "velocityBias.h5",
    ]
    for words in ("tides", "ionosphere", "(ERA5)", "ramp (linear)", "DEM error", "periodic = 0.5"):
        assert words in printed
    assert "velocity.h5 is not corrected" in printed
    assert "lack" not in printed and "Unlike" not in printed
    assert "without the correction" not in printed  # MintPy has already done that


def assert_adds_up(before, folder):
    with (
        h5py.File(before) as a,
        h5py.File(folder / VELOCITY) as b,
        h5py.File(folder / REMOVED) as c,
    ):
        terms = {name for name in a if not re.search("Std|Phase|intercept|residue", name)}
        assert set(c) == terms | {f"{name}Std" for name in terms} and len(terms) > 1
        for name in terms:
            np.testing.assert_allclose(a[name][:] - b[name], c[name], atol=2e-5, err_msg=name)


@pytest.mark.parametrize("route", [0, 1], ids=["after run", "after the app"])
def test_each_term_removed_is_that_of_mintpy_alone_less_the_corrected_one(routes, route):
    assert_adds_up(routes[0] / "velocity.h5", routes[route])
    page = mintpy_phasebias.report(routes[route]).read_text(encoding="utf-8")
    data = json.loads(re.search(r'id="explorer-data"[^>]*>(.+?)</script>', page)[1])
    before, some = unpacked(data, "velocity") + unpacked(data, "bias"), LAND
    theirs = 1e3 * read(routes[0] / "velocity.h5", "velocity")
    np.testing.assert_allclose(np.nan_to_num(before)[some], theirs[some], atol=0.03)


def test_a_moved_project_is_current_until_a_later_steps_input_changes(followed):
    assert "redone" not in (printed := phasebias("run", followed, *METHOD))
    assert "later steps: up to date" in printed
    with h5py.File(followed / "inputs/ERA5.h5", "r+") as file:
        file["timeseries"][3, 5, 5] += 0.01
    found = mintpy_phasebias.verdict(followed)
    assert "inputs/ERA5.h5 has been changed" in found["lines"][0] and found["use"] == "undecided"


def test_mintpys_files_stay_as_they_were(routes):
    stock, _, before, _ = routes
    after = checksums(stock)
    assert {name: after[name] for name in before} == before
    assert not (stock / "biasCorrected" / STACK).exists()


def test_height_correlation_with_a_threshold_and_a_given_reference_date(tmp_path):
    stock, app = both_routes(
        tmp_path,
        "mintpy.troposphericDelay.method = height_correlation\nmintpy.topographicResidual = no\n"
        "mintpy.troposphericDelay.looks = 1\nmintpy.troposphericDelay.minCorrelation = 0.3\n"
        f"mintpy.reference.date = {SMALL.dates[9]}\nmintpy.timeFunc.polynomial = 2\n"
        f"mintpy.timeFunc.excludeDate = {SMALL.dates[20]},{SMALL.dates[3]}\n",
    )
    out = tmp_path / "else where"
    phasebias("run", stock, *METHOD, "-o", out)
    assert_same_fit(out / VELOCITY, app / "velocity.h5")
    assert_adds_up(stock / "velocity.h5", out)
    assert (out / "biasCorrected" / GEOMETRY).samefile(stock / GEOMETRY)

    # MintPy alone would keep the velocity of the longer chain.
    (app / "Site.txt").write_text(BASE + NOTHING)
    phasebias("app", app / "Site.txt", "--dir", app, "--dostep", "velocity", *METHOD)
    mintpy(app, "timeseries2velocity", CORRECTED, "-t", "smallbaselineApp.cfg", "-o", "plain.h5")
    assert_same_fit(app / VELOCITY, app / "plain.h5")


@pytest.mark.parametrize("route", [0, 1], ids=["after run", "after the app"])
def test_a_rerun_is_skipped_and_the_report_shows_the_final_velocity(routes, route):
    folder = routes[route]
    assert "later steps: up to date" in phasebias("run", folder, *METHOD)
    page = mintpy_phasebias.report(folder).read_text(encoding="utf-8")
    assert "The velocity is the final one: tides removed" in page
    data = json.loads(re.search(r'id="explorer-data"[^>]*>(.+?)</script>', page)[1])
    expected = 1e3 * read(routes[1] / "velocity.h5", "velocity")
    some = LAND & (expected != 0)
    np.testing.assert_allclose(unpacked(data, "velocity")[some], expected[some], atol=0.01)


def unpacked(data, name):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(data["samples"]["maps"][name])), "u1")
    return planes.reshape(4, -1).T.copy().view("<f4").reshape(SMALL.shape)


def test_missing_delays_are_named_and_not_downloaded(followed, monkeypatch):
    for name in ("inputs/ERA5.h5", "ion.h5", "inputs/SET.h5"):
        (followed / name).unlink()
    monkeypatch.setattr("mintpy.cli.tropo_pyaps3.main", lambda _: pytest.fail("a download"))
    (followed / "biasCorrected/notes.txt").write_text("mine")
    before = checksums(followed / "inputs")
    for _ in range(2):
        printed = phasebias("run", followed, *METHOD)
        assert re.search(r"lack the troposphere correction: .*ERA5.h5 does not exist", printed)
        assert re.search(r"lack the ionosphere correction: .*ion.h5 does not exist", printed)
    assert "biasCorrected/timeseries_SET_ramp_demErr.h5" in printed
    assert not (followed / f"biasCorrected/timeseries{FINAL}").exists()
    assert checksums(followed / "inputs") == before
    assert [path.name for path in (followed / "phaseBiasBackup").rglob("*.*")] == ["notes.txt"]
    assert "lack the troposphere" in mintpy_phasebias.report(followed).read_text(encoding="utf-8")


def test_a_later_series_gets_only_the_steps_after_it(routes, followed):
    later = followed / "timeseries_SET_ion_ERA5.h5"
    printed = phasebias("run", followed, *METHOD, "--timeseries", later)
    assert re.findall(r"MintPy's (\w+) \.\.\.", printed) == ["deramp", "correct_topography"]
    np.testing.assert_allclose(
        read(followed / VELOCITY, "velocity"),
        read(routes[1] / "velocity.h5", "velocity"),
        atol=1e-5,
    )
    later = shutil.copy(later, followed / "mine.h5")
    printed = phasebias("run", followed, *METHOD, "--timeseries", later)
    assert "mine.h5 is not in the template's chain" in printed and " ..." not in printed


def test_a_template_beats_the_projects_and_what_differs_is_named(followed):
    keys = f"{NOTHING}mintpy.solidEarthTides = no\nmintpy.ionosphericDelay.method = no\n"
    keys += "mintpy.deramp = no\nmintpy.reference.date = no\nmintpy.timeFunc.periodic = auto\n"
    (followed / "Other.txt").write_text(keys + "mintpy.networkInversion.weightFunc = fim\n")
    printed = phasebias("run", followed, *METHOD, "-t", followed / "Other.txt")
    fit = ["--step", f"{SMALL.dates[14]}T1800", "-s", SMALL.dates[2], "--ex", SMALL.dates[20]]
    mintpy(followed, "timeseries2velocity", CORRECTED, *fit, "-o", "theirs.h5")
    assert_same_fit(followed / VELOCITY, followed / "theirs.h5")
    assert re.search(r"Unlike the results.*mintpy.deramp = linear.*periodic = 0.5", printed)
    (message,) = re.findall(r"The series was not inverted with weightFunc = fim.*\n.*", printed)
    run_remedy(message, followed, [SERIES, "temporalCoherence.h5", "numInvIfgram.h5"])
    assert attrs_of(followed / SERIES)["mintpy.networkInversion.weightFunc"] == "fim"


def test_a_project_that_was_finished_by_hand(project):
    def finish(stem, velocity):
        do(
            project,
            f"remove_ramp {stem}.h5 -s quadratic -m landCover.h5",
            f"dem_error {stem}_ramp.h5 -g {GEOMETRY} -p 1",
            f"timeseries2velocity {stem}_ramp_demErr.h5 --exp {SMALL.dates[8]} 30 90 --poly 2"
            f" --ex {SMALL.dates[4]} {SMALL.dates[5]} -o {velocity}",
        )

    finish("timeseries", "velocity.h5")
    assert "Unlike" not in phasebias("run", project, *METHOD)
    finish("timeseriesBiasCorrected", "theirs.h5")
    assert_same_fit(project / VELOCITY, project / "theirs.h5")

    do(
        project,
        "reference_point velocity.h5 -y 12 -x 8",
        "mask velocity.h5 -m landCover.h5 > velocity.h5",
    )
    assert "after its fit, the reference pixel y 12, x 8" in phasebias("run", project, *METHOD)


def test_steps_that_mintpy_cannot_run(project):
    config = project / "smallbaselineApp.cfg"
    (project / GEOMETRY).unlink()
    config.write_text("mintpy.troposphericDelay.method = no\nmintpy.save.kmz = no\n")
    printed = phasebias("run", project, *METHOD)
    assert re.search("lack the DEM error correction: MintPy failed.*geometryGeo.h5", printed)
    line = read(project / VELOCITY, "velocity")
    assert "Repeating MintPy's later steps" in phasebias("run", project, *METHOD)

    config.write_text(NOTHING + "mintpy.timeFunc.stepDate = 19990101\n")
    assert re.search("is a plain line.*19990101", phasebias("run", project, *METHOD))
    np.testing.assert_allclose(read(project / VELOCITY, "velocity"), line, atol=2e-6)
    assert not list(project.glob("*biasCorrected*"))


def test_an_interrupted_run_leaves_no_velocity_that_lacks_a_step(project, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    phasebias("run", project, "--method", "svd")
    (project / "smallbaselineApp.cfg").write_text(NOTHING + "mintpy.deramp = linear\n")
    monkeypatch.setattr("mintpy.cli.remove_ramp.main", interrupt)
    phasebias("run", project, *METHOD, status=130)
    assert not (project / VELOCITY).exists() and not list(project.glob("*biasCorrected*"))


@pytest.mark.parametrize("flags", [("--num-worker", "50%"), ("-c", "slurm", "--num-worker", 2)])
def test_our_workers_are_not_given_to_mintpy(project, monkeypatch, flags):
    config = project / "smallbaselineApp.cfg"
    phasebias("run", project, *METHOD)
    config.write_text("mintpy.troposphericDelay.method = no\nmintpy.save.kmz = no\n")
    monkeypatch.setattr("mintpy.objects.cluster.DaskCluster.open", lambda _: pytest.fail("Dask"))
    assert "lack" not in phasebias("correct", project, *METHOD, *flags)
    assert (project / "biasCorrected/timeseries_demErr.h5").exists()


def test_a_deleted_result_is_made_again_and_a_changed_one_is_kept(project):
    (project / "smallbaselineApp.cfg").write_text(NOTHING + "mintpy.save.kmz = no\n")
    velocity = project / "biasCorrected/velocity.h5"
    phasebias("run", project, *METHOD)
    velocity.unlink()
    phasebias("run", project, *METHOD)
    assert velocity.exists() and not (project / "phaseBiasBackup").exists()

    mintpy(velocity.parent, "timeseries2velocity", SERIES, "--periodic", 1, "-o", velocity.name)
    theirs = velocity.read_bytes()
    phasebias("run", project, *METHOD, "--force")
    assert [path.read_bytes() for path in project.glob("phaseBiasBackup/**/*.h5")] == [theirs]


def test_keys_of_older_mintpy_releases_are_followed_or_named(project):
    start, step = SMALL.dates[4], SMALL.dates[14]
    old = {"velocity.startDate": start, "velocity.bootstrap": "no", "timeFunc.step": step}
    old |= {"topographicResidual.stepFuncDate": step, "velocity.robust": "yes"}
    lines = "".join(f"mintpy.{key} = {value}\n" for key, value in old.items())
    (project / "smallbaselineApp.cfg").write_text(
        QUIET + "mintpy.troposphericDelay.method = no\n" + lines
    )
    printed = phasebias("run", project, *METHOD)
    attrs = attrs_of(project / VELOCITY)
    assert attrs["START_DATE"] == start and read(project / VELOCITY, f"step{step}").any()
    assert step in attrs["mintpy.topographicResidual.stepDate"]
    assert printed.count("warning") == 1 and "sets mintpy.velocity.robust" in printed
    assert "mintpy.timeFunc.startDate" in phasebias(
        "app", "--dir", project, "--dostep", "closure_phase"
    )


def test_a_velocity_of_mintpy_1_3_without_a_template(project):
    mintpy(project, "timeseries2velocity", SERIES, "-s", SMALL.dates[4])
    with edit(project / "velocity.h5") as (_, attrs):
        fit = {key: attrs.pop(key) for key in list(attrs) if key.startswith("mintpy.timeFunc.")}
        attrs |= {
            k.replace("timeFunc", "velocity"): x
            for k, x in fit.items()
            if k.endswith("Date") and "step" not in k
        }
    assert "warning" not in phasebias("run", project, *METHOD)
    assert attrs_of(project / VELOCITY)["START_DATE"] == SMALL.dates[4]


@pytest.mark.parametrize("template", [False, True])
def test_a_broken_line_fitted_by_hand_to_a_series_without_platform(project, template):
    for name in STACK, SERIES:
        with edit(project / name) as (_, attrs):
            del attrs["PLATFORM"]
    if template:
        (project / "smallbaselineApp.cfg").write_text(QUIET + NOTHING)
    term = "--polyline", SMALL.dates[14]
    mintpy(project, "timeseries2velocity", SERIES, *term)
    assert "warning" not in phasebias("run", project)
    mintpy(project, "timeseries2velocity", CORRECTED, *term, "-o", "expected.h5")
    assert_same_fit(project / VELOCITY, project / "expected.h5")
    before, after, removed = (
        read(project / file, f"velocityPost{term[1]}")
        for file in ("velocity.h5", VELOCITY, REMOVED)
    )
    np.testing.assert_allclose(before - after, removed, atol=1e-6)


def test_what_was_done_to_the_given_series_is_not_asked_for_again(project):
    plate = shutil.copy(project / SERIES, project / "timeseries_ITRF14.h5")
    with edit(plate) as (data, _):
        data["timeseries"] -= (
            LAND * 1e-6 * np.outer(SMALL.days, np.arange(32) - 4)[:, None].astype("f4")
        )
    mintpy(project, "timeseries2velocity", plate, "-o", "velocity.h5")
    assert "warning" not in phasebias("run", project, "--timeseries", plate, *METHOD)
    assert "repeat your own commands" in phasebias("run", project, *METHOD)


def test_the_archives_keys_come_from_the_custom_template(project):
    keys = {"beam_mode": "IW", "relative_orbit": 36, "first_frame": 460, "PRF": 486}
    keys |= {
        f"{axis}_REF{n}": at + n / 100
        for axis, at in (("LAT", 38), ("LON", 27))
        for n in (1, 2, 3, 4)
    }
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    (project / "Site.txt").write_text(f"{QUIET}{NOTHING}mintpy.save.hdfEos5 = yes\n{lines}")
    mintpy(project, "temporal_average", STACK, "-d", "coherence", "-o", "avgSpatialCoh.h5")
    mintpy(project, "smallbaselineApp", "Site.txt", "--dostep", "velocity")
    assert "warning" not in phasebias("run", project, *METHOD)
    assert [path.name[:14] for path in project.glob("biasCorrected/*.he5")] == ["S1_IW_036_0460"]
