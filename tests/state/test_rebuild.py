"""An emptied Redis is rebuilt from the archive's checkpoint, and routine work does not grow with the archive."""

import asyncio
import json
import shutil
from datetime import date, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agents.alerts import Alerts
from agents.closing.day_jobs import tidy
from agents.closing.readiness import AutomaticClose
from agents.housekeeping import Housekeeping
from agents.runtime.periods import Periods
from agents.settling.rounds import Settler
from makewhole.stack.children import free_port, stop
from state.archive.files import Files
from state.checkpoint import Checkpoints
from state.eviction import evict
from state.restore import give_up_missing, restore
from state.tables import keys
from state.tables.days.archived import Archived
from state.tables.days.live import LiveDay
from state.tables.faults import Faults
from state.tables.intake import Intake, Span
from state.tables.server.connection import Connection
from state.tables.worker_status import WorkerStatus
from streams.kafka.sending import sending
from tests.support import market as m
from tests.support.settling import add, assert_as_from_scratch, work
from tests.support.stack import Service, eventually, fetch

pytestmark = pytest.mark.any_broker
DAY, OPEN, PRICED = "2024-07-15", "2024-07-20", "2024-07-25"


@pytest.mark.server
def test_a_checkpoint_holds_all_that_no_folder_does(tmp_path):
    with Service("127.0.0.1:9", tmp_path) as service:  # it needs no broker
        store, checkpoints = service.store, Checkpoints(service.store)
        restore(store)
        early = [*m.held_down(day=OPEN), *m.prices(day=PRICED)]
        add(store, early, [Span("t/0", 0, 5)])
        checkpoints.write("")
        first = checkpoints.latest()
        add(store, late := m.held_down(), [Span("t/0", 5, 9)])
        checkpoints.write("")
        latest = checkpoints.latest()
        assert latest.offsets == {"t/0": 9} and latest.parts[OPEN] == first.parts[OPEN]  # it is not written again

        store.redis.one("FLUSHALL")
        restore(store)
        assert Intake(store).applied() == {"t/0": 9}
        add(store, unit := [each for each in m.held_down(day=PRICED) if "market" not in each or each["type"] == "bid"])
        work(store, Settler(store))
        assert_as_from_scratch(store, early + late + unit)

        (service.home / "archive" / "checkpoint" / latest.parts[DAY].file).write_bytes(b"cut")
        store.redis.one("FLUSHALL")
        restore(store)
        assert Intake(store).applied() == {"t/0": 5}  # the one before is whole

        (earlier,) = (service.home / "archive" / "checkpoint").glob(f"{first.token}-*.json")
        earlier.write_text(earlier.read_text().replace('"t/0": 5', '"t/0": 7'))
        store.redis.one("FLUSHALL")
        restore(store)
        assert Intake(store).applied() == {} and date.fromisoformat(OPEN) in service.day_index.live_days()


@pytest.mark.server
def test_a_folder_that_a_checkpoint_relies_on_cannot_vanish_in_silence(tmp_path):
    with Service("127.0.0.1:9", tmp_path) as service:
        store, day = service.store, date.fromisoformat(DAY)
        restore(store)
        add(store, m.held_down(), [Span("t/0", 0, 5)])
        work(store, Settler(store))
        assert evict(store, day)
        Checkpoints(store).write("")
        shutil.move(service.home / "archive" / DAY, tmp_path / "elsewhere")
        store = service.settings.store()  # it remembers nothing of the folder
        store.redis.one("FLUSHALL")
        restore(store)
        assert "is missing" in Faults(store).all()[day][0].message

        shutil.move(tmp_path / "elsewhere", service.home / "archive" / DAY)
        tidy(store, [day], set())
        work(store, Settler(store))
        assert not Faults(store).all() and m.amount(LiveDay(store, day).statement(), "damap") == "1500.00"

        shutil.rmtree(service.home / "archive" / DAY)
        assert len(give_up_missing(store)) == 1 and not Archived(store).folders()


