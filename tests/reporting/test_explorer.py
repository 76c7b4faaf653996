"""The report's slider and places, in a real browser, against the HDF5 files."""

import io
import re
import shutil

import numpy as np
import pytest
from helpers import CORRECTED, SMALL, STACK, attrs_of, mintpy, phasebias, read
from matplotlib import colormaps
from mintpy_commands import MOVE_SERIES, SERIES, do
from PIL import Image
from projections import to_radar_coordinates

from mintpy_phasebias import report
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


def velocity_on_screen(page, y, x):
    """Read from the colour, by the numbers on the scale."""
    screen = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    colour = screen.getpixel(tuple(map(round, point(page, y, x))))
    scale = colormaps["RdBu_r"](np.linspace(0, 1, 256), bytes=True)[:, :3].astype(int)
    return np.linspace(*numbers(page.inner_text(".scale")), 256)[
        abs(scale - colour).sum(1).argmin()
    ]


def velocities(folder):
    """Before and after, in mm/yr."""
    mintpy(folder, "timeseries2velocity", SERIES)
    return [1e3 * read(folder / f"velocity{kind}.h5", "velocity") for kind in ("", "BiasCorrected")]


def assert_shows(page, folder, y, x):
    assert page.inner_text("#pixel") == f"Pixel y {y}, x {x}"
    before, after = (1e3 * read(folder / name)[:, y, x] for name in (SERIES, CORRECTED))
    rows = [row.split("\t") for row in _table(page).splitlines()]
    assert [row[0].replace("-", "") for row in rows] == SMALL.dates
    shown = np.array([numbers(" ".join(row[1:])) for row in rows])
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


def _table(page):
    page.locator("#history details").evaluate("table => table.open = true")
    return page.inner_text("#values").strip()


def test_dragging_the_divider_turns_before_into_after(reported, visit):
    page, (before, after) = visit(reported), velocities(reported.parent)
    limit, chosen = numbers(page.inner_text(".scale"))[1], page.inner_text("#pixel")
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
    while page.evaluate("document.activeElement.tagName") in ("BODY", "A"):
        page.keyboard.press("Tab")
    for key in ["Shift+ArrowUp"] * 3 + ["Shift+ArrowLeft"] * 4 + ["Shift+ArrowDown", "ArrowRight"]:
        page.keyboard.press(key)
    assert_shows(page, reported.parent, 10, 1)
    for key in ("Tab", "Home"):
        page.keyboard.press(key)
    divider = page.locator("#divider").bounding_box()["x"]
    assert divider == pytest.approx(page.locator("#map").bounding_box()["x"], abs=2)


@pytest.mark.parametrize("medium", ["no script", "print"])
def test_both_maps_and_the_figures_stand_on_their_own(reported, visit, medium):
    page = visit(reported, java_script_enabled=medium == "print")
    if medium == "print":
        page.emulate_media(media="print")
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
    monkeypatch.setattr(samples, "MAX_PACKED_BYTES", 8000)
    page = visit(report(project))
    page.mouse.click(*point(page, 16, 5))
    assert_shows(page, project, 15, 6)
    text = page.inner_text("#coordinates")
    assert "nearest sampled pixel" in text
    lookup = [read(project / "inputs/geometryRadar.h5", name) for name in ("latitude", "longitude")]
    assert numbers(text) == pytest.approx([lookup[0][15, 6], lookup[1][15, 6], 3], abs=1e-5)


def test_series_that_do_not_compress_are_thinned_to_fit(monkeypatch):
    monkeypatch.setattr(samples, "MAX_PACKED_BYTES", 50_000)
    noise = np.random.default_rng(0).normal(0, 1e6, (20, 30, 40))
    noise[3, 0, 0], noise[4, 0, 0] = np.inf, np.nan
    packed = samples.pack({"after": noise}, {"std": noise[0]}, 3)
    assert (packed["step"], packed["rows"], packed["columns"]) == (6, 15, 20)
    assert len(packed["series"]["after"]) < 50_000
