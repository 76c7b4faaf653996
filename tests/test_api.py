"""What the Python functions make of their arguments."""

import pytest

import mintpy_phasebias
from mintpy_phasebias import InputError


@pytest.mark.parametrize("name", ["run", "estimate", "invert", "check", "compare", "report"])
@pytest.mark.parametrize("options", [{"method": "zheng"}, "zheng", {}])
def test_options_of_another_type_are_refused(inverted, name, options):
    with pytest.raises(InputError, match="must be Options.*read_options"):
        getattr(mintpy_phasebias, name)(inverted, options)
