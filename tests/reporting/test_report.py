"""phasebias report, in a real browser."""

import shutil
from dataclasses import replace

import pytest
from helpers import SMALL, phasebias, refused, simulate

from mintpy_phasebias import report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "<img src=x onerror=alert(1)> & $\\frac$"


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on the PATH")
def test_opens_offline_with_every_figure(finished, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    folder = shutil.copytree(finished, tmp_path / HOSTILE)
    (folder / "names.txt").write_text(f"3 {HOSTILE}\n")
    phasebias(
        "compare",
        folder,
        "--land-cover",
        folder / "landCover.h5",
        "--class-names",
        folder / "names.txt",
        "--reference",
        folder / "truth.h5",
        "--methods",
        "zheng",
    )
    path = report(folder)
    problems, requests = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 400)")
            == [True] * 10
        )
        assert page.inner_text("h1") == f"Phase bias in {HOSTILE}"
        assert HOSTILE in page.locator("td").all_text_contents()
        assert page.inner_text("main > p").startswith("Phase bias affects")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        browser.close()
    assert problems == [] and len([url for url in requests if not url.startswith("data:")]) == 1
    assert path.stat().st_size < 10 * 2**20


def test_names_the_commands_that_make_what_is_missing(project):
    def missing():
        page = report(project).read_text()
        return [
            name
            for name in ("run", "mask", "compare", "correct")
            if f"<code>phasebias {name} " in page
        ]

    assert missing() == ["run", "mask", "compare"]
    phasebias("estimate", project, "--method", "zheng")
    assert missing() == ["mask", "compare", "correct"]
    phasebias("run", project, "--method", "zheng")
    phasebias("compare", project, "--bw", 3)
    assert missing() == []
    phasebias("estimate", project, "--method", "svd")
    assert missing() == ["compare", "correct"]


def test_verdict_without_bias(tmp_path):
    phasebias("run", simulate(tmp_path, replace(SMALL, strength=0)))
    assert "Little or no phase bias" in report(tmp_path).read_text()


def test_named_pixels_and_bad_input(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "project")
    automatic = report(folder).read_text()
    phasebias("report", folder, "--yx", 10, 20, "--yx", 3, 3)
    assert (folder / "phaseBiasReport.html").read_text() != automatic
    assert "outside" in refused("report", folder, "--yx", 24, 0)
    assert "no result" in refused("report", tmp_path)
