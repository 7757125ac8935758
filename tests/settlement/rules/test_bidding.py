"""What a bid may say, what follows from its offers, and bids behind the meter."""

import json

import pytest

from settlement.events.codec import decode
from settlement.intervals.terms import net_bid
from tests.support.market import amount, at, bid, resource
from tests.support.worked import Worked, fact, statement_under, unit_hour, warnings_of

BARE = {"mode": "self_flexible", "min_gen_mw": 0, "min_gen_price": 0, "startup_cost": 0}
BEHIND = {"traits": ["behind_the_meter"]}
NO_RESERVES = {"reserve_prices": {}}


def short_hour(**fields):
    """Five minutes, so an hour's $1,200 is $100."""
    return unit_hour(minutes=[0], **fields)


def assert_warns(found, *expected):
    assert len(found) == len(expected) and all(any(part in each for each in found) for part in expected), found


def decoded(event):
    (found,), _ = decode(json.dumps(event).encode())
    return found


@pytest.mark.parametrize(
    ("unit", "offer", "expected"),
    [
        ({}, {"steps": [[60 + n, n] for n in range(11)]}, []),
        ({}, {"steps": [[60 + n, n] for n in range(12)]}, ["day-ahead bid has more than 11 steps"]),
        ({"kind": "storage"}, {}, ["limited energy storage may not"]),
        ({"kind": "storage"}, {"min_gen_mw": 0}, []),
    ],
)
def test_the_definitions_are_checked_from_revision_3(unit, offer, expected):
    events = short_hour(unit=unit, offer=offer)
    assert_warns(warnings_of(events, "bid_rule"), *expected)
    assert warnings_of(events, "bid_rule", revision=2) == []
    assert statement_under(events).says_the_same_as(statement_under(events, 2))  # so an upgrade restates no day


@pytest.mark.parametrize(
    ("unit", "offer", "expected"),
    [
        (BEHIND, {"host_load_mw": 0}, []),
        (BEHIND, {}, ["lacks the host_load_mw"]),
        (BEHIND, {"host_load_mw": 5, "mode": "iso_flexible"}, ["a mode that a behind-the-meter resource may not"]),
        ({}, {"host_load_mw": 5}, ["not registered as behind_the_meter"]),
        ({"traits": ["aggregation"]}, {"min_gen_mw": 5, "startup_cost": 1}, ["OATT 1.13", "OATT 1.19"]),
        ({"traits": ["aggregation"]}, {"mode": "iso_flexible"}, ["a mode that an aggregation may not"]),
        ({"traits": ["aggregation"], "kind": "demand"}, {"steps": [[10, 75]]}, []),
        ({"traits": ["der_aggregation"]}, {"mode": "iso_flexible"}, ["a mode that an aggregation may not"]),
        ({"traits": ["storage_aggregation"]}, {"mode": "iso_flexible"}, []),
        ({"traits": ["storage_aggregation"]}, {"mode": "iso_fixed"}, ["is iso_fixed"]),
    ],
)
def test_the_bids_of_behind_the_meter_resources_and_aggregations(unit, offer, expected):
    events = [*short_hour(da=0, unit=unit, offer=BARE), bid(market="rt", **BARE | offer)]
    assert_warns(warnings_of(events, "bid_rule"), *expected)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"steps": [[100, 20], [150, 30], [200, 50]], "min_gen_price": 40, "startup_cost": 3000}, []),
        ({}, []),
        ({"steps": [[150, 30]]}, []),  # it has offered more since, and the rest for less
        ({"steps": [[110, 20], [200, 50]]}, ["raised its incremental energy bid within 135 minutes"]),
        ({"min_gen_price": 39, "startup_cost": 0}, ["raised its minimum generation bid and start-up bid"]),
    ],
)
def test_a_qualified_gas_turbine_may_not_raise_its_bid_late(prior, expected):
    events = [*short_hour(), bid(market="rt"), fact("prior_bid", stood_at=at(11, 45), **prior)]
    assert_warns(warnings_of(events, "bid_rule"), *expected)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (fact("prior_bid", stood_at=at(11, 44, 59)), "stood_at: must be within the 135 minutes"),
        (fact("prior_bid", stood_at=at(14, 1)), "stood_at: must be within the 135 minutes"),
        (resource(injection_limit_mw=5), "injection_limit_mw: needs the trait behind_the_meter"),
        (bid(host_load_mw=-1), "host_load_mw: must not be negative"),
    ],
)
def test_refusals(event, cause):
    _, (refusal,) = decode(json.dumps(event).encode())
    assert cause in refusal.reason


