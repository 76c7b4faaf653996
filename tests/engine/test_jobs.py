"""Jobs that are refused or end early, on stand-ins for PBS and LSF."""

from functools import partial

import pytest
from helpers import refused
from stand_in_batch import REFUSALS, StandIns

from mintpy_phasebias.engine import jobs


@pytest.fixture
def stand_ins(section, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "SECONDS_BETWEEN_LOOKS", 0)
    monkeypatch.chdir(tmp_path)
    return partial(StandIns, tmp_path / "bin", monkeypatch)


def failing_mask(project, system, count=1):
    flags = ["-c", system, "--config", "mine", "--num-worker", count, "--ram", 1e-5]
    return refused("mask", project, "-o", "out", *flags)


@pytest.mark.parametrize("system", ["pbs", "lsf"])
def test_a_refusal_is_quoted(stand_ins, inverted, tmp_path, system):
    stand_ins(room=0)
    command, message = jobs.SUBMIT[system], failing_mask(inverted, system)
    assert f"{command} refused a job:\n  {REFUSALS[command]}\nSet queue" in message
    assert not list((tmp_path / "out").iterdir())
