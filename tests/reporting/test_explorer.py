"""The report's slider and places, in a real browser, against the HDF5 files."""

import io
import re
import shlex
import shutil

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    STACK,
    attrs_of,
    edit,
    invert,
    mintpy,
    pair_indices,
    phasebias,
    read,
)
from matplotlib import colormaps
from mintpy_commands import MOVE_SERIES, SERIES, do
from PIL import Image
from projections import to_radar_coordinates

from mintpy_phasebias import region, report
from mintpy_phasebias.core.boxes import Box
from mintpy_phasebias.io.simulated import write_hdf5
from mintpy_phasebias.reporting import samples
from mintpy_phasebias.simulate.scene import CROPS, WATER

PLACE = tuple(np.argwhere(SMALL.cover == CROPS)[30].tolist())
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def reported(finished, tmp_path_factory):
    return report(shutil.copytree(finished, tmp_path_factory.mktemp("reported") / "project"))


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*", text.replace("−", "-"))]


def point(page, y, x):
    box = page.locator("#map").bounding_box()
    return (
        box["x"] + (x + 0.5) / SMALL.shape[1] * box["width"],
        box["y"] + (y + 0.5) / SMALL.shape[0] * box["height"],
    )


def ends_of_scale(page):
    return numbers(page.inner_text(".scale:visible .bar"))[::2]


def velocity_on_screen(page, y, x):
    """Read from the colour, by the numbers on the scale."""
    screen = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    colour = screen.getpixel(tuple(map(round, point(page, y, x))))
    scale = colormaps["RdBu_r"](np.linspace(0, 1, 256), bytes=True)[:, :3].astype(int)
    return np.linspace(*ends_of_scale(page), 256)[abs(scale - colour).sum(1).argmin()]


def velocities(folder):
    """Before and after, in mm/yr."""
    mintpy(folder, "timeseries2velocity", SERIES)
    return [1e3 * read(folder / f"velocity{kind}.h5", "velocity") for kind in ("", "BiasCorrected")]


def assert_shows(page, folder, y, x):
    assert page.inner_text("#pixel") == f"Pixel y {y}, x {x}"
    before, after = (1e3 * read(folder / name)[:, y, x] for name in (SERIES, CORRECTED))
    rows = [row.split("\t") for row in _table(page).splitlines()]
    assert [row[0].replace("-", "") for row in rows] == SMALL.dates
    shown = np.array([numbers(" ".join(row[1:3])) for row in rows])
    np.testing.assert_allclose(shown, np.column_stack([before, after]), atol=0.11)
    original, corrected = (velocity[y, x] for velocity in velocities(folder))
    std = 1e3 * read(folder / "velocityBias.h5", "velocityStd")[y, x]
    expected = [original, original - corrected, corrected, std]
    assert numbers(page.inner_text("#rates")) == pytest.approx(expected, abs=0.011)
    # The chart's heights are one falling linear function of both series.
    heights = [
        numbers(page.get_attribute(f"polyline.{name}", "points"))[1::2]
        for name in ("before", "after")
    ]
    assert np.corrcoef(np.ravel(heights), np.append(before, after))[0, 1] < -0.999


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end), steps=3)
    page.mouse.up()


def _table(page):
    page.locator("#history details").evaluate("table => table.open = true")
    return page.inner_text("#values").strip()


def test_dragging_the_divider_turns_before_into_after(reported, visit):
    page, (before, after) = visit(reported), velocities(reported.parent)
    limit, chosen = ends_of_scale(page)[1], page.inner_text("#pixel")
    inside = np.argwhere((abs(before - after) > 5) & (abs(before) < limit))
    y, x = next(
        pixel for pixel in inside if 4 < pixel[1] < 27 and abs(pixel - numbers(chosen)).max() > 1
    )
    for column, velocity in [(0, after), (SMALL.shape[1] - 1, before)]:
        page.hover("#handle")
        page.mouse.down()
        page.mouse.move(*point(page, 12, column), steps=3)
        page.mouse.up()
        assert velocity_on_screen(page, y, x) == pytest.approx(velocity[y, x], abs=limit / 50)
    assert page.inner_text("#pixel") == chosen

    slider = page.locator("#slider")
    slider.drag_to(slider, target_position={"x": 2, "y": 10})
    assert velocity_on_screen(page, y, x) == pytest.approx(after[y, x], abs=limit / 50)


@pytest.mark.parametrize("device", [{}, PHONE], ids=["click", "tap"])
def test_a_place_shows_the_values_of_the_files(reported, visit, device):
    page, grid = visit(reported, **device), attrs_of(reported.parent / STACK)
    choose = page.touchscreen.tap if device else page.mouse.click
    choose(*point(page, *np.argwhere(SMALL.cover == WATER)[0]))
    assert "no series" in page.inner_text("#place") and not page.is_visible("#chart")
    choose(*point(page, *PLACE))
    assert_shows(page, reported.parent, *PLACE)
    centre = [
        float(grid[f"{axis}_FIRST"]) + (n + 0.5) * float(grid[f"{axis}_STEP"])
        for axis, n in zip("YX", PLACE, strict=True)
    ]
    assert numbers(page.inner_text("#coordinates")) == pytest.approx(centre, abs=1e-5)


