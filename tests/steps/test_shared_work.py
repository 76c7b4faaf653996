"""Work that is done once: finished blocks, the fitted method and the comparison's figures."""

import json

import pytest
from helpers import SMALL, assert_same_files, phasebias
from PIL import Image

from mintpy_phasebias.diagnostics.holdout import HiddenPairs
from mintpy_phasebias.estimators.joint import Joint
from mintpy_phasebias.reporting import page
from mintpy_phasebias.steps.compare.velocities import Comparison
from mintpy_phasebias.steps.report import CAPTIONS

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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_app_fits_and_checks_its_method_once(project, monkeypatch):
    def counted(owner, name):
        function, calls = getattr(owner, name), []
        monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
        return calls

    fits, checks = counted(Joint, "__init__"), counted(HiddenPairs, "judge")
    (project / "Site.txt").write_text(
        "mintpy.troposphericDelay.method = no\nmintpy.topographicResidual = no\nmintpy.plot = no\n"
        f"mintpy.reference.date = {SMALL.dates[3]}\nmintpy.phaseBias.compareBw = 2 3\n"
    )
    steps = ["--start", "estimate_bias", "--end", "compare_bandwidth"]
    phasebias("app", project / "Site.txt", "--dir", project, *steps)
    whole = [given for given in fits if len(given[1]) == len(fits[0][1])]
    assert len(whole) == len(checks) == 1
    phasebias("compare", project, "--bw", 2, 3, "-o", project / "apart")
    assert_same_files(project / "compare", project / "apart/compare")
    assert comparison(project)["held_out"] == comparison(project / "apart")["held_out"]


def test_the_report_draws_only_the_figures_that_compare_has_not(project, monkeypatch):
    phasebias("compare", project, "--method", "zheng", "--bw", 2, 3)
    (project / "compare/lags.png").write_bytes((project / "compare/lags.png").read_bytes()[:999])
    Image.new("RGB", (9, 9)).save(project / "compare/closure.png")
    drawn = []
    monkeypatch.setattr(page.Page, "figure", lambda _, figure, caption: drawn.append(caption))
    phasebias("report", project)
    assert drawn == [CAPTIONS["lags"], CAPTIONS["closure"]]
    assert (project / "phaseBiasReport.html").read_text().count("data:image/webp") == 2
