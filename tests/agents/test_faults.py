"""A fault stays where it is: with the party, the day or the folder that caused it."""

import json
from datetime import date
from pathlib import Path

import pytest

from agents.closing import day_jobs
from agents.settling.rounds import Settler
from settlement.engine import day as daily
from settlement.engine import hour
from settlement.engine.rule_lists import REAL_TIME_RULES
from settlement.errors import Unavailable
from settlement.facts.batch import Batch
from settlement.model.faults import FAULTS
from settlement.model.results import Quality
from settlement.statements import assembly
from state.archive.folder import forget_folders
from state.eviction import evict
from state.restore import restore
from state.tables.days.live import LiveDay, Stamps
from state.tables.days.situation import Monitor
from state.tables.faults import Faults
from streams.records import topics
from tests.stored.keep import price
from tests.stored.keep_restated import LONG_AGO, boundless_import
from tests.support import market as m
from tests.support.billed import withdrawals
from tests.support.settling import add, work
from tests.support.stack import Service, command, eventually, fetch

pytestmark = pytest.mark.any_broker
DAY, OTHER_DAY = "2024-07-15", "2024-07-20"
ON = date.fromisoformat(DAY)
TWO_UNITS = [*m.held_down(), *m.held_down(name="SICK"), *withdrawals("LSE", 10)]


def faults(statement):
    return [(problem.party, problem.message) for problem in statement.problems if problem.kind in FAULTS]


def plant(monkeypatch, place, error=ZeroDivisionError):
    """A bug that only the unit SICK, or for billing the whole day, runs into."""

    def failing(real, is_struck):
        def planted(*args):
            if is_struck(*args):
                raise error("planted")
            return real(*args)

        return planted

    if place == "rule":
        rules = REAL_TIME_RULES["generator"]
        monkeypatch.setitem(rules, "damap", failing(rules["damap"], lambda i: i.terms.resource.resource == "SICK"))
    elif place == "telemetry":
        monkeypatch.setattr(
            hour, "measure", failing(hour.measure, lambda _, __, own: any(w.resource == "SICK" for w in own))
        )
    elif place == "day":
        monkeypatch.setattr(daily, "_gaps", failing(daily._gaps, lambda party, *_: party == "SICK"))
    else:
        first, *rest = assembly.BILLING_STEPS
        monkeypatch.setattr(assembly, "BILLING_STEPS", (failing(first, lambda draft: draft.day == ON), *rest))


