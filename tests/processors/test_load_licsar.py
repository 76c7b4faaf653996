"""load-licsar on both layouts, whole and damaged."""

import shutil
import tracemalloc

import numpy as np
import pytest
from helpers import (
    SMALL,
    STACK,
    attrs_of,
    checksums,
    mintpy,
    phasebias,
    read,
    refused,
)
from licsar_frames import (
    EAST_NORTH_UP,
    FRAME,
    GEOMETRY,
    NORTH,
    STEP,
    WEST,
    WRITERS,
    baseline_of,
    both_layouts,
    corner,
    load,
    write_geoc,
    write_geocml,
    write_reunwrapped,
    write_tiff,
)
from mintpy.utils.utils0 import enu2los

import mintpy_phasebias
from mintpy_phasebias.processors.licsar import layouts
from mintpy_phasebias.processors.licsar.grid import Grid

DATES = SMALL.dates[:7]


def few(shape=(6, 8), levels=(1, 2, 5)):
    random = np.random.default_rng(0)
    return sorted(
        (
            f"{first}_{second}",
            random.normal(size=shape).astype("f4"),
            random.integers(1, 256, shape).astype("u1"),
        )
        for level in levels
        for first, second in zip(DATES, DATES[level:], strict=False)
    )


def names_in(project):
    return ["_".join(pair) for pair in read(project / STACK, "date").astype(str)]


@pytest.mark.parametrize("layout, write", [*WRITERS.items(), ("GEOCml1", write_reunwrapped)])
def test_values_geometry_and_baselines(tmp_path, layout, write):
    pairs = few()
    pairs[2][1][1, 2] = 0
    pairs[3][1][4, 5] = np.nan
    frame, out = write(pairs, tmp_path / layout), tmp_path / "out"
    before = checksums(frame)
    assert "warning" not in load(frame)
    assert checksums(frame) == before

    names, phase, coherence = zip(*pairs, strict=True)
    assert names_in(out) == list(names)
    np.testing.assert_array_equal(read(out / STACK, "unwrapPhase"), np.nan_to_num(phase))
    np.testing.assert_allclose(read(out / STACK, "coherence"), np.divide(coherence, 255), 1e-6)
    np.testing.assert_allclose(
        read(out / STACK, "bperp"), [baseline_of(n[9:]) - baseline_of(n[:8]) for n in names]
    )
    long = {f"{DATES[0]}_{DATES[5]}", f"{DATES[1]}_{DATES[6]}"}
    assert read(out / STACK, "dropIfgram").tolist() == [name not in long for name in names]

    attrs = attrs_of(out / STACK)
    assert corner(out / STACK) == corner(out / GEOMETRY) == [NORTH, WEST, -STEP, STEP]
    assert float(attrs["WAVELENGTH"]) == pytest.approx(0.05546576)
    assert float(attrs["CENTER_LINE_UTC"]) == 15000.5
    assert float(attrs["HEADING"]) == pytest.approx(-167, abs=0.01)
    assert attrs["ORBIT_DIRECTION"] == "DESCENDING"
    angles = [read(out / GEOMETRY, name) for name in ("incidenceAngle", "azimuthAngle")]
    for motion, expected in zip(np.eye(3), EAST_NORTH_UP.values(), strict=True):
        np.testing.assert_allclose(enu2los(*motion, angles[0], None, angles[1]), expected, 1e-4)
    # By the law of cosines, from 693 km above an Earth of 6337 km, at 39 degrees.
    np.testing.assert_allclose(read(out / GEOMETRY, "slantRangeDistance"), 864.6e3, 1e-3)
    assert read(out / GEOMETRY, "height")[2, 3] == 105


def test_a_downsampled_frame_starts_at_the_corner_of_the_original(tmp_path):
    frame, stack = write_geocml(few(), tmp_path / "GEOCml10GACOSmask", 10), tmp_path / "out" / STACK
    load(frame)
    assert corner(stack) == pytest.approx([NORTH, WEST, -0.01, 0.01], abs=1e-9)
    assert attrs_of(stack)["RLOOKS"] == "200"
    assert "N is taken as 10" in load(frame.rename(tmp_path / "renamed"))
    assert corner(stack) == pytest.approx([NORTH, WEST, -0.01, 0.01], abs=1e-9)

    # LiCSBAS02to05_unwrap.py gives the centre of the first large pixel.
    (tmp_path / "renamed/EQA.dem_par").write_text(
        "data_format: REAL*4\nwidth: 8\nnlines: 6\ncorner_lat: 38.595\ncorner_lon: 27.305\n"
        "post_lat: -0.01\npost_lon: 0.01\n"
    )
    load(tmp_path / "renamed")
    assert corner(stack) == pytest.approx([NORTH, WEST, -0.01, 0.01], abs=1e-9)


