"""The tutorial runs, and prints what its page and its notebook show."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
import rasterio

DOCS = Path(__file__).parents[1] / "docs"
NUMBER = re.compile(r"[-+]?\d+\.\d+")
REMEDY = "Run docs/build_tutorial.py, and check that the prose still holds."


@pytest.fixture(scope="module")
def builder():
    return SimpleNamespace(**runpy.run_path(str(DOCS / "build_tutorial.py")))


@pytest.fixture(scope="module")
def cells(builder):
    return builder.read_cells(builder.PAGE.read_text(encoding="utf-8"))


def test_the_notebook_is_that_of_the_page(builder, cells):
    assert builder.notebook_of(cells) == builder.NOTEBOOK.read_text(encoding="utf-8"), REMEDY


def test_it_prints_what_the_page_shows(builder, cells, tmp_path):
    for shown, run in zip(cells, builder.execute(cells, tmp_path, tmp_path), strict=True):
        assert NUMBER.sub("#", run.output) == NUMBER.sub("#", shown.output), REMEDY
        found, wanted = ([*map(float, NUMBER.findall(cell.output))] for cell in (run, shown))
        assert found == pytest.approx(wanted, rel=0.02, abs=0.15), REMEDY
    with rasterio.open(tmp_path / "velocity.tif") as tif:
        (basin,) = tif.sample([(27.35, 38.552)], 1)
    assert -25 < basin[0] < -18