@pytest.fixture
def store(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home", shards=1) as service:  # it needs no broker
        restore(service.store)
        yield service.store


@pytest.mark.server
@pytest.mark.parametrize("place", ["rule", "telemetry", "day"])
def test_a_bug_in_one_partys_settlement_is_its_own_problem(store, monkeypatch, place):
    plant(monkeypatch, place)
    statement = m.settle(TWO_UNITS)
    ((party, message),) = faults(statement)
    assert party == "SICK" and message.endswith("an unexpected error in planted: ZeroDivisionError: planted")
    assert m.amount(statement, "damap") == "1500.00"
    assert {line.quality for line in statement.lines if line.charge == "damap_charge"} == {Quality.INCOMPLETE}

    add(store, TWO_UNITS)
    work(store, Settler(store))
    assert LiveDay(store, ON).statement() == statement
    assert [(alert.kind, alert.party) for alert in Monitor(store).look().alerts] == [("fault", "SICK")]


@pytest.mark.server
def test_a_bug_in_one_days_billing_leaves_the_rest_of_it_and_other_days(store, monkeypatch):
    events = [*TWO_UNITS, *m.held_down(day=OTHER_DAY)]
    with monkeypatch.context() as patch:
        plant(patch, "billing")
        statement = m.settle(events, day=DAY)
        assert [party for party, _ in faults(statement)] == [""] and not faults(m.settle(events, day=OTHER_DAY))
        assert (m.amount(statement, "damap"), m.amount(statement, "damap_charge", "LSE")) == ("1500.00", "-3000.00")
        add(store, events)
        work(store, Settler(store))
        day_jobs.tidy(store, [ON, date.fromisoformat(OTHER_DAY)], set())
        assert [(alert.kind, alert.day) for alert in Monitor(store).look().alerts[:1]] == [("fault", ON)]
    day_jobs.tidy(store, [ON], set())
    assert not Faults(store).all()


@pytest.mark.parametrize("place", ["rule", "day", "billing"])
def test_an_outage_is_never_taken_for_a_fault(monkeypatch, place):
    plant(monkeypatch, place, Unavailable)
    with pytest.raises(Unavailable):
        m.settle(TWO_UNITS)


def test_a_bug_in_reading_a_record_refuses_only_that_record(monkeypatch):
    batch = Batch()
    with monkeypatch.context() as patch:
        patch.setattr(Batch, "add_event", lambda *_: 1 / 0)
        (refusal,) = batch.add(record := json.dumps(m.bid()).encode())
    assert "ZeroDivisionError" in refusal.reason and refusal.text == record
    assert not batch.add(record) and len(batch.facts) == 1


def test_settle_goes_on_past_an_amount_too_large_to_keep(tmp_path):
    done = command(
        "settle", m.write_events(tmp_path / "a.jsonl", [*m.held_down(), boundless_import(DAY)]), "--format", "json"
    )
    (statement,) = json.loads(done.stdout)["days"]
    assert statement["totals"]["damap"] == "1500.00" and "bpcg_da_import" not in statement["totals"]
    assert "HUGE, all day: its daily uplift is not settled: its bpcg_da_import is beyond $" in done.stderr


def test_events_that_once_stopped_every_worker_stop_none_and_a_void_clears_the_fault(service):
    url, poison = service.start_console(), boundless_import(DAY)
    service.publish([*m.whole_day(), LONG_AGO, poison, *m.held_down(day=OTHER_DAY)])
    assert "HUGE, all day: its daily uplift is not settled" in service.run("close", DAY, status=1).stderr
    assert service.statement(DAY)["totals"]["damap"] == "1500.00"
    assert "version 1" in service.run("close", OTHER_DAY, "--force").stdout
    assert "Faults:\n  2024-07-15: HUGE: " in service.run("status").stdout
    eventually(lambda: "makewhole_days_with_faults 1.0" in fetch(f"{url}/metrics").text)
    (alert,) = fetch(f"{url}/api/v1/alerts", day=DAY, kind="fault").json()["items"]
    eventually(lambda: alert in service.records(topics.ALERTS))

    service.publish(
        [{"type": "import_schedule", "transaction": "HUGE", "hour": poison["hour"], "rev": 1, "void": True}]
    )
    assert "version 1; estimated" in service.run("close", DAY).stdout
    eventually(lambda: "makewhole_days_with_faults 0.0" in fetch(f"{url}/metrics").text)
    assert service.workers[0].process.poll() is None


@pytest.mark.parametrize("name", ["scans.parquet", "manifest.json"])
def test_a_damaged_file_is_its_days_fault_until_it_is_put_back(kafka, tmp_path, name):
    with Service(kafka, tmp_path / "home", keep_closed_hours=0) as service:
        worker = service.start_worker()
        service.publish(m.held_down())
        service.run("close", DAY, "--force")
        eventually(lambda: not Stamps.read(service.store).days())
        file = service.home / "archive" / DAY / "v1" / name
        whole = file.read_bytes()
        file.write_bytes(whole[: len(whole) // 2])
        if name == "manifest.json":  # a worker that has read it remembers it
            service.store.redis.one("FLUSHALL")
            worker.process.kill()
            worker = service.start_worker()

        service.publish([price(DAY, 70, 1), *m.held_down(day=OTHER_DAY)])
        assert f"{name} is damaged" in service.run("close", DAY, "--force", status=1).stderr
        assert "version 1" in service.run("close", OTHER_DAY, "--force").stdout
        eventually(lambda: list(Faults(service.store).all()) == [ON])
        assert f"{name} is damaged" in service.days()[DAY]["faults"][0]
        assert name in service.run("verify", DAY, status=1).stdout

        file.write_bytes(whole)
        eventually(lambda: not Faults(service.store).all())
        assert "version 2, forced; incomplete; uplift $2,000.00" in service.run("close", DAY, "--force").stdout
        assert service.run("verify", DAY).stdout.count("verified") == 2
        assert worker.process.poll() is None


def cut(store, day, name):
    """Cuts a file of the day's folder short, and gives a function that puts it back."""
    file = Path(store.archive.location, store.archive.newest(day).name, name)
    whole = file.read_bytes()
    file.write_bytes(whole[:100])
    forget_folders()
    return lambda: file.write_bytes(whole)


@pytest.mark.server
def test_a_days_damaged_scans_do_not_stop_the_next_from_being_archived(store):
    add(store, m.held_down(23) + m.held_down(24))
    work(store, Settler(store))
    assert evict(store, ON)
    cut(store, ON, "scans.parquet")
    assert evict(store, date(2024, 7, 16))


@pytest.mark.server
def test_the_damaged_day_of_one_units_failure_is_only_that_units_fault_on_later_days(store):
    may, sick = "2024-05-01", m.resource("SICK", voltage_support={"mvar": 30, "rate": 2976}, rev=1)
    failure = {"type": "voltage_failure", "resource": "SICK", "at": m.at(14, day=may), "kind": "regulator"}
    add(store, [sick, failure, *m.held_down(name="SICK", day=may)])
    work(store, Settler(store))
    assert evict(store, date.fromisoformat(may))
    put_back = cut(store, date.fromisoformat(may), "facts.parquet")
    add(store, [event for event in TWO_UNITS if event.get("resource") != "SICK" or event["type"] != "resource"])
    work(store, Settler(store))
    statement = LiveDay(store, ON).statement()
    assert {party for party, _ in faults(statement)} == {"SICK"} and m.amount(statement, "damap") == "1500.00"
    put_back()
    work(store, Settler(store))
    assert not Faults(store).all() and m.amount(LiveDay(store, ON).statement(), "damap", "SICK") == "1500.00"
