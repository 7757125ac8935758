"""Nothing becomes final by accident, and each open day says what it waits for."""

import json
from datetime import date
from time import time

import pytest

from settlement.clock import hours_of
from settlement.facts.batch import Batch
from settlement.statements import coverage
from settlement.statements.in_memory import book_day
from state.restore import restore
from state.tables.arrivals import Arrivals
from state.tables.intake import Intake
from state.tables.worker_status import WorkerStatus
from tariff.parameters import Rulebook
from tests.support import market as m
from tests.support.billed import withdrawals
from tests.support.stack import Service, eventually, fetch

pytestmark = pytest.mark.any_broker
DAY, EARLIER = "2024-07-15", "2024-07-01"
END = hours_of(date.fromisoformat(DAY)).stop


def scan(hour, minute=0, day=DAY):
    return {"type": "scan", "resource": m.UNIT, "at": m.at(hour, minute, day=day), "mw": 100, "rtd_mw": 100}


def feed(hour, day=DAY):
    """Ten minutes of it."""
    return m.run(hour, day=day, minutes=[0, 5])


def waits(service, day, text):
    """Until a worker has looked at the day and left it open."""
    eventually(lambda: text in WorkerStatus(service.store).waits_of([on := date.fromisoformat(day)], True)[on])
    found = service.days()[day]
    assert found["version"] is None and text in found["waits_for"]


def closed(service, day):
    eventually(lambda: service.day_index.versions(date.fromisoformat(day)))
    return service.statement(day)


@pytest.mark.parametrize(
    ("events", "lacks"),
    [
        ([m.resource(), *map(m.bid, range(24))], coverage.NO_REAL_TIME),
        (m.whole_day(), None),
        ([event for event in m.whole_day() if event.get("start") != m.at(23, 55)], coverage.NO_REAL_TIME),
        ([m.resource(), *withdrawals("LSE", 10)], coverage.NO_REAL_TIME),
        (withdrawals("LSE", 10), None),
        (withdrawals("LSE", 10, hours=range(23)), coverage.NO_WITHDRAWALS),
        ([{"type": "market_total", "hour": m.at(hour), "load_mwh": 9} for hour in range(24)], coverage.NO_REAL_TIME),
    ],
    ids=["bids alone", "whole", "cut short", "a plant's load alone", "only load", "only load, cut short", "totals"],
)
def test_only_a_days_own_data_covers_it(events, lacks):
    assert coverage.lacking(book_day(m.book_of(events), date.fromisoformat(DAY), Rulebook())) == lacks


@pytest.mark.server
def test_only_a_run_of_stamps_moves_the_feeds_time(tmp_path):
    def has_passed(events):
        batch = Batch()
        for event in events:
            assert not batch.add(json.dumps(event).encode())
        service.store.redis.one("FLUSHALL")
        restore(service.store)
        Intake(service.store).apply(batch.facts, batch.scans(), scan_stamps=batch.scan_stamps)
        return Arrivals(service.store).has_passed(END + 3600)

    with Service("127.0.0.1:9", tmp_path) as service:  # it needs no broker
        live, series = m.run(24, minutes=range(0, 30, 5)), m.run(80, minutes=[0])[1]
        assert not has_passed([*live, scan(25, 15)])
        assert not has_passed([*live, scan(80), scan(100), scan(120)])
        assert not has_passed([*live, series | {"mw": [1] * 600, "rtd_mw": [1] * 600}])
        assert not has_passed([*live, *(scan(80) | {"resource": f"U{n}"} for n in range(9))])
        assert not has_passed([event | {"void": True} for event in feed(25)])
        assert not has_passed(feed(0, f"{date.fromtimestamp(time()).year + 2}-07-15"))  # a wrong clock
        flood = [scan(0, minute, f"{date.fromtimestamp(time()).year + 2}-07-15") for minute in range(3100)]
        assert has_passed(flood + feed(25))
        assert has_passed(feed(25)) and has_passed(feed(0, "2024-10-15"))
        assert has_passed(withdrawals("LSE", 1, hours=[24, 25, 26]))


