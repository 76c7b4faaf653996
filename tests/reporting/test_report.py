"""phasebias report, in a real browser."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    CORRECTED,
    SMALL,
    band,
    network,
    phasebias,
    read,
    refused,
    rms,
    simulate,
    velocity_error,
    write_stack,
)

from mintpy_phasebias import __version__, report, verdict

HOSTILE = "<img src=x onerror=alert(1)> & {{ 7 * 7 }} $\\frac$"


def unfold(page):
    page.locator(".section").evaluate_all("all => all.forEach(section => section.open = true)")


def test_opens_offline_with_every_figure(finished, tmp_path, visit):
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
    page = visit(path, viewport={"width": 390, "height": 800})
    widths = page.evaluate("[...document.querySelectorAll('.plot img')].map(x => x.naturalWidth)")
    assert len(widths) == 11 and min(widths) > 400
    assert page.inner_text("h1") == f"Phase bias in {HOSTILE}"
    assert HOSTILE in page.locator("td").all_text_contents()
    assert page.inner_text(".headline").startswith("Phase bias and noise change the velocity by")
    assert page.evaluate("document.documentElement.scrollHeight") < 2500
    unfold(page)
    assert page.get_attribute(".verdict + *", "id") == "explorer"
    assert "The phase is not filtered" in page.inner_text("#findings + ul")
    assert page.locator("tr:visible").count() < 10 < page.locator("tr").count()
    assert "each corrected alone" in page.inner_text("#bandwidths ~ details summary")
    assert page.locator(".verdict p").all_inner_texts() == verdict(folder)["lines"]
    assert "is confirmed" in page.inner_text(".verdict")
    assert "bw2 and bw3 agree" in page.inner_text("main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert path.stat().st_size < 10 * 2**20


def test_no_panel_shrinks_much_on_a_phone(finished, tmp_path, visit):
    folder = shutil.copytree(finished, tmp_path / "project")
    phasebias("compare", folder)
    page = visit(report(folder), viewport={"width": 1200, "height": 800})
    unfold(page)
    figures = page.locator(".plot img:visible").count()
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator(".panels").nth(figures - 1).wait_for()
    scales = page.locator(".panels canvas").evaluate_all(
        "all => all.map(x => x.clientWidth / parseFloat(x.style.width))"
    )
    assert len(scales) > 2 * figures and min(scales) > 0.75
    assert page.locator(".plot img:visible").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_text_for_a_paper_cites_the_release_and_names_an_unpublished_method(project):
    for method, unpublished in (("joint", True), ("zheng", False)):
        phasebias("estimate", project, "--method", method)
        text = (
            report(project)
            .read_text()
            .partition("Methods, for your paper")[2]
            .partition("</details>")[0]
        )
        assert f"mintpy_phasebias, version {__version__} [software]" in text
        assert ("is unpublished" in text) == unpublished and "We supplied" not in text


def test_the_text_for_a_paper_says_that_the_decay_was_supplied(project):
    phasebias("estimate", project, "--decay", 0.49, 0.3)
    assert "We supplied the decay" in report(project).read_text()


def test_names_the_commands_that_make_what_is_missing(project):
    def missing():
        page = report(project).read_text()
        return [
            name
            for name in ("run", "mask", "compare", "correct")
            if f"Run <code>phasebias {name} " in page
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
    low, high = verdict(tmp_path)["range_mm_yr"]
    # Without a bias, MintPy's error is all noise. The correction can remove no more than that.
    before, after = (velocity_error(tmp_path, name) for name in ("timeseries.h5", CORRECTED))
    assert verdict(tmp_path)["bias_mm_yr"] == pytest.approx(rms(before - after), rel=0.05)
    assert rms(before - after) < rms(before) and high < rms(before - after) + 2 * 1.5 * rms(after)
    assert "No phase bias was detected, but up to" in verdict(tmp_path)["lines"][0]
    assert low < 0.3 and f"{low:.1f} to {high:.1f}" in report(tmp_path).read_text()


def test_a_large_correction_is_named_even_if_no_bias_is_significant(tmp_path):
    net = network(band(12, 1, 2, 6), kept=band(12, 1))
    noise = np.random.default_rng(0).normal(0, 0.3, (len(net), 20, 20))
    phasebias("run", write_stack(tmp_path, net, noise))
    change = 1e3 * rms(read(tmp_path / "velocityBias.h5", "velocity"))
    assert verdict(tmp_path)["bias_mm_yr"] == pytest.approx(change, rel=0.05)
    page = report(tmp_path).read_text()
    assert f"the velocity by {change:.1f} mm/yr" in page and "little phase bias" not in page


def test_a_stack_of_noise_is_not_called_free_of_bias(tmp_path):
    net = network(band(12, 1, 2))
    noise = np.random.default_rng(0).uniform(-9, 9, (len(net), 12, 12))
    phasebias("run", write_stack(tmp_path, net, noise), "--method", "svd")
    page = report(tmp_path).read_text()
    assert "little phase bias" not in page and "Do not rely on the corrected velocity" in page


def test_named_pixels_and_bad_input(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "project")
    automatic = report(folder).read_text()
    phasebias("report", folder, "--yx", 10, 20, "--yx", 3, 3)
    assert (folder / "phaseBiasReport.html").read_text() != automatic
    assert "outside" in refused("report", folder, "--yx", 24, 0)
    assert "no result" in refused("report", tmp_path)


def test_each_verdict_looks_different_and_names_its_file(project, visit):
    looks = set()
    for flags, status, file in [
        ([], "Confirmed", "The file to use is velocityBiasCorrected.h5"),
        (
            ["--method", "maghsoudi", "--coefficients", 0.9, 0.85],
            "Keep the original",
            "Use the velocity of timeseries.h5",
        ),
        (["--method", "svd"], "Undecided", "The original series is timeseries.h5"),
        (
            [
                "--exclude",
                *(f"{a}_{b}" for a, b in zip(SMALL.dates, SMALL.dates[10:], strict=False)),
            ],
            "Not confirmed",
            "The file to use",
        ),
    ]:
        phasebias("run", project, *flags)
        page = visit(report(project))
        assert page.inner_text(".status") == status and file in page.inner_text("#files")
        looks.add(page.locator(".verdict").evaluate("x => getComputedStyle(x).backgroundColor"))
    assert len(looks) == 4


def test_the_text_for_a_paper_is_one_click_away_and_holds_the_result(done, visit):
    page = visit(report(done), permissions=["clipboard-read", "clipboard-write"])
    page.click("text=Methods text for your paper")
    page.click("button.copy")
    page.wait_for_selector("text=Copied")
    text, found = page.evaluate("navigator.clipboard.readText()"), verdict(done)
    assert f"velocity by {found['bias_mm_yr']:.1f} mm/yr" in text and found["lines"][2] in text
    assert "(1σ)" in text and "github.com/comet-licsar" in text


def test_a_pair_that_is_in_no_loop_is_not_counted(tmp_path):
    net = network([*band(11, 1, 2), (10, 11)])
    noise = np.random.default_rng(0).normal(0, 0.3, (len(net), 12, 12))
    phasebias("run", write_stack(tmp_path, net, noise), "--method", "svd")
    text = report(tmp_path).read_text()
    assert "inverted 20 interferograms" in text and "closure phases of 19 interferograms" in text


def test_the_run_and_the_page_say_how_much_bias_the_mask_passes(done):
    printed = phasebias("run", done)
    biased, passed = (
        read(done / "biasQuality.h5", "significant"),
        read(done / "maskClosurePhase.h5", "mask"),
    )
    words = f"passes {passed[biased].mean():.0%} of the pixels with a significant bias"
    assert words in printed and words in report(done).read_text()
