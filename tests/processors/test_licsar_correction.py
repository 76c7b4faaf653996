"""A loaded LiCSAR frame, through the correction and the app."""

import json
import shlex
import subprocess

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    attrs_of,
    corrected,
    mintpy,
    phasebias,
    read,
    rms,
    slope,
)
from isce_stacks import needs_gdal
from licsar_frames import (
    FRAME,
    GEOMETRY,
    WRITERS,
    both_layouts,
    corner,
    load,
    pairs_of,
    write_geoc,
)

from mintpy_phasebias.simulate.scene import TOWN


@both_layouts
def test_the_loaded_frame_is_corrected_like_the_original(finished, tmp_path, layout):
    out = tmp_path / "out"
    load(WRITERS[layout](pairs_of(finished), tmp_path / layout), "--bw", 3)
    attrs = attrs_of(out / STACK)
    assert SMALL.cover[int(attrs["REF_Y"]), int(attrs["REF_X"])] == TOWN
    mintpy(out, "reference_point", STACK, "-y", 4, "-x", 4)
    truth, land = read(finished / "truth.h5"), SMALL.cover > 0
    ours, original, biased = (
        rms(slope(series - truth, SMALL.days)[land])
        for series in (
            corrected(out),
            read(finished / "timeseriesBiasCorrected.h5"),
            read(finished / "timeseries.h5"),
        )
    )
    assert ours < 1.1 * original < 0.6 * biased


@needs_gdal
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_printed_command_gives_a_velocity_where_gdal_puts_it(inverted, tmp_path):
    frame, out = write_geoc(pairs_of(inverted), tmp_path / "GEOC"), tmp_path / "my project"
    bounds = 38.5801, 38.5989, 27.3021, 27.3279
    printed = phasebias("load-licsar", frame, "-o", out, "--bw", 3, "--bbox", *bounds)
    with open(out / "LiCSAR.cfg", "a") as template:
        template.write("mintpy.plot = no\nmintpy.save.kmz = no\nmintpy.phaseBias.compare = no\n")
    phasebias(*shlex.split(printed.splitlines()[-1])[1:], "--end", "velocity")

    south, north, west, east = (str(round(value, 3)) for value in bounds)
    source, cut = frame / f"{FRAME}.geo.hgt.tif", tmp_path / "cut.tif"
    subprocess.run(
        ["gdal_translate", "-q", "-projwin", west, north, east, south, source, cut], check=True
    )
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", cut]))
    x_first, x_step, _, y_first, _, y_step = info["geoTransform"]
    velocity = 1e3 * read(out / "velocity.h5", "velocity")
    assert list(velocity.shape[::-1]) == info["size"]
    assert corner(out / "velocity.h5") == pytest.approx(
        [y_first, x_first, y_step, x_step], abs=1e-9
    )
    attrs = attrs_of(out / "velocity.h5")
    height = subprocess.check_output(
        ["gdallocationinfo", "-valonly", "-wgs84", source, attrs["REF_LON"], attrs["REF_LAT"]]
    )
    reference = int(attrs["REF_Y"]), int(attrs["REF_X"])
    assert float(height) == read(out / GEOMETRY, "height")[reference]

    inside = np.s_[1:20, 2:28]
    truth, land = slope(read(inverted / "truth.h5"), SMALL.days)[inside], SMALL.cover[inside] > 0
    truth -= truth[reference]
    biased = slope(read(out / "timeseries.h5"), SMALL.days)
    assert rms((velocity - truth)[land]) < 0.6 * rms((biased - truth)[land])
    assert read(out / STACK, "dropIfgram").sum() == 27 + 26 + 25