def test_a_box_holds_the_pixels_whose_centres_are_inside():
    random, grid = np.random.default_rng(1), Grid((30, 40), -10.0, -70.0, -0.002, 0.003)
    lat, lon = grid.centre(*np.indices(grid.shape))
    for _ in range(100):
        south, west = random.uniform([-10.07, -70.01], [-10.01, -69.9])
        north, east = random.uniform([0.012, 0.013], 0.1) + [south, west]
        inside = (south <= lat) & (lat <= north) & (west <= lon) & (lon <= east)
        box = grid.box_of([south, north, west, east])
        assert inside[box.slices].all() and inside.sum() == np.prod(box.shape)
        assert grid.cut(box).centre(0, 0) == pytest.approx((lat[inside][0], lon[inside][0]))


@both_layouts
def test_a_box_is_cut_from_every_layer(tmp_path, layout):
    frame = WRITERS[layout](few(), tmp_path / layout)
    load(frame, "--bbox", 38.595, 38.598, 27.303, 30)
    np.testing.assert_array_equal(
        read(tmp_path / "out" / STACK, "unwrapPhase"), [phase[2:5, 3:] for _, phase, _ in few()]
    )
    assert read(tmp_path / "out" / GEOMETRY, "height")[0, 0] == 105
    for bounds in (1, 2, 3, 4), (38.6, 38.5, 27, 28), ("nan", 39, 27, 28):
        message = refused("load-licsar", frame, "-o", tmp_path / "no", "--bbox", *bounds)
        assert "--bbox" in message and "38.5940 to 38.6000" in message
    assert not (tmp_path / "no").exists()


@both_layouts
def test_each_damaged_file_is_named_and_only_its_pair_is_skipped(tmp_path, layout):
    pairs = few((40, 50))
    pairs[6][1][:] = 0
    frame = WRITERS[layout](pairs, tmp_path / layout)
    files = [sorted((frame / name).iterdir()) for name, _, _ in pairs]
    files[0][1].write_bytes(b"")
    files[1][0].unlink()
    files[2][1].write_bytes(files[2][1].read_bytes()[:5000])
    other = WRITERS[layout](few((40, 51)), tmp_path / "other" / layout)
    shutil.copy(other / files[3][1].relative_to(frame), files[3][1])
    files[4][0].write_text("<html>404 Not Found</html>")
    damaged = {0: 1, 1: 0, 2: 1, 3: 1, 4: 0, 6: 1}
    if layout == "GEOC":
        write_tiff(files[7][1], pairs[7][1], north=NORTH + 3 * STEP)
        write_tiff(files[8][1], pairs[8][1], crs="EPSG:32635")
        write_tiff(files[9][1], pairs[9][1], north=NORTH + STEP / 2)
        damaged |= {7: 1, 8: 1}
    skipped = [line for line in load(frame).splitlines() if line.startswith("warning: Skipping")]
    assert len(skipped) == len(damaged)
    for line, (pair, file) in zip(skipped, damaged.items(), strict=True):
        assert str(files[pair][file]) in line
    assert "is empty" in skipped[0] and "is missing" in skipped[1]
    rest = [pair for k, pair in enumerate(pairs) if k not in damaged]
    assert names_in(tmp_path / "out") == [name for name, _, _ in rest]
    np.testing.assert_array_equal(
        read(tmp_path / "out" / STACK, "unwrapPhase"), [phase for _, phase, _ in rest]
    )


@both_layouts
def test_coherence_of_old_frames_is_a_fraction(tmp_path, layout):
    pairs = [(name, phase, (bytes / 255).astype("f4")) for name, phase, bytes in few()]
    load(WRITERS[layout](pairs, tmp_path / layout))
    np.testing.assert_array_equal(read(tmp_path / "out" / STACK, "coherence")[0], pairs[0][2])


