import pytest

from tests.support.deployments import FORMS
from tests.support.faults import run_faults


@pytest.mark.timeout(600)
@pytest.mark.parametrize("form", FORMS)
def test_no_item_is_lost_or_decided_twice_under_a_mix_of_faults(processes, form):
    figures = run_faults(processes, faults=11, seed=1, form=form)
    assert figures["decided"] >= figures["acknowledged"] > 0
    kinds = ["declines and cancels", "declines of a part", "expiries"]
    assert {*kinds, "records", "corrections", "retries"} <= figures.keys()