def test_by_keyboard_alone(reported, visit):
    page = visit(reported)
    while page.evaluate("document.activeElement.id") != "map":
        page.keyboard.press("Tab")
    for key in ["Shift+ArrowUp"] * 3 + ["Shift+ArrowLeft"] * 4 + ["Shift+ArrowDown", "ArrowRight"]:
        page.keyboard.press(key)
    assert_shows(page, reported.parent, 10, 1)
    for key in ("Tab", "Home"):
        page.keyboard.press(key)
    divider = page.locator("#divider").bounding_box()
    assert divider["x"] + divider["width"] / 2 == pytest.approx(
        page.locator("#map").bounding_box()["x"], abs=2
    )


@pytest.mark.parametrize("medium", ["no script", "print"])
def test_both_maps_and_the_figures_stand_on_their_own(reported, visit, medium):
    page = visit(reported, java_script_enabled=medium == "print")
    if medium == "print":
        page.emulate_media(media="print")
    else:
        for section in page.locator(".section:not([open]) > summary").all()[::-1]:
            section.click()
    before, after = (page.locator(f".{name} img").bounding_box() for name in ("before", "after"))
    assert 300 < before["width"] <= after["x"] - before["x"] and before["y"] == after["y"]
    assert page.locator(".control:visible").count() == 0
    assert page.locator(".plot img:visible").count() == 5


def test_a_sampled_radar_scene_with_a_moved_series(project, visit, monkeypatch):
    to_radar_coordinates(project)
    do(project, f"reference_date {SERIES} -r {SMALL.dates[9]}")
    phasebias("estimate", project)
    do(project, MOVE_SERIES)
    phasebias("correct", project)
    monkeypatch.setattr(samples, "MAX_PACKED_BYTES", 10_000)
    page = visit(report(project))
    page.mouse.click(*point(page, 16, 5))
    assert_shows(page, project, 15, 6)
    text = page.inner_text("#coordinates")
    assert "nearest sampled pixel" in text
    lookup = [read(project / "inputs/geometryRadar.h5", name) for name in ("latitude", "longitude")]
    assert numbers(text) == pytest.approx([lookup[0][15, 6], lookup[1][15, 6], 3], abs=1e-5)
    drag(page, (3, 3), (21, 12))
    assert "approximate" in page.inner_text("#coordinates")
    (row,) = region(project, box=[int(n) for n in page.inner_text("#command").split()[-4:]])
    assert numbers(page.inner_text("#rate-after")) == pytest.approx(
        [row["after_mm_yr"], row["bias_error_mm_yr"]], abs=0.3
    )


def test_series_that_do_not_compress_are_thinned_to_fit(monkeypatch):
    monkeypatch.setattr(samples, "MAX_PACKED_BYTES", 50_000)
    noise = np.random.default_rng(0).normal(0, 1e6, (20, 30, 40))
    noise[3, 0, 0], noise[4, 0, 0] = np.inf, np.nan
    packed = samples.pack({"after": noise}, {"std": noise[0]}, 3)
    assert (packed["step"], packed["rows"], packed["columns"]) == (6, 15, 20)
    assert len(packed["series"]["after"]) < 50_000


def assert_answers_as_region(page, folder):
    command = shlex.split(page.inner_text("#command"))
    printed = phasebias(*command[1:], "--figures", 0)
    (row,) = region(folder, box=[int(edge) for edge in command[-4:]])
    keys = "before", "bias", "after", "bias_error"
    expected = [row[f"{key}_mm_yr"] for key in keys]
    assert numbers(page.inner_text("#rates")) == pytest.approx(expected, abs=0.011)
    assert numbers(page.inner_text("#remarks"))[1] == pytest.approx(
        row["fit_error_mm_yr"], abs=0.02
    )
    assert page.inner_text("#answer").replace("this box", "box").replace("−", "-") in printed
    return row


def test_a_box_by_mouse_by_keys_and_by_taps_gets_the_answer_of_region(reported, visit):
    page = visit(reported)
    drag(page, (10, 2), (17, 8))
    assert page.inner_text("#pixel") == "Box y 10 to 17, x 2 to 8"
    motions = {assert_answers_as_region(page, reported.parent)["motion"]}
    page.mouse.click(*point(page, 2, 2))
    page.get_by_text("Draw a box", exact=True).press("Enter")
    for key in ["ArrowDown", "ArrowRight", "ArrowRight"]:
        page.keyboard.press(key)
    assert page.inner_text("#pixel") == "Box y 2 to 3, x 2 to 4"
    motions.add(assert_answers_as_region(page, reported.parent)["motion"])
    phone = visit(reported, **PHONE)
    phone.touchscreen.tap(*point(phone, *PLACE))
    phone.tap("#draw")
    phone.touchscreen.tap(*point(phone, PLACE[0] + 2, PLACE[1] - 2))
    motions.add(assert_answers_as_region(phone, reported.parent)["motion"])
    assert len(motions) > 1