@both_layouts
def test_licsbas_lists_of_bad_pairs(tmp_path, layout):
    frame, out = WRITERS[layout](few(), tmp_path / layout), tmp_path / "out"
    names, info = [name for name, _, _ in few()], tmp_path / "TS_GEOCml1/info"
    info.mkdir(parents=True)
    (info / "11bad_ifg.txt").write_text(f"{names[1]}\n")
    (info / "12bad_ifg.txt").write_text(f"{names[1]}\n{names[4]}  0.31\n20010101_20010202\n")
    (info / "120bad_ifg.txt").write_text(f"# no reference\n{names[7]}\n")
    (info / "12bad_ifg_cand.txt").write_text(f"{names[0]}\n")
    assert str(info / "120bad_ifg.txt") in load(frame)
    assert set(names) - set(names_in(out)) == {names[1], names[4], names[7]}
    load(frame, "--bad-pairs", "no")
    assert names_in(out) == names
    shutil.copytree(info.parent, tmp_path / "TS_GEOCml10")
    if layout == "GEOC":
        assert "TS_GEOCml1, TS_GEOCml10" in refused("load-licsar", frame, "-o", out)
    mintpy_phasebias.load_licsar(frame, out, bad_pairs=[info / "12bad_ifg_cand.txt"])
    assert names_in(out) == names[1:]
    (info / "11bad_ifg.txt").write_text("")  # as LiCSBAS leaves it when all pairs are good
    load(frame, "--bad-pairs", info / "11bad_ifg.txt")
    assert names_in(out) == names
    (info / "11bad_ifg.txt").write_text("2021011_20210127\n")
    assert "line 1" in refused("load-licsar", frame, "-o", out, "--bad-pairs", info.parent)
    assert "typo" in refused("load-licsar", frame, "-o", out, "--bad-pairs", tmp_path / "typo")


def test_a_long_pair_is_kept_where_nothing_else_joins_the_network(tmp_path):
    pairs = [pair for pair in few(levels=(1, 5)) if pair[0] != f"{DATES[2]}_{DATES[3]}"]
    out = tmp_path / "out"
    load(write_geocml(pairs, tmp_path / "GEOCml1"))
    kept = read(out / STACK, "dropIfgram")
    assert kept.sum() == 6 and len(kept) == 7
    mintpy(out, "modify_network", STACK, "--noaux", "--reset")
    mintpy(out, "modify_network", STACK, "--noaux", "-t", "LiCSAR.cfg")
    np.testing.assert_array_equal(read(out / STACK, "dropIfgram"), kept)


def test_the_baselines_in_geoc_replace_a_dummy(tmp_path):
    frame = write_reunwrapped(few(), tmp_path / "GEOCml1")
    (frame / "baselines").write_text("".join(f"{DATES[0]} {date} 0.4 12\n" for date in DATES))
    assert "warning" not in load(frame)
    assert read(tmp_path / "out" / STACK, "bperp")[0] == baseline_of(DATES[1]) - baseline_of(
        DATES[0]
    )


def test_old_made_up_and_incomplete_baselines(tmp_path):
    frame, out = write_geocml(few(levels=(1,)), tmp_path / "GEOCml1"), tmp_path / "out"
    for metres, lines, warning in (30, 6, None), (0.1, 6, "dummy"), (30, 5, f"lacks {DATES[6]}"):
        (frame / "baselines").write_text(
            "".join(
                f"{k} {DATES[k]} {DATES[k + 1]} {metres} 12 0 12 {metres * k} {metres * (k + 1)}\n"
                for k in range(lines)
            )
        )
        shutil.rmtree(out, ignore_errors=True)
        printed = load(frame)
        assert warning in printed if warning else "warning" not in printed
        assert ("topographicResidual = no" in (out / "LiCSAR.cfg").read_text()) == bool(warning)
        assert read(out / STACK, "bperp")[2] == (0 if warning == "dummy" else 30)


