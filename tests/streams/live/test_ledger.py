"""What the ledger sends as origins change."""

import json
import sqlite3

import pytest

from settlement.errors import Refused
from streams.live.ledger.ledger import Extent, Ledger
from tests.support.following import contents_of, taken

DAY = "2024-07-15"


def at(clock):
    return f"{DAY}T{clock}:00-04:00"


def meter(hour, mwh=None, **more):
    event = {"type": "meter", "resource": "U", "hour": at(f"{hour:02}:00"), **more}
    return event if mwh is None else event | {"mwh": mwh}


def scans(start, mw, **more):
    return {"type": "scan_series", "resource": "U", "start": start, "mw": mw, "rtd_mw": mw, **more}


@pytest.fixture
def ledger(tmp_path):
    opened = Ledger(tmp_path / "ledger.sqlite")
    yield opened
    opened.close()


def sent(ledger, *events, origin="a", **how):
    ledger.update(origin, contents_of(*events), **how)
    return taken(ledger)


def test_only_what_is_new_or_changed_is_sent_and_a_change_back_rises_again(ledger):
    assert sent(ledger, meter(1, 10)) == [meter(1, 10)]
    assert sent(ledger, meter(1, "10.0"), meter(2, 20)) == [meter(2, 20)]
    assert sent(ledger, meter(1, 11), meter(2, 20)) == [meter(1, 11, rev=1)]
    assert sent(ledger, meter(1, 10), meter(2, 20)) == [meter(1, 10, rev=2)]


def test_a_stated_rev_is_kept_unless_a_change_needs_a_higher(ledger):
    assert sent(ledger, meter(1, 9, rev=2), meter(1, 10, rev=5)) == [meter(1, 10, rev=5)]
    assert sent(ledger, meter(1, 10, rev=7)) == [meter(1, 10, rev=7)]
    assert sent(ledger, meter(1, 11, rev=7)) == [meter(1, 11, rev=8)]
    assert sent(ledger, meter(1, 12), origin="b") == []
    assert ledger.disagreements() == []


def test_a_change_while_the_last_is_unsent_gets_its_own_rev_after_a_restart(tmp_path):
    for mwh in (10, 11, 12):
        ledger = Ledger(tmp_path / "ledger.sqlite")
        ledger.update("a", contents_of(meter(1, mwh)))
        if mwh == 12:
            assert taken(ledger) == [meter(1, 10), meter(1, 11, rev=1), meter(1, 12, rev=2)]
        ledger.close()


def test_a_missing_row_is_withdrawn_only_within_its_series_window(ledger):
    sent(ledger, *(meter(hour, 1) for hour in range(1, 6)), meter(3, 1, resource="V"))
    assert sent(ledger, meter(2, 1), meter(4, 1)) == [meter(3, void=True, rev=1)]
    assert sent(ledger, meter(2, 1), meter(4, 1)) == []
    assert sent(ledger, meter(3, 1)) == [meter(3, 1, rev=2)]
    assert len(sent(ledger, meter(3, 1), extent=Extent.WHOLE)) == 5


def test_merged_intervals_and_a_pickup_that_was_large_leave_nothing_behind(ledger):
    point, pickup = {"type": "basepoint", "resource": "U"}, {"type": "pickup", "start": at("14:00")}
    first, second = (
        point | {"start": at(a), "end": at(b), "mw": 5} for a, b in (("14:00", "14:05"), ("14:05", "14:10"))
    )
    small, large = (pickup | {"end": at("14:10"), "kind": kind} for kind in ("small_reserve", "large_reserve"))
    sent(ledger, first, second, small)
    assert sent(ledger, first | {"end": at("14:10")}, large) == [
        first | {"end": at("14:10"), "rev": 1},
        point | {"start": at("14:05"), "void": True, "rev": 1},
        large,
        pickup | {"kind": "small_reserve", "void": True, "rev": 1},
    ]


def test_a_registration_is_withdrawn_by_its_key(ledger):
    unit = {"type": "resource", "resource": "U", "kind": "generator", "ptid": 1, "zone": "Z", "subzone": "S"}
    sent(ledger, unit | {"supplier": "P", "uol_mw": 1, "ramp_mw_per_min": 1})
    [withdrawal] = sent(ledger, extent=Extent.WHOLE)
    assert withdrawal == {"type": "resource", "resource": "U", "from": "0001-01-01", "void": True, "rev": 1}
    assert contents_of(withdrawal).events == 1


