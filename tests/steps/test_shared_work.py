"""Work that is done once: finished blocks, the fitted method and the comparison's figures."""

import json

import numpy as np
import pytest
from helpers import SMALL, STACK, assert_same_files, invert, mintpy, phasebias, read
from PIL import Image

from mintpy_phasebias.diagnostics.holdout import HiddenPairs
from mintpy_phasebias.estimators.joint import scene
from mintpy_phasebias.io import names
from mintpy_phasebias.project.products import Pass
from mintpy_phasebias.reporting import page
from mintpy_phasebias.steps.compare.velocities import Comparison
from mintpy_phasebias.steps.report import CAPTIONS

pytestmark = pytest.mark.own_fit
SMALL_BLOCKS = ["--ram", 1e-5, "--num-worker", 1]


def test_an_interrupted_comparison_resumes(inverted, tmp_path, monkeypatch):
    command = ["compare", inverted, "--method", "zheng", "--bw", 2, 3, *SMALL_BLOCKS]
    phasebias(*command, "-o", tmp_path / "whole")
    block, calls = Comparison.__call__, []

    def third_is_interrupted(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 3:
            raise KeyboardInterrupt
        return block(*arguments)

    monkeypatch.setattr(Comparison, "__call__", third_is_interrupted)
    phasebias(*command, "-o", tmp_path / "resumed", status=130)
    assert "resuming after 2 of" in phasebias(*command, "-o", tmp_path / "resumed")
    assert calls.count(calls[0]) == 1
    assert_same_files(tmp_path / "resumed/compare", tmp_path / "whole/compare")
    assert comparison(tmp_path / "resumed") == comparison(tmp_path / "whole")


def comparison(folder):
    return json.loads((folder / "compare.json").read_text())


@pytest.fixture
def work(monkeypatch):
    """How often the model of all pairs was fitted, and how often a method was checked."""
    fit, judge, done = scene.fit_model, HiddenPairs.judge, []

    def counted_fit(terms, residual, *early_stop):
        done.extend(["fit"] * (3 in terms.network.level and not early_stop))
        return fit(terms, residual, *early_stop)

    monkeypatch.setattr(scene, "fit_model", counted_fit)
    monkeypatch.setattr(HiddenPairs, "judge", lambda *given: done.append("check") or judge(*given))
    return done


def app(project, *flags):
    (project / "Site.txt").write_text(
        "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\nmintpy.plot = no\n"
        f"mintpy.reference.date = {SMALL.dates[3]}\nmintpy.phaseBias.compareBw = 2 3\n"
    )
    phasebias("app", project / "Site.txt", "--dir", project, *flags)


def test_the_app_reads_the_stack_once_for_closure_and_mask(project, monkeypatch):
    block, boxes = Pass.__call__, []
    monkeypatch.setattr(Pass, "__call__", lambda task, box: boxes.append(box) or block(task, box))
    app(project, "--start", "closure_phase", "--end", "bias_mask", "--force")
    assert len(boxes) == 1
    for step, name, layer in [
        ("mask", names.TAU, "phase"),
        ("closure", "closurePhase/conn2/seqClosurePhase.h5", "timeseries"),
    ]:
        phasebias(step, project, "-o", project / "apart")
        expected = read(project / "apart" / name, layer)
        np.testing.assert_allclose(read(project / name, layer), expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_app_fits_and_checks_its_method_once(project, work):
    app(project, "--start", "estimate_bias", "--end", "compare_bandwidth")
    assert work == ["fit", "check"]
    phasebias("compare", project, "--bw", 2, 3, "-o", project / "apart")
    assert_same_files(project / "compare", project / "apart/compare")
    assert comparison(project)["held_out"] == comparison(project / "apart")["held_out"]


def test_later_commands_take_over_the_fit_of_the_estimate(project, work):
    phasebias("run", project)
    phasebias("compare", project, "--bw", 2, 3)
    phasebias("correct", project, "--ifgrams")
    assert work == ["fit", "check"]
    shared = comparison(project)
    phasebias("compare", project, "--bw", 2, 3, "--force")
    assert work == ["fit", "check"] * 2 and comparison(project) == shared


def test_corrected_pairs_follow_an_estimate_with_a_given_decay(project, work):
    phasebias("estimate", project, "--decay", 0.5, 0.3)
    phasebias("correct", project, "--ifgrams")
    assert work.count("check") == 1 and (project / names.CORRECTED_STACK).exists()


def test_a_fit_of_other_inputs_or_options_is_not_taken_over(project, work):
    phasebias("run", project)
    phasebias("compare", project, "--bw", 2, 3, "--filtered", "yes")
    mintpy(project, "reference_point", STACK, "-y", 12, "-x", 20)
    invert(project)
    phasebias("compare", project, "--bw", 2, 3)
    assert work == ["fit", "check"] * 3


def test_the_levels_that_are_unwrapped_in_space_belong_to_the_fit(project, work):
    pytest.importorskip("snaphu")
    phasebias("run", project, "--unwrap", "snaphu", "--conn", 2)
    phasebias("compare", project, "--bw", 2, 3)
    assert work == ["fit", "check"] and comparison(project)["options"]["connections"] == [2]
    phasebias("run", project, "--unwrap", "snaphu")
    assert work == ["fit", "check"] * 2


@pytest.mark.parametrize("damage", [{"noise": [1.0]}, {"variances": [0.0] * 6}, {"noise": "x"}])
def test_a_damaged_fit_is_redone(project, work, damage):
    phasebias("run", project)
    summary = json.loads((project / "phaseBias.json").read_text())
    summary["fitted"] |= damage
    (project / "phaseBias.json").write_text(json.dumps(summary))
    phasebias("compare", project, "--bw", 2, 3)
    assert work == ["fit", "check", "fit"]


def test_the_report_draws_only_the_figures_that_compare_has_not(project, monkeypatch):
    phasebias("compare", project, "--method", "zheng", "--bw", 2, 3)
    (project / "compare/lags.png").write_bytes((project / "compare/lags.png").read_bytes()[:999])
    Image.new("RGB", (9, 9)).save(project / "compare/closure.png")
    drawn = []
    monkeypatch.setattr(page.Page, "figure", lambda _, figure, caption: drawn.append(caption))
    phasebias("report", project)
    assert drawn == [CAPTIONS["lags"], CAPTIONS["closure"]]
    assert (project / "phaseBiasReport.html").read_text().count("data:image/webp") == 2
