"""Whatever is accepted can be stored, read back, settled, archived and printed.

Each type of event is sent with each of its fields at and near that field's limits, beside a unit's ordinary hour.
MAKEWHOLE_FUZZ multiplies the number of random mixtures.
"""

import json
import os
import random
from datetime import date
from itertools import cycle

import pytest
from msgspec import inspect

from agents.settling.rounds import Settler
from makewhole.options import Format
from makewhole.printing import print_statements
from settlement.clock import day_of
from settlement.events import EVENT_TYPES, limits
from settlement.events.values import Hour, Instant
from settlement.facts.batch import Batch
from settlement.facts.merging import Book, FactSet
from settlement.model.faults import FAULTS
from settlement.statements.in_memory import settle_day
from state.restore import restore
from state.snapshot import Snapshot
from state.tables.days.day_index import DayIndex
from state.tables.faults import Faults
from state.tables.intake import Intake
from state.tables.keys import MARKET
from state.tables.logs import Logs
from streams.records.outputs import statement_outputs
from tariff.exact import Number
from tariff.parameters import Rulebook
from tests.support import market as m
from tests.support.samples import SAMPLES
from tests.support.seeds import seeds
from tests.support.settling import work
from tests.support.stack import Service

ROUNDS = int(os.environ.get("MAKEWHOLE_FUZZ", 1))
MIDNIGHT, HOUR = m.at(0), m.at(14)
LARGEST, SMALLEST = "9999999999." + "9" * limits.DECIMAL_PLACES, "0." + "0" * (limits.DECIMAL_PLACES - 1) + "1"
NUMBERS = [0, 1, -1, 999_999_999, LARGEST, f"-{LARGEST}", SMALLEST, f"-{SMALLEST}", limits.MAGNITUDE]
TIMES = ["1999-01-01T00:00:00Z", "1999-01-01T00:00:00+23:00", "1999-01-01T00:00:00-05:00", "1998-12-31T23:00:00Z"]
TIMES += ["2099-12-31T23:00:00-23:00", "2099-12-31T00:00:00-05:00", "2099-12-31T23:59:59-05:00", m.at(14, 59, 59)]
DATES = ["0001-01-01", "1999-01-01", "2024-07-01", "2024-07-15", "2099-12-31", "9999-12-01", "9999-12-31"]
NAMES = ["U", "\U0001f50c" * limits.NAME_CHARS, "=cmd|'\"{}:,\\\u2028\x85x", "U" * (limits.NAME_CHARS + 1)]
SPAN = {"start": HOUR, "end": m.at(14, 5)}
UNIT = {"resource": m.UNIT, "hour": HOUR}
PLACE = {"customer": "LSE", "subzone": "WEST-1", "hour": HOUR}
ORDINARY = {
    "resource": m.resource(voltage_support={"mvar": 30, "rate": 2976}),
    "bid": m.bid(),
    "mitigated_bid": UNIT | {"market": "rt", "min_gen_price": 30},
    "reference_bid": UNIT | {"steps": [[200, 30]]},
    "schedule": m.schedule(energy_mw=150, regulation_mw=5, starts=1),
    "basepoint": {"resource": m.UNIT, "mw": 100, "regulation_mw": 5, "starts": 2} | SPAN,
    "meter": UNIT | {"mwh": 99},
    "sre_commitment": {"resource": m.UNIT, "startup_cost": 100} | SPAN,
    "aborted_start": UNIT | {"startup_cost": 100, "startup_h": 10, "completed_h": 5},
    "quick_start": UNIT | {"capacity_mw": 10},
    "import_schedule": {"transaction": "T", "hour": HOUR, "ptid": m.PTID, "supplier": "S"}
    | {"da_mw": 10, "da_bid": 50, "rt_bid": -1},
    "import_interval": {"transaction": "T", "rtc_mw": 10, "rtd_mw": 5, "curtailed": True, "rtc_price": 1} | SPAN,
    "virtual_supply": {"transaction": "V", "hour": HOUR, "ptid": m.PTID, "supplier": "S", "mw": 10},
    "lbmp": m.prices()[1],
    "ancillary_price": m.prices()[3],
    "pickup": {"kind": "max_gen", "start": m.at(14, 40), "end": m.at(14, 45)},
    "withdrawal": PLACE | {"kind": "load", "mwh": 10},
    "load_forecast": PLACE | {"customer": "OTHER_LSE", "mwh": 10},
    "subzone_losses": {"subzone": "WEST-1", "hour": HOUR, "mwh": 1},
    "market_total": {"hour": HOUR, "load_mwh": 1000},
    "market_cost": {"pool": "damap", "hour": HOUR, "amount": 100},
    "residual_cost": {"hour": HOUR, "amount": 100},
    "real_time_purchase": {"customer": "LSE", "zone": "WEST", "hour": HOUR, "mwh": 10},
    "zone_forecast": {"zone": "WEST", "hour": HOUR, "forecast_mwh": 100, "day_ahead_mwh": 90},
    "dispute": {"reference": "D", "day": MIDNIGHT, "amount": 100, "from": "2024-07-15", "total_mwh": 1000},
    "penalty": {"reference": "P", "day": MIDNIGHT, "amount": 100, "from": "2024-07-15", "total_mwh": 1000},
    "ferc_fee": {"month": "2024-07-01", "estimated": 100}
    | dict.fromkeys(("injection_mwh", "withdrawal_mwh", "virtual_mwh", "tcc_mwh"), 10_000),
    "non_physical_activity": {"customer": "LSE", "kind": "tcc", "hour": HOUR, "mwh": 10},
    "enrollment": {"resource": "DR", "provider": "P", "lse": "LSE", "ptid": m.PTID, "zone": "WEST"}
    | {"subzone": "WEST-1", "sites": {"SITE": "weather_adjusted"}},
    "site_load": {"site": "SITE", "day": MIDNIGHT, "mwh": [5] * 24, "history": [10] * 720},
    "demand_award": {"resource": "DR", "day": MIDNIGHT, "hours": [{"hour": HOUR, "mw": 2, "min_mw": 1}]},
    "demand_call": {"resource": "DR", "day": MIDNIGHT, "program": "scr", "nomination": 500} | SPAN,
    "demand_reduction": {"resource": "DR", "hour": m.at(15), "mwh": 3},
    "voltage_failure": {"resource": m.UNIT, "at": HOUR, "kind": "steady_state", "recent_payments": [100]},
    "voltage_reinstatement": {"resource": m.UNIT, "from": "2024-07-01"},
    "black_start": {"resource": m.UNIT, "from": "2024-05-01", "equipment_cost": 365},
    "black_start_test": {"resource": m.UNIT, "on": "2024-07-15", "passed": False},
    "scan": {"resource": m.UNIT, "at": HOUR, "mw": 100, "rtd_mw": 100},
    "scans": {"at": HOUR, "resources": [m.UNIT], "mw": [100], "rtd_mw": [100]},
    "scan_series": {"resource": m.UNIT, "start": HOUR, "mw": [100, 100], "rtd_mw": [100, 100]},
}
ORDINARY = {name: {"type": name} | event | {"rev": 1} for name, event in (ORDINARY | SAMPLES).items()}


