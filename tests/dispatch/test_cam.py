"""Each mode of RTD-CAM."""

import pytest

from dispatch.modes import CamMode
from settlement.errors import Refused
from tests.support.dispatching import interface, load, requirement, rtc, rtd, scan, turbine, unit
from tests.support.market import at, book_of, settle

CHEAP, DEAR = unit("A", 200, ramp=3, now=50), unit("B", price=50, ramp=2, now=50)


@pytest.mark.parametrize(
    ("mode", "minutes", "ahead", "regulation", "pickups"),
    [
        ("small_reserve", 10, 0, 0, 1),
        ("large_reserve", 10, 0, 0, 1),
        ("max_gen", 5, 0, 0, 1),
        ("asap_no_commitments", 5, 0, 8, 0),
        ("asap_commit_as_needed", 5, 0, 8, 0),
        ("resequencing", 5, 1, 8, 0),
    ],
)
def test_each_mode_has_its_length_its_flag_and_its_pickup(mode, minutes, ahead, regulation, pickups):
    run = rtd(CHEAP, DEAR, load(110), requirement("regulation", 8), cam=mode, when=at(14, 2))
    assert {(event["start"], event["end"]) for event in run.events} == {(at(14, 2), at(14, 2 + minutes))}
    assert "cam" in run.flags("A") & run.flags("B")
    assert (len(run.advised("A")), run.regulation("A") + run.regulation("B")) == (ahead, regulation)
    assert [event["kind"] for event in run.of("pickup")] == [mode] * pickups
    assert ("regulation", None) not in run.short


def test_only_a_small_event_may_lower_a_base_point():
    assert rtd(CHEAP, DEAR, load(110), cam="small_reserve").mw == {"A": 80, "B": 30}
    assert rtd(CHEAP, DEAR, load(110), cam="large_reserve").mw == {"A": 60, "B": 50}


def test_only_a_small_event_may_stop_a_unit():
    market = unit("A", 200, now=50), turbine(now=50), load(110)
    small, large = rtd(*market, cam="small_reserve"), rtd(*market, cam="large_reserve")
    assert (small.mw, small.commitments()) == ({"A": 110, "GT": 0}, [("GT", False, "14:00", "14:15")])
    assert (large.mw, large.commitments()) == ({"A": 60, "GT": 50}, [])


@pytest.mark.parametrize("mode", CamMode)
def test_which_modes_start_a_ten_minute_unit_and_none_starts_a_slower_one(mode):
    run = rtd(CHEAP, turbine(), turbine("THIRTY", price=1, minutes=30), load(110), cam=mode)
    if mode in ("asap_no_commitments", "resequencing"):
        assert (run.mw, run.commitments(), run.short) == ({"A": 65}, [], {("energy", None): 45})
    else:
        assert (run.mw.keys(), run.mw["GT"], run.basepoint("GT")["starts"]) == ({"A", "GT"}, 50, 1)
        assert run.commitments() == [("GT", True, "14:00", "15:00")]


def test_commit_as_needed_starts_nothing_for_economy():
    assert rtd(CHEAP, turbine(mw=5, price=1, startup=0), load(60), cam="asap_commit_as_needed").mw == {"A": 60}


@pytest.mark.parametrize(
    ("mode", "mw"), [("asap_no_commitments", 0), ("asap_commit_as_needed", 0), ("resequencing", 10)]
)
def test_base_points_asap_move_only_generators(mode, mw):
    assert rtd(CHEAP, unit("D", 10, 75, kind="demand"), load(80), cam=mode).mw == {"A": 65, "D": mw}


def test_a_start_is_passed_to_the_next_runs():
    market = unit("A", 100, now=90), turbine(), load(90), load(130, start=at(14), end=at(14, 10))
    pickup = rtd(*market, cam="large_reserve")
    later = *market, pickup.of("commitment"), scan("GT", 50, at(14, 10))
    assert "starts" not in rtd(*later, when=at(14, 10)).basepoint("GT")
    assert rtc(*later, when=at(14, 15)).advised("GT")[:4] == [50, 50, 50, 0]


def test_a_maximum_generation_pickup_raises_every_generator_there_at_its_emergency_rate():
    fixed = unit("FIXED", 60, ramp=2, now=55, zone="N.Y.C.", bid={"mode": "self_fixed"}, emergency_uol_mw=63)
    slow = unit("SLOW", 200, 90, ramp=1, now=50, zone="N.Y.C.", emergency_ramp_mw_per_min=4)
    market = unit("A", 200, now=100), fixed, slow, turbine(), load(205)
    run = rtd(*market, cam="max_gen", zones=["N.Y.C."])
    assert (run.mw, run.lbmp(), run.of("pickup")[0]["zones"]) == ({"A": 72, "FIXED": 63, "SLOW": 70}, 20, ["N.Y.C."])
    assert rtd(*market, cam="large_reserve").mw["FIXED"] == 55
    with pytest.raises(Refused, match="no load or resource is in zone 'NYC'"):
        rtd(*market, cam="max_gen", zones=["NYC"])


def test_an_ordered_surplus_neither_sets_the_price_nor_overloads_an_interface():
    city = unit("J", price=60, now=50, zone="N.Y.C.")
    run = rtd(unit("A", 200, now=70), city, load(120, "N.Y.C."), interface(70), cam="max_gen", zones=["WEST"])
    assert (run.mw, run.short) == ({"A": 200, "J": 50}, {("surplus", None): 130})
    assert (run.lbmp(), run.lbmp("N.Y.C.")) == (20, 60)


def test_a_unit_goes_above_its_normal_limit_only_to_meet_the_load():
    units = unit("A", now=100, emergency_uol_mw=110), unit("B", price=50, now=50)
    assert rtd(*units, load(190), cam="asap_no_commitments").mw == {"A": 100, "B": 90}
    assert rtd(*units, load(210), cam="asap_no_commitments").mw == {"A": 110, "B": 100}
    assert rtd(*units, load(210)).mw == {"A": 100, "B": 100}


def test_it_ends_the_running_interval_or_replaces_one_that_starts_with_it():
    market = CHEAP, DEAR, load(110)
    posted = rtd(*market).events
    later = rtd(*market, posted, cam="large_reserve", when=at(14, 2))
    corrections = book_of(event for event in later.events if event["start"] == at(14))
    expected = book_of(event | {"end": at(14, 2), "rev": 1} for event in posted)
    assert [each.winners for each in corrections.sets.values()] == [each.winners for each in expected.sets.values()]
    assert {event["rev"] for event in rtd(*market, posted, cam="large_reserve").of("basepoint")} == {1}


@pytest.mark.parametrize("mode", ["large_reserve", "resequencing"])
def test_rtd_ends_the_interval_that_it_takes_over_from(mode):
    market = [*CHEAP, *DEAR, load(110)]
    cam = rtd(market, cam=mode, when=at(14, 2))
    run = rtd(market, cam.events, when=at(14, 5))
    spans = [(event["start"], event["end"]) for event in run.of("basepoint", resource="A")]
    assert spans == [(at(14, 2), at(14, 5)), (at(14, 5), at(14, 10))]
    assert "overlap" not in {problem.kind for problem in settle(market + cam.events + run.events).problems}
