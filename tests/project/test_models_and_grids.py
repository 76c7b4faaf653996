"""MintPy's commands that subtract a model, do arithmetic on a stack, or change its grid."""

import numpy as np
import pytest
from helpers import (
    BIAS,
    CORRECTED,
    SMALL,
    STACK,
    corrected,
    edit,
    phasebias,
    read,
    refused,
    run_remedy,
)
from mintpy.utils import readfile, writefile
from mintpy.utils.utils1 import add_attribute
from mintpy_commands import GEOMETRY, INVERT, LAND, SERIES, do

ZHENG = ("--method", "zheng")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def write_zenith_delays(folder):
    """GACOS's maps, with a pattern of their own on each date."""
    grid = {"X_FIRST": 27.29, "Y_FIRST": 38.61, "X_STEP": 0.005, "Y_STEP": -0.005}
    delays = np.random.default_rng(0).normal(2.3, 0.003, (len(SMALL.dates), 12, 12))
    folder.mkdir()
    for date, delay in zip(SMALL.dates, delays, strict=True):
        delay.astype("f4").tofile(path := folder / f"{date}.ztd")
        writefile.write_roipac_rsc(grid | {"WIDTH": 12, "FILE_LENGTH": 12}, f"{path}.rsc")


@pytest.mark.parametrize(
    "command",
    [
        f"local_oscilator_drift {SERIES} {GEOMETRY}",
        f"solid_earth_tides {SERIES} -g {GEOMETRY}",
        f"tropo_gacos -f {SERIES} -g {GEOMETRY} --dir GACOS",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_model_that_was_subtracted(project, command):
    bias = read(project / SERIES) - corrected(project, *ZHENG)
    write_zenith_delays(project / "GACOS")
    add_attribute(str(project / SERIES), {"PLATFORM": "Envisat"})
    with edit(project / GEOMETRY) as (data, _):
        data["slantRangeDistance"] += 60 * np.arange(32, dtype="f4")
        data["incidenceAngle"] += 0.1 * np.arange(32, dtype="f4")
    do(project, f"{command} -o later.h5")
    later = read(project / "later.h5")
    assert np.abs(later - read(project / SERIES))[:, LAND].max() > 1e-4
    phasebias("run", project, *ZHENG, "--timeseries", project / "later.h5")
    removed = later - read(project / CORRECTED)
    np.testing.assert_allclose(removed[:, LAND], bias[:, LAND], atol=1e-6)


@pytest.mark.parametrize(
    "commands, factor",
    [
        ([f"add {STACK} {STACK} > {STACK}"], 2),
        ([f"image_math {STACK} * 0.5 > {STACK}"], 0.5),
        ([f"image_math {STACK} * 0.25 -o part.h5", f"diff {STACK} part.h5 > {STACK}"], 0.75),
    ],
    ids=["add", "image_math", "diff"],
)
def test_arithmetic_on_the_stack(project, commands, factor):
    do(project, f"{INVERT} -w no")
    series = read(project / SERIES)
    do(project, *commands)
    run_remedy(refused("run", project, *ZHENG), project)
    again = project / "timeseries2.h5"
    np.testing.assert_allclose(read(again), factor * series, atol=1e-6)
    phasebias("run", project, *ZHENG, "--timeseries", again)
    np.testing.assert_allclose(
        read(project / CORRECTED) + read(project / BIAS), read(again), atol=1e-7
    )


def test_a_stack_that_was_subset_before_the_inversion(project):
    whole = corrected(project, "--method", "svd")
    do(project, f"subset {STACK} -y 2 22 -x 1 25 > {STACK}", INVERT)
    part = corrected(project, "--method", "svd")
    np.testing.assert_allclose(part, whole[:, 2:22, 1:25], atol=2e-6)


def test_a_deramped_dataset_is_followed(project):
    do(project, f"remove_ramp {STACK} -m landCover.h5", f"{INVERT} -d unwrapPhase_ramp")
    expected = corrected(project, *ZHENG)
    with edit(project / STACK) as (data, _):
        data["unwrapPhase"] = data.pop("unwrapPhase_ramp")
    do(project, INVERT)
    np.testing.assert_allclose(corrected(project, *ZHENG), expected, atol=2e-6)


def test_geocoding(project):
    y, x = np.indices(SMALL.shape, "f4")
    for name in (STACK, SERIES, GEOMETRY):
        with edit(project / name) as (data, attrs):
            for key in [key for key in attrs if key.startswith(("X_", "Y_", "REF_L"))]:
                del attrs[key]
            if name == GEOMETRY:
                data.update(latitude=38.6 - 1e-3 * y - 1e-4 * x, longitude=27.3 + 1e-3 * x)
    geocode = f"geocode {{}} -l {GEOMETRY} --lalo-step -0.001 0.001"
    phasebias("run", project, *ZHENG)
    do(project, f"{geocode.format(SERIES)} -o geo.h5")
    assert "geocode the corrected" in refused("run", project, "--timeseries", project / "geo.h5")
    do(project, f"{geocode.format(CORRECTED)} -o first.h5")
    assert "X_FIRST" in readfile.read_attribute(str(project / "first.h5"))

    do(project, f"{geocode.format(STACK)} > {STACK}", INVERT)
    first, last = read(project / "first.h5"), corrected(project, *ZHENG)
    both = np.isfinite(first).all(0) & first.any(0) & last.any(0)
    removed = (read(project / SERIES) - last)[-1, both]
    assert np.corrcoef(removed, (read(project / "geo.h5") - first)[-1, both])[0, 1] > 0.95