def test_each_layer_has_its_own_scale(reported, visit):
    page, removed = visit(reported), reported.parent / "velocityBias.h5"
    bias, std = (1e3 * read(removed, name) for name in ("velocity", "velocityStd"))
    page.get_by_label("Bias", exact=True).check()
    low, high = ends_of_scale(page)
    y, x = np.argwhere((abs(bias) > 5) & (abs(bias) < high))[-1]
    assert velocity_on_screen(page, y, x) == pytest.approx(bias[y, x], abs=high / 50)
    assert numbers(page.inner_text(".scale:visible .bar"))[1] == 0 and not page.is_visible(
        "#divider"
    )
    clipped = [page.locator(f".clip.{end}:visible").count() for end in ("low", "high")]
    assert clipped == [(bias < low).any(), (bias > high).any()] and any(clipped)
    page.get_by_label("Bias error", exact=True).check()
    assert ends_of_scale(page) == pytest.approx([0, np.nanpercentile(std, 98)], rel=0.06)
    page.get_by_label("Flags", exact=True).check()
    assert "doubtful cycles" in page.inner_text(".scale:visible")


def test_the_remark_and_the_band_agree_with_the_numbers(reported, visit):
    page, removed = visit(reported), reported.parent / "velocityBias.h5"
    times = abs(read(removed, "velocity")) / (read(removed, "velocityStd") + 1e-12)
    for wanted in (0.5, 2.7, 3.3, 11):
        y, x = np.unravel_index(np.nanargmin(abs(times - wanted)), times.shape)
        page.mouse.click(*point(page, y, x))
        _, bias, _, error = numbers(page.inner_text("#rates"))
        assert ("not significant" in page.inner_text("#remarks")) == (abs(bias) < 3 * error)
    errors = [float(row.split("\t")[3]) for row in _table(page).splitlines()]
    stated = 1e3 * read(reported.parent / "timeseriesBiasStd.h5")[:, y, x]
    np.testing.assert_allclose(errors, stated, atol=0.06)
    assert page.locator("polygon.band").count() == 1


def test_the_divider_is_dragged_by_its_line_and_lets_a_click_through(reported, visit):
    page = visit(reported)
    page.click("#handle")
    y, x = numbers(page.inner_text("#pixel"))
    assert y in (11, 12) and x in (15, 16)
    drag(page, (3, 15.5), (3, 7.5))
    assert numbers(page.inner_text("#pixel")) == [y, x] and page.input_value("#slider") == "25"


def test_on_a_phone_a_tap_is_answered_on_the_screen(reported, visit):
    page = visit(reported, **PHONE | {"viewport": {"width": 390, "height": 640}})
    page.locator("#tools").evaluate("tools => scrollTo(0, tools.offsetTop - 400)")
    page.touchscreen.tap(*point(page, 2, 9))
    box = page.locator("#readout").bounding_box()
    assert 0 < box["y"] <= 641 - box["height"] < page.locator("#rates").bounding_box()["y"]
    assert numbers(page.inner_text("#readout"))[1:] == numbers(page.inner_text("#rate-after"))


def test_utm_a_pixel_without_an_estimate_and_doubtful_dates(bare, visit):
    with edit(bare / STACK) as (data, attrs):
        attrs.update(EPSG=32635, X_UNIT="meters", Y_UNIT="meters", X_STEP=80, Y_STEP=-80)
        attrs.update(X_FIRST=500_000, Y_FIRST=4_270_000)
        first, second = pair_indices(data)
        newest = (second == second.max()) & np.isin(second - first, (2, 3))
        data["unwrapPhase"][newest, 16:22, :8] += 2 * np.pi
    invert(bare)
    write_hdf5(bare / "pond.h5", {}, mask=~Box.whole(SMALL.shape).marking((12, 3)))
    phasebias("run", bare, "--water-mask", bare / "pond.h5")
    page = visit(report(bare))
    page.mouse.click(*point(page, 12, 3))
    assert numbers(page.inner_text("#coordinates")) == [500_280, 4_269_000]
    assert "No bias could be estimated" in page.inner_text("#remarks")
    before, bias, after = numbers(page.inner_text("#rates"))
    assert before == after != bias == 0 and page.locator("polygon.band").count() == 0
    steps = read(bare / "biasCycles.h5")[-1]
    page.mouse.click(*point(page, *np.argwhere(steps == 2)[-1]))
    assert _table(page).endswith("doubtful") and page.locator("path.doubtful").count() > 1
    assert "cycles are doubtful, between" in page.inner_text("#remarks")
    drag(page, (15, 0), (22, 9))
    assert "Cycles are doubtful at" in assert_answers_as_region(page, bare)["answer"]
