"""A derate takes away at once what is no longer there, and excuses nothing else."""

import pytest

from tests.support.dispatching import load, period, rtd, unit


def available(mw):
    return period("availability", "A", available_mw=mw)


@pytest.mark.parametrize(("mw", "path"), [(95, [85, 75, 60, 45, 30]), (60, [60, 50, 35, 20, 5])])
def test_below_its_derate_a_unit_comes_down_at_its_ramp_rate(mw, path):
    run = rtd(unit("A", price=90, ramp=1, now=90), unit("B", 200, now=10), available(mw), load(100))
    assert [run.mw["A"], *run.advised("A")] == path


@pytest.mark.parametrize(("mw", "flag"), [(0, "forced_outage"), (40, "derated")])
def test_it_counts_though_the_bid_has_the_same_limit(mw, flag):
    run = rtd(unit("A", ramp=1, now=90, bid={"uol_mw": mw}), unit("B", price=50, now=10), available(mw), load(100))
    assert (run.mw["A"], run.flags("A")) == (mw, {flag})


@pytest.mark.parametrize("mw", [100, 105])
def test_it_caps_the_emergency_limit(mw):
    assert rtd(unit("A", now=90, emergency_uol_mw=120), available(mw), load(90), cam="max_gen").mw == {"A": mw}
