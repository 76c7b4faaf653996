"""What the commands and the Python functions make of their arguments."""

import pytest
from helpers import phasebias

import mintpy_phasebias
from mintpy_phasebias import InputError


@pytest.mark.parametrize("name", ["run", "estimate", "invert", "check", "compare", "report"])
@pytest.mark.parametrize("options", [{"method": "zheng"}, "zheng", {}])
def test_options_of_another_type_are_refused(inverted, name, options):
    with pytest.raises(InputError, match="must be Options.*read_options"):
        getattr(mintpy_phasebias, name)(inverted, options)


@pytest.mark.parametrize("name", ["off", "no", "None"])
def test_a_folder_may_have_a_name_that_turns_a_key_off(inverted, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    phasebias("mask", inverted, "-o", name)
    assert (tmp_path / name / "maskClosurePhase.h5").exists()


def test_a_level_that_the_stack_lacks_is_not_claimed(inverted, tmp_path):
    printed = phasebias("run", inverted, "--method", "zheng", "--nl", 7, "-o", tmp_path)
    assert "take con-10 pairs as free of bias (nl = 10): you chose con-7" in printed
    assert "up to date" in phasebias("correct", inverted, "--nl", 7, "-o", tmp_path)
