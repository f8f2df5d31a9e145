"""A slice of the audit of error estimates in benchmarks/."""

import audit
import pytest
from audit import examine
from audit_models import FAMILIES


@pytest.fixture(autouse=True)
def time_to_compile(monkeypatch):
    """The audit's time limit would also count the first compilation of the simulator."""
    monkeypatch.setattr(audit, "SECONDS", 900)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_no_answer_misses_the_truth_by_more_than_its_error(seed):
    findings = examine(seed)
    assert [(each.way, each.remark) for each in findings if each.is_wrong] == []
    assert findings[0].miss is not None, f"the default refused: {findings[0].remark}"


@pytest.mark.parametrize("seed", [164, 200])
def test_a_steep_term_that_takes_over_later_does_not_leak_into_an_inversion(seed):
    [finding] = examine(seed, ["phase-type"])
    assert finding.miss <= 1, finding.remark


@pytest.mark.slow
def test_splitting_meets_the_runs_that_fail_just_after_a_fixed_delay():
    [finding] = examine(518, ["simulation on the rules"])
    assert finding.miss <= 2, finding.remark


def test_a_curve_that_has_fallen_by_seven_orders_is_right_or_refused():
    [finding] = examine(996, ["phase-type"])
    assert not finding.is_wrong, finding.remark