def test_geometry_may_be_absent_or_in_the_portals_folder_but_not_damaged(tmp_path):
    frame, out = write_geoc(few(), tmp_path / "interferograms"), tmp_path / "out"
    (tmp_path / "metadata").mkdir()
    for path in [path for path in frame.iterdir() if path.is_file()]:
        path.rename(tmp_path / "metadata" / path.name)
    assert "warning" not in load(frame)
    before, up = checksums(out), tmp_path / "metadata" / f"{FRAME}.geo.U.tif"
    up.write_bytes(b"")
    assert f"{up} is empty" in refused("load-licsar", frame, "-o", out)
    assert checksums(out) == before
    up.unlink()
    assert "no U file" in load(frame)
    assert (read(out / GEOMETRY, "incidenceAngle") == 38.5).all()


def test_loading_again_keeps_the_template_and_reference_and_spares_other_stacks(project, tmp_path):
    frame, out = write_geocml(few(), tmp_path / "GEOCml1"), tmp_path / "out"
    load(frame)
    mintpy(out, "reference_point", STACK, "-y", 5, "-x", 7)
    (out / "LiCSAR.cfg").write_text("mintpy.deramp = linear\n")
    assert "set: mintpy.network.connNumMax = 4" in load(frame)
    assert (out / "LiCSAR.cfg").read_text() == "mintpy.deramp = linear\n"
    assert (attrs_of(out / STACK)["REF_Y"], attrs_of(out / STACK)["REF_X"]) == ("5", "7")
    assert "--force" in refused("load-licsar", frame, "-o", out, "--bbox", 38.597, 39, 27, 28)

    before = checksums(project)
    assert "--force" in refused("load-licsar", frame, "-o", project)
    assert checksums(project) == before
    phasebias("load-licsar", frame, "-o", project, "--force")
    assert checksums(project)[f"phaseBiasBackup/{STACK}"] == before[str(STACK)]


def test_a_damaged_frame_costs_no_stack(tmp_path):
    frame, out = write_geocml(few(), tmp_path / "GEOCml1"), tmp_path / "out"
    load(frame)
    before, phases = checksums(out), sorted(frame.glob("*/*.unw"))
    for path in phases[1:-1]:
        path.write_bytes(b"")
    assert (
        "no longer gives" in refused("load-licsar", frame, "-o", out) and checksums(out) == before
    )
    assert "2 unconnected parts" in phasebias("load-licsar", frame, "-o", out, "--force")
    assert checksums(out)[f"phaseBiasBackup/{STACK}"] == before[str(STACK)]
    shutil.rmtree(phases[0].parent)
    assert "has 1 pairs that are now missing; moved" in load(frame)


def test_what_is_no_frame_is_refused_and_leaves_no_file(tmp_path):
    frame, out = write_geocml(few(), tmp_path / "GEOCml1"), tmp_path / "out"
    assert f"Give {frame}." in refused("load-licsar", tmp_path, "-o", out)
    assert "is no folder" in refused("load-licsar", tmp_path / "typo", "-o", out)
    assert "--bw" in refused("load-licsar", frame, "-o", out, "--bw", 0)
    for path in frame.glob("*/*.cc"):
        path.unlink()
    assert "No pair" in refused("load-licsar", frame, "-o", out)
    (frame / "EQA.dem_par").write_text("width: 8\n")
    assert "EQA.dem_par has no number for nlines" in refused("load-licsar", frame, "-o", out)
    (frame / "EQA.dem_par").unlink()
    assert "EQA.dem_par is missing" in refused("load-licsar", frame, "-o", out)
    assert not checksums(out)


def test_an_interrupted_load_leaves_the_earlier_one(tmp_path, monkeypatch):
    frame, out = write_geocml(few(), tmp_path / "GEOCml1"), tmp_path / "out"
    load(frame)
    before, read_pair = checksums(out), layouts.Frame.pair

    def interrupted(self, name, box):
        if name == self.pairs[3]:
            raise KeyboardInterrupt
        return read_pair(self, name, box)

    monkeypatch.setattr(layouts.Frame, "pair", interrupted)
    assert phasebias("load-licsar", frame, "-o", out, status=130) == "Interrupted.\n"
    assert checksums(out) == before


def test_memory_does_not_grow_with_the_pairs(tmp_path):
    peaks = []
    for name, levels in ("warm", (1,)), ("few", (1,)), ("many", range(1, 7)):
        frame = write_geocml(few((200, 300), levels), tmp_path / name / "GEOCml1")
        tracemalloc.start()
        load(frame)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 2 * 200 * 300 * 4