def test_a_registration_that_is_sent_again_has_no_day_reviewed(service):
    def common_after(events):
        service.publish(events)
        service.await_settled()
        return service.day_index.stamps().common

    assert common_after([m.resource()]) == common_after([m.resource()]) != common_after([m.resource(rev=1)])


def test_a_rebuild_reads_on_from_the_last_close_and_counts_nothing_twice(kafka, tmp_path):
    def counted():
        families = text_string_to_metric_families(fetch(f"http://127.0.0.1:{port}/metrics").text)
        names = ("makewhole_records", "makewhole_events", "makewhole_scans", "makewhole_worker_dead_letters")
        return {each.name: sum(sample.value for sample in each.samples) for each in families if each.name in names}

    with Service(kafka, tmp_path / "home") as service:
        port = free_port()
        service.start_worker("--metrics-port", port)
        service.publish(m.held_down() + m.held_down(day=OPEN))
        service.produce([b"spoilt"])
        service.run("close", DAY, "--force")
        assert Checkpoints(service.store).latest().parts.keys() == {"standing", OPEN}
        service.produce([json.dumps([m.prices(rt=70, day=OPEN)[1] | {"rev": 1}, *m.run(15, day=OPEN), {}]).encode()])
        service.await_settled()
        eventually(lambda: counted()["makewhole_worker_dead_letters"] == 2)
        before, statement = counted(), service.statement(OPEN)

        service.store.redis.one("FLUSHALL")
        eventually(lambda: service.store.is_set_up)
        service.await_settled()
        assert service.statement(OPEN) == statement and statement["totals"]["damap"] == "2000.00"
        assert "unchanged at version 1" in service.run("close", DAY).stdout
        assert (counted(), WorkerStatus(service.store).refused()) == (before, 2)


def test_a_pass_of_housekeeping_costs_the_same_whatever_the_archive_holds(kafka, tmp_path, monkeypatch):
    def cost():
        """Of a routine pass: the archive's listings and reads, and the bytes of Redis's replies."""
        spent = {"archive": 0, "redis": 0}

        def measured(name, real, size):
            def call(*args):
                spent[name] += size(found := real(*args))
                return found

            return call

        async def passes():
            async with sending(service.broker) as sender:
                housekeeping = Housekeeping(service.store, service.broker, Periods(), lambda: False)
                timers = Alerts(service.store, sender), AutomaticClose(service.store, service.broker, Periods())
                for timer in (*timers, housekeeping) * 5:  # the first ones look at every day once
                    await timer.run_once()
                housekeeping._look_at = 0.0
                service.store.note_change()
                with monkeypatch.context() as patch:
                    patch.setattr(Files, "names_in", measured("archive", Files.names_in, lambda found: 1 + len(found)))
                    patch.setattr(Files, "read", measured("archive", Files.read, lambda _: 1))
                    patch.setattr(Connection, "run", measured("redis", Connection.run, lambda found: len(repr(found))))
                    for timer in (*timers, housekeeping):
                        await timer.run_once()

        asyncio.run(passes())
        return spent

    def archive_more(days):
        """Copies of the one closed day, each known to need no restatement."""
        for day in days:
            shutil.copytree(service.home / "archive" / DAY, service.home / "archive" / str(day))
            service.store.redis.run(("HSET", slot.archived, str(day), f"{day}/v1") for slot in service.store.slots)
        stamps = service.day_index.stamps(*days)
        for day in days:
            service.store.redis.one("HSET", keys.CHECKED, str(day), f"{day}/v1 {stamps.fingerprint(day)} 0")

    monkeypatch.setattr("agents.closing.reviews._OPEN_DAY_CALM_S", 3600)
    with Service(kafka, tmp_path / "home", keep_closed_hours=0) as service:
        service.start_worker()
        service.publish(m.held_down() + m.held_down(day=OPEN))
        service.run("close", DAY, "--force")
        eventually(lambda: service.day_index.stamps().days() == {date.fromisoformat(OPEN)})
        stop(service.workers)
        few = cost()
        archive_more([date(2023, 1, 1) + timedelta(n) for n in range(200)])
        many = cost()
    assert many["archive"] == few["archive"] > 0
    assert many["redis"] < 1.02 * few["redis"]
