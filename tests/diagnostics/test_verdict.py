"""From the evidence to the one answer."""

import numpy as np
import pytest

from mintpy_phasebias.diagnostics.verdict import STEPS, Evidence, Size, decide, measure_size

BOUNDED, UNBOUNDED = Size(5, 3, 7, 1), Size(5)
OPEN = {name: f"do {name}" for name in ("joint", "fix-unwrap", "rank", "pairs")}


def held_out(verdict, before, after, reason=None, std=0.3):
    drifts = {"drift_mm_yr": before}, {"drift_mm_yr": after, "drift_std_mm_yr": std}
    return {"verdict": verdict, "reason": reason, "before": drifts[0], "after": drifts[1]}


def gnss(verdict):
    return {"verdict": verdict, "stations": 9, "rms_before": 4.0, "rms_after": 2.0}


HELPS, HARMS = held_out("helps", 5, 1), held_out("harms", 5, 9)
SHORT = held_out("cannot tell", 5, 1, "short pairs")


def test_the_last_line_does_not_dismiss_a_caution():
    def last(*cautions):
        return decide(Evidence(BOUNDED, held_out=HELPS, cautions=cautions), OPEN).lines[-1]

    assert last() == "Nothing is left to do."
    assert "state these cautions" in last("The reference pixel is doubtful.")


def test_the_size_and_its_range():
    size = measure_size(np.array([-7, 1.0]), np.array([1, 1.0]))
    assert size == pytest.approx((5, 12.5**0.5, 45**0.5, 1))
    assert measure_size(np.array([-7, 1.0]), np.full(2, np.nan)) == (5, None, None, None)


@pytest.mark.parametrize(
    ("size", "counted", "little"),
    [
        (Size(0.2, 0, 0.9, 0.4), 1, True),
        (Size(0.1, 0, 1.1, 0.5), 1, False),
        (Size(0.2, 0, 0.9, 0.4), 0.3, False),
        (Size(0.0), 1, False),
        (None, 0, False),
    ],
)
def test_only_a_low_upper_end_makes_the_bias_little(size, counted, little):
    found = decide(Evidence(size, counted, SHORT), {"pairs": "do pairs"})
    assert ("little" in found.lines[0]) == little == (found.next_command is None)


@pytest.mark.parametrize(
    ("size", "check", "stations", "use", "confirmed", "step"),
    [
        (BOUNDED, HELPS, None, "corrected", True, None),
        (UNBOUNDED, HELPS, None, "corrected", True, None),
        (UNBOUNDED, held_out("helps", 21.7, 18.7), None, "undecided", False, "joint"),
        (BOUNDED, held_out("helps", 21.7, 18.7), None, "undecided", False, "joint"),
        (BOUNDED, SHORT, None, "corrected", False, "pairs"),
        (BOUNDED, None, None, "corrected", False, "pairs"),
        (UNBOUNDED, SHORT, None, "undecided", False, "joint"),
        (BOUNDED, HARMS, None, "original", False, "joint"),
        (BOUNDED, held_out("cannot tell", 2.6, 1.7, "cycles"), None, "corrected", True, None),
        (BOUNDED, held_out("cannot tell", 2, 1.8, "uneven", 2), None, "corrected", False, None),
        (BOUNDED, held_out("cannot tell", 9, 6, "cycles"), None, "corrected", False, None),
        (BOUNDED, held_out("cannot tell", 6, 5.8, "little change"), None, "undecided", 0, "joint"),
        (BOUNDED, SHORT, gnss("better"), "corrected", True, None),
        (BOUNDED, SHORT, gnss("worse"), "original", False, "joint"),
        (BOUNDED, SHORT, gnss("cannot tell"), "corrected", False, "pairs"),
        (BOUNDED, HELPS, gnss("worse"), "undecided", False, "joint"),
    ],
)
def test_which_velocity_to_use(size, check, stations, use, confirmed, step):
    found = decide(Evidence(size, 1, check, stations), OPEN)
    assert (found.use, found.confirmed, found.next_command) == (use, confirmed, OPEN.get(step))
    assert ("is confirmed" in found.lines[2]) == confirmed


@pytest.mark.parametrize("weak", ["too few", "only on unbiased ground"])
def test_all_that_limits_it_fits_in_five_lines(weak):
    stations = gnss("too few stations" if weak == "too few" else "only unbiased ground")
    networks = {"verdict": "disagree", "widest": {"before": 2.0, "after": 3.14}}
    evidence = Evidence(UNBOUNDED, 0.7, HELPS, stations, networks, True, True, ["One.", "Two."])
    lines = decide(evidence, OPEN).lines
    assert len(lines) == 5 and "70%" in lines[0] and weak in lines[2] and "3.1" in lines[2]
    assert "differ more than before" in lines[2]
    assert lines[3:] == ["One. Two.", f"Next, {STEPS['fix-unwrap']}: do fix-unwrap"]


def test_a_good_result_of_joint_needs_no_repair():
    assert decide(Evidence(BOUNDED, 1, HELPS, slipped=True), OPEN).next_command is None