@pytest.mark.parametrize(
    ("host_load", "limit", "expected"),
    [
        (None, None, (50, ((100, 20), (150, 30), (200, 50)), None)),
        (30, None, (20, ((70, 20), (120, 30), (170, 50)), None)),
        (100, 60, (0, ((50, 30), (60, 50)), 60)),
        (0, 100, (50, ((100, 20),), 100)),
        (250, 300, (0, ((0, 50),), None)),
    ],
)
def test_the_net_bid(host_load, limit, expected):
    unit = decoded(resource(injection_limit_mw=limit, **BEHIND))
    net = net_bid(decoded(bid(host_load_mw=host_load)), unit)
    assert (net.min_gen_mw, net.steps, net.uol_mw) == expected
    assert net_bid(net, unit) == net


def test_damap_is_worked_on_the_net_bid_and_a_new_host_load_is_no_raised_bid():
    events = short_hour(da=100, mw=40, unit=BEHIND, offer=BARE | {"host_load_mw": 80})
    worked = Worked([*events, bid(market="rt", host_load_mw=90, **BARE)])
    assert worked["damap"] == "100.00"  # from 120 to 180 MW of the curve: (30 x (60 - 30) + 30 x (60 - 50)) / 12
    raised = bid(market="rt", host_load_mw=80, steps=[[100, 20], [150, 30], [200, 51]], **BARE)
    assert Worked([*events, raised])["damap"] == "0.00"


@pytest.mark.parametrize(
    ("trait", "day_ahead", "real_time", "dollars"),
    [
        ("purpa", NO_RESERVES, {"regulation_mw": 10}, "30.00"),  # the band: 6 x 60 / 12
        ("district_steam", {}, {}, "30.00"),
        ("run_of_river", {"reserve_prices": {"spin10": 0}}, {"mode": "self_flexible"}, "30.00"),
        ("run_of_river", NO_RESERVES, {"regulation_mw": 0}, "100.00"),  # all of it: 20 x 60 / 12
        ("purpa", {}, {"mode": "self_fixed", "regulation_mw": 10}, "100.00"),
        ("wind", {}, {"regulation_mw": 10}, "100.00"),
    ],
)
def test_a_bid_of_regulation_or_reserves_ends_an_exemption(trait, day_ahead, real_time, dollars):
    events = short_hour(da=100, output=120, unit={"traits": [trait]}, offer=day_ahead)
    events.append(bid(market="rt", **NO_RESERVES | real_time))
    worked = Worked(events)
    assert worked["balancing_energy"] == dollars
    assert any("its bid offers regulation or reserves" in step.text for step in worked.steps) == (dollars == "30.00")
    assert amount(statement_under(events, 2), "balancing_energy") == "100.00"


@pytest.mark.parametrize(
    ("fields", "offer", "expected"),
    [
        ({}, {"min_gen_mw": 151}, ["from 50 MW to 151 MW, above its schedule of 150 MW; if"]),
        ({}, {"min_gen_mw": 150}, []),
        ({"award": {"regulation_mw": 10}}, {"min_gen_mw": 141}, ["less 10 MW of regulation"]),
        ({}, {"min_gen_mw": 151, "mode": "iso_flexible"}, []),
        ({"offer": {"min_gen_mw": 151, "min_gen_price": 20}}, {"min_gen_mw": 151}, []),
        ({"raised_min": {"mw": 60, "reason": "request"}}, {"min_gen_mw": 151}, []),
        ({"lbmp": 10}, {"min_gen_mw": 151}, []),  # no DAMAP is paid
    ],
)
def test_damap_beside_a_raised_self_commitment_is_paid_and_warned_of(fields, offer, expected):
    events = [*short_hour(**fields), bid(market="rt", **{"mode": "self_flexible"} | offer)]
    assert_warns(warnings_of(events, "unflagged_minimum"), *expected)
    assert warnings_of(events, "unflagged_minimum", revision=2) == []
    assert warnings_of(events, "unflagged_minimum", edition="2010") == []
    assert (Worked(events)["damap"] == "0.00") == ("lbmp" in fields)


@pytest.mark.parametrize(
    ("price", "agc", "reference", "dollars", "warned"),
    [
        (900, 112, None, "840.00", True),  # 12 x (900 - 60) / 12
        (160, 112, None, "100.00", False),
        (900, 112, 50, "90.00", False),
        (-41, 88, None, "101.00", True),
        (900, 88, None, "-840.00", False),
    ],
)
def test_a_large_regulation_adjustment_with_no_reference_bid_is_warned_of(price, agc, reference, dollars, warned):
    events = short_hour(da=100, output=agc, agc=agc, regulation_mw=20, offer={"steps": [[200, price]]})
    events += [fact("reference_bid", steps=[[200, reference]])] if reference else []
    assert Worked(events)["regulation_adjustment"] == dollars
    assert len(warnings_of(events, "no_reference_bid")) == warned
    assert warnings_of(events, "no_reference_bid", revision=2) == []
