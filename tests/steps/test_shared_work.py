"""Work that is done once: finished blocks, the fitted method and the comparison's figures."""

import json

from helpers import assert_same_files, phasebias

from mintpy_phasebias.steps.compare.velocities import Comparison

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