def test_scans_are_sent_as_they_grow_change_or_are_lost(ledger):
    start = at("14:00")
    assert sent(ledger, scans(start, [1.001, 0, -3])) == [scans(start, [1.001, 0, -3])]
    assert sent(ledger, scans(start, [1.001, 0, -3, 4])) == [scans(f"{DAY}T14:00:18-04:00", [4])]
    assert sent(ledger, scans(start, [9, 0, 8, None])) == [
        scans(start, [9, None, 8], rev=1),
        scans(f"{DAY}T14:00:18-04:00", [0], rev=1, void=True),
    ]


def test_a_conflict_within_one_origin_is_passed_on_as_one(ledger):
    sent(ledger, meter(1, 10), scans(at("14:00"), [1]))
    assert sent(ledger, meter(1, 11), scans(at("14:00"), [2]), extent=Extent.ADDITION) == [
        scans(at("14:00"), [2], rev=1),
        scans(at("14:00"), [1], rev=1),
        meter(1, 10, rev=1),
        meter(1, 11, rev=1),
    ]
    assert sent(ledger, meter(1, 11)) == [meter(1, 11, rev=2)]


def test_of_two_origins_the_later_counts_and_growth_does_not_flap(ledger):
    sent(ledger, meter(1, 10), saved_at=1)
    assert sent(ledger, meter(1, 11), origin="b", saved_at=2) == [meter(1, 11, rev=1)]
    assert sent(ledger, meter(1, 10), meter(2, 20), saved_at=3) == [meter(2, 20)]
    assert ledger.disagreements() == [("b", "a", 1, f"meter U at {at('01:00')}")]
    ledger.retire("b")
    assert (taken(ledger), ledger.disagreements()) == ([meter(1, 10, rev=2)], [])


def test_an_origin_that_is_gone_withdraws_nothing_and_does_not_come_back(ledger):
    sent(ledger, meter(1, 1), meter(2, 2), meter(3, 3), meter(9, 9))
    assert sent(ledger, meter(1, 1), meter(2, 2), meter(3, 3), origin="renamed") == []
    ledger.retire("a")
    assert sent(ledger, meter(1, 1), meter(3, 3), origin="renamed") == [meter(2, void=True, rev=1)]


def test_all_can_be_sent_again_or_above_a_floor(tmp_path):
    ledger = Ledger(tmp_path / "ledger.sqlite", least_rev=50)
    sent(ledger, meter(1, 10), meter(2, 20))
    sent(ledger, meter(1, 11))
    ledger.resend()
    assert taken(ledger) == [meter(1, 11, rev=51), meter(2, 20, rev=50)]
    ledger.close()


def test_a_refused_update_leaves_nothing(ledger):
    sent(ledger, meter(1, 10, rev=2**31 - 1))
    with pytest.raises(Refused, match="highest rev"):
        sent(ledger, meter(1, 11), meter(1, 5, resource="A"))
    assert sent(ledger, meter(1, 5, resource="A")) == [meter(1, 5, resource="A")]


def test_a_second_follower_a_newer_format_and_a_damaged_file_are_refused(ledger, tmp_path):
    with pytest.raises(Refused, match="another follower"):
        Ledger(ledger.path)
    (newer := sqlite3.connect(tmp_path / "newer.sqlite")).execute("PRAGMA user_version = 2")
    newer.close()
    with pytest.raises(Refused, match="has format 2, but this version of makewhole reads up to 1"):
        Ledger(tmp_path / "newer.sqlite")
    (tmp_path / "damaged.sqlite").write_text(json.dumps(["no database"] * 100))
    with pytest.raises(Refused, match="cannot be used: file is not a database"):
        Ledger(tmp_path / "damaged.sqlite")


def test_a_call_without_a_reference_keeps_the_series_that_older_ledgers_gave_it(ledger):
    first = {"type": "demand_call", "resource": "DR", "day": at("00:00"), "program": "edrp"}
    first |= {"start": at("10:00"), "end": at("11:00")}
    second = first | {"reference": "2", "start": at("16:00"), "end": at("17:00")}
    cells, _ = contents_of(first, second).tabulated()
    assert {cell.series.key for cell in cells} == {'{"resource":"DR"}', '{"reference":"2","resource":"DR"}'}
    assert len(sent(ledger, first, second)) == 2
    assert sent(ledger, first, second | {"local": True}) == [second | {"local": True, "rev": 1}]
