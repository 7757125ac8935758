"""A month on the real service: close, invoice, correct, true up and close out."""

import asyncio
import json
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest

from agents.closing.close_day import CloseOptions, close_day
from tariff.billing.calendar import days_of
from tests.support.fleet import fleet_day, meter, real_time_price, withdrawal
from tests.support.paths import ROOT
from tests.support.stack import Service, eventually

pytestmark = pytest.mark.any_broker
JUNE = days_of(date(2024, 6, 1))
CONSUMER = ROOT / "examples" / "statement_consumer.py"


@pytest.fixture
def service(kafka, tmp_path):
    with Service(kafka, tmp_path / "home", shards=1, partitions=1) as running:
        yield running


def close(service, day, received=None, ordered=False):
    options = CloseOptions(ordered=ordered, received=received and date.fromisoformat(received))
    return asyncio.run(close_day(service.store, service.broker, day, options, lambda _: None))[0]


def charges(*documents):
    found = Counter()
    for invoice in (invoice for document in documents for invoice in document["invoices"]):
        for item in (item for item in invoice["items"] if item["kind"] == "charge"):
            found[invoice["customer"], item["charge"]] += Decimal(item["amount"])
    return dict(found)


def consume(service):
    books, topic = service.home / "books.sqlite", f"{service.settings.topic_prefix}.statements"
    args = [sys.executable, CONSUMER, service.settings.kafka, books, "--topic", topic]
    booked = subprocess.run(args, capture_output=True, text=True, check=True, timeout=120).stdout.splitlines()
    with closing(sqlite3.connect(books)) as journal:
        return booked, dict(journal.execute("select party, sum(cents) from journal group by party"))


@pytest.mark.soak
@pytest.mark.long
def test_a_months_invoices_add_up_to_its_latest_statements(service, tmp_path):
    (rates := tmp_path / "rates.csv").write_text("quarter,percent\n2024-Q3,8\n2024-Q4,8\n2025-Q1,8\n2025-Q2,8\n")

    def invoice(month, *flags):
        return json.loads(service.run("invoice", month, "--format", "json", "--rates", rates, *flags).stdout)

    service.publish([event for day in JUNE for event in fleet_day(str(day))])
    service.start_worker()  # only now, or it could close a day whose meters were still on their way
    # The feed has passed these, so they close by themselves, though not always in order.
    eventually(lambda: all(map(service.day_index.versions, reversed(JUNE[:-1]))), 600)
    assert close(service, JUNE[-1]).version == 1
    initial = invoice("2024-06")
    assert {each["customer"]: each["total"] for each in initial["invoices"]} == {
        "GENCO_1": "2527500.00",  # 30 days of 84,250
        "GENCO_2": "2527500.00",
        "LSE_A": "-67500.00",
        "LSE_B": "-22500.00",
    }
    assert len(consume(service)[0]) == 30

    service.publish([real_time_price("2024-06-10", 70), meter("2024-06-11", 98, rev=1), meter("2024-06-12", 95, rev=1)])
    for day, received in ((JUNE[9], "2024-07-20"), (JUNE[10], "2024-09-09"), (JUNE[11], "2024-09-10")):
        assert close(service, day, received).version == 2
    true_up = invoice("2024-10")
    assert charges(true_up) == {
        ("GENCO_1", "balancing_energy"): -620,  # the price, and the meter that came in time
        ("GENCO_1", "damap"): 500,
        ("GENCO_2", "balancing_energy"): -500,
        ("GENCO_2", "damap"): 500,
        ("LSE_A", "damap_charge"): -750,
        ("LSE_B", "damap_charge"): -250,
    }
    assert [(h["day"], h["amount"]) for each in true_up["invoices"] for h in each["held"]] == [
        ("2024-06-12", "-300.00")
    ]
    assert [each["total"] for each in true_up["invoices"] if each["customer"] == "LSE_A"] == ["-770.62"]

    service.publish([withdrawal("2024-06-20", "LSE_B", 30, rev=1)])
    assert close(service, JUNE[19], "2024-11-25").version == 2
    assert close(service, JUNE[11], "2025-01-15", ordered=True).version == 3
    close_out = invoice("2025-03")
    assert (invoice("2024-06"), invoice("2024-10")) == (initial, true_up)

    by_customer, by_party = Counter(), Counter()
    for statement in (service.day_index.view(day).statement() for day in JUNE):
        for line in statement.lines:
            by_customer[statement.customer_of(line.party), line.charge] += Decimal(line.cents) / 100
            by_party[line.party] += line.cents
    assert charges(initial, true_up, close_out) == by_customer
    assert not any(each["held"] for each in close_out["invoices"])
    booked, journal = consume(service)
    assert (len(booked), journal) == (5, by_party)