def extremes(info):
    """Values at, just within and just past the limits of a field's type."""
    match info:
        case inspect.CustomType(cls=cls):
            return {Number: NUMBERS, Instant: TIMES, Hour: TIMES}[cls]
        case inspect.UnionType(types=types):
            return [value for each in types for value in extremes(each)]
        case inspect.IntType(ge=low, le=high):
            return [low, 2**63] if high is None else [low, high, high + 1]
        case inspect.FloatType():
            return [0, limits.SCAN_MW, -limits.SCAN_MW, limits.SCAN_MW + 1, 409.9995, 1e-300]
        case inspect.LiteralType(values=values):
            return list(values)
        case inspect.TupleType(item_types=items):  # a step of a bid
            return [[value] * len(items) for value in extremes(items[0])]
        case inspect.CollectionType(item_type=item):
            longest = min(info.max_length or 24, 1500)
            return [[], *([value] * size for value in extremes(item) for size in (1, 2, longest))]
        case inspect.DictType(key_type=key, value_type=value):
            return [{}, *({name: each} for name, each in zip(cycle(extremes(key)), extremes(value)))]
        case inspect.StructType(fields=fields):
            usual = {"hour": HOUR, "mw": 2, "mvar": 30, "reason": "request"}
            whole = {field.encode_name: usual[field.encode_name] for field in fields if field.required}
            return [whole | {field.encode_name: value} for field in fields for value in extremes(field.type)]
    return {
        inspect.StrType: NAMES,
        inspect.BoolType: [True, False],
        inspect.DateType: DATES,
        inspect.NoneType: [None],
        inspect.RawType: [[name] for name in NAMES],
    }[type(info)]


def variants(name):
    for field in inspect.type_info(EVENT_TYPES[name]).fields:
        for value in extremes(field.type):
            event = ORDINARY[name] | {field.encode_name: value}
            if field.encode_name == "start" and "end" in event:  # or the span would never be accepted
                event["end"] = value.replace(":00:00", ":05:00")
            yield event