def test_a_live_day_closes_once_and_earlier_ones_do_not_by_accident(service):
    service.publish([*m.whole_day(), *feed(24), scan(80)])
    waits(service, DAY, "the feed to move past 01:00 EDT on 2024-07-16")
    service.publish(feed(25))
    assert (closed(service, DAY)["version"], closed(service, DAY)["forced"]) == (1, False)

    service.publish([m.prices(rt=70)[1] | {"rev": 1}, *m.whole_day(EARLIER), m.bid(day="2024-07-02")])
    waits(service, EARLIER, "its back-fill to be quiet for 5 min")
    waits(service, "2024-07-02", coverage.NO_REAL_TIME)
    eventually(lambda: service.days()[DAY]["pending"])
    assert service.days()[DAY]["version"] == 1
    assert "waits for its back-fill" in service.run("status").stdout
    url = service.start_console()
    eventually(lambda: fetch(f"{url}/readyz").is_success)
    listed = {day["day"]: day["waits_for"] for day in fetch(f"{url}/api/v1/days").json()["items"]}
    assert listed[DAY] is None and "back-fill" in listed[EARLIER]
    assert fetch(f"{url}/api/v1/days/{EARLIER}").json()["waits_for"] == listed[EARLIER]


def test_once_quiet_a_back_filled_day_closes_unless_it_is_uncovered_or_has_gaps(kafka, tmp_path):
    with Service(kafka, tmp_path, quiet_minutes=0.02) as service:
        service.start_worker()
        service.publish([m.resource(), *feed(24)])
        service.await_settled()
        gap = m.run(3, day="2024-07-03", minutes=[10])
        events = [*(m.bid(hour, day=EARLIER) for hour in range(24)), *m.whole_day("2024-07-05")]
        service.publish(
            events
            + [event for event in m.whole_day("2024-07-03", "OTHER") + m.whole_day("2024-07-03") if event not in gap]
        )
        assert closed(service, "2024-07-05")["totals"]["damap"] == "1500.00"
        waits(service, EARLIER, coverage.NO_REAL_TIME)
        waits(service, "2024-07-03", "1 gap or other problem")
        service.publish(gap)
        assert not closed(service, "2024-07-03")["forced"]


def test_a_participant_with_only_load_closes_by_its_withdrawals(kafka, tmp_path):
    with Service(kafka, tmp_path, quiet_minutes=0) as service:
        service.start_worker()
        service.publish(withdrawals("LSE", 10, hours=[*range(23), 24, 25, 26]))
        waits(service, DAY, coverage.NO_WITHDRAWALS)
        service.publish(withdrawals("LSE", 10, hours=[23]))
        assert closed(service, DAY)["version"] == 1


def test_past_the_deadline_a_day_closes_with_its_gaps_marked(kafka, tmp_path):
    with Service(kafka, tmp_path, quiet_minutes=0, close_deadline_hours=6) as service:
        service.start_worker()
        service.publish([*m.held_down(), m.bid(day=EARLIER), *feed(25)])
        waits(service, DAY, coverage.NO_REAL_TIME)
        service.publish(feed(30))
        statement = closed(service, DAY)
        assert (statement["forced"], statement["quality"], statement["totals"]["damap"]) == (
            True,
            "incomplete",
            "1500.00",
        )
        assert {problem["kind"] for problem in statement["problems"]} >= {"gap", "unfinished"}
        bids_alone = closed(service, EARLIER)  # it has no gap of its own, and must not pass for a complete $0
        assert (bids_alone["quality"], [each["kind"] for each in bids_alone["problems"]]) == (
            "incomplete",
            ["uncovered"],
        )
        assert "verified" in service.run("verify", EARLIER).stdout


def test_a_day_waits_for_a_registered_unit_whose_file_may_be_next(service):
    service.publish([m.resource("NEXT_FILE"), *m.whole_day(), *feed(25)])
    waits(service, DAY, "its input to be quiet for 5 min")


def test_a_failure_alone_makes_a_day_that_can_be_closed(service):
    support = {"mvar": 30, "rate": 2976, "installed_capacity": True}
    failure = {"type": "voltage_failure", "resource": m.UNIT, "at": m.at(9), "kind": "contingency"}
    service.publish([m.resource(voltage_support=support), failure])
    waits(service, DAY, coverage.NO_REAL_TIME)
    service.run("close", DAY)
    assert service.statement(DAY)["totals"]["voltage_support_withheld"] == "-7440.00"
    assert "verified" in service.run("verify", DAY).stdout