def accepted(events):
    return [event for event in events if not Batch().add(json.dumps(event).encode())]


def batch_of(events):
    batch = Batch()
    for event in events:
        assert not batch.add(json.dumps(event).encode())
    return batch


def assert_foreseen(problems):
    """An amount too large to keep is a fault by design. Any other would be a bug that had been contained."""
    assert [each.message for each in problems if each.kind in FAULTS and "is beyond $" not in each.message] == []


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service("127.0.0.1:9", tmp_path_factory.mktemp("home"), shards=1) as running:  # it needs no broker
        yield running


def through_every_step(service, events):
    store, batch, book = service.store, batch_of(events), Book()
    book.add(batch)
    store.redis.one("FLUSHALL")
    restore(store)
    assert Intake(store).apply(batch.facts, batch.scans(), scan_stamps=batch.scan_stamps)
    for scope, hour in book.sets:
        if scope in ("advisory", "dispatch"):  # no statement reads these, so they go in no log
            continue
        slot = store.shard_slots[0] if scope == "party" else MARKET
        assert Logs(store).read(slot, scope, hour).facts.winners.keys() == book.facts(scope, hour).winners.keys()
    work(store, Settler(store))
    assert_foreseen(problem for own in Faults(store).all().values() for problem in own)
    for day in book.days():
        stamps, live = DayIndex(store).stamps(day), DayIndex(store).live(day)
        statement = live.statement()
        assert_foreseen(statement.problems)
        with Snapshot(store, day) as snapshot:
            name = store.archive.staging(snapshot.stage(live, statement, stamps))
        folder = store.archive.folder(name)
        assert folder.statement() == statement == settle_day(folder, day, folder.rules, folder.carries()).statement
        assert folder.intervals() == live.intervals()
        assert list(statement_outputs(folder.statement(), None))
        for style in Format:
            print_statements([(statement, None), (statement, folder.intervals())], style)
        store.archive.files.discard(name)


def test_every_type_is_driven():
    assert ORDINARY.keys() == EVENT_TYPES.keys() and accepted(ORDINARY.values()) == list(ORDINARY.values())


@pytest.mark.soak
@pytest.mark.parametrize("name", EVENT_TYPES)
def test_each_field_at_its_limits_can_be_settled(name):
    """One at a time, in memory, where none can hide behind another."""
    everything, events = batch_of([*m.held_down(), *ORDINARY.values()]), list(variants(name))
    assert 0 < len(accepted(events)) < len(events)
    for event in accepted(events):
        book, own = Book(), batch_of([event | {"rev": max(event["rev"], 2)}])
        book.add(everything)
        book.add(own)
        touched = {day_of(hour) for hour in (*own.scans(), *(fact.filed_hour for fact in own.facts)) if hour}
        for day in (touched | FactSet(own.facts).penalty_days()) or {date(2024, 7, 15)}:
            assert_foreseen(settle_day(book, day, Rulebook().on(day), {}).statement.problems)


@pytest.mark.parametrize("seed", seeds(12 * ROUNDS, usual=2))
def test_mixtures_of_extremes_are_stored_read_back_settled_archived_and_printed(service, seed, capsys):
    """The twelve seeds of a round share out every variant, and the highest revision among them is drawn by lot."""
    chance, events = random.Random(seed), [*m.held_down(), *ORDINARY.values()]
    for name in EVENT_TYPES:
        own = accepted(variants(name))
        random.Random(seed // 12).shuffle(own)
        events += [event | {"rev": chance.choice([0, 1, 2, 3, limits.REVISION])} for event in own[seed % 12 :: 12]]
        several = [*chance.sample(own, 3), ORDINARY[name]]
        mixed = {key: value for event in several for key, value in event.items() if value != ORDINARY[name].get(key)}
        events += accepted([ORDINARY[name] | mixed | {"rev": 4}])
    through_every_step(service, events)
    assert "2024-07-15" in capsys.readouterr().out


def test_facts_that_together_pass_the_size_of_a_record_are_read_back(service):
    load = ORDINARY["site_load"] | {"history": [LARGEST] * 1500}
    batch = batch_of(load | {"site": f"SITE_{n}"} for n in range(250))
    service.store.redis.one("FLUSHALL")
    restore(service.store)
    Intake(service.store).apply(batch.facts, {})
    assert len(Logs(service.store).read(MARKET, "billing", batch.facts[0].filed_hour).facts.winners) == 250
