"""The example consumer books each version once, whatever the order and the repeats. test_month runs it on a broker."""

import json
import random
import sqlite3
from datetime import date

import pytest

from examples.statement_consumer import SCHEMA, apply
from settlement.model.results import Line, Quality
from settlement.model.statement import Statement
from streams.records.outputs import statement_outputs


def records(version, amounts):
    lines = [Line(party, "bpcg_rt", None, cents) for party, cents in amounts.items()]
    rest = {"problems": [], "pools": [], "parties": {}, "parameters": {}, "version": version, "closed_at": 1}
    statement = Statement(day=date(2024, 7, 15), edition="restated", quality=Quality.COMPLETE, lines=lines, **rest)
    return [json.loads(output.value) for output in statement_outputs(statement, None)]


FIRST = {f"UNIT_{n}": n + 1 for n in range(4500)}
SECOND = {party: cents for party, cents in FIRST.items() if party != "UNIT_7"} | {"UNIT_0": -250}


@pytest.fixture
def books():
    books = sqlite3.connect(":memory:")
    books.executescript(SCHEMA)
    yield books
    books.close()


def test_a_version_is_booked_when_whole_and_a_restatement_as_its_change(books):
    assert [apply(books, record) for record in records(1, FIRST) * 2] == [False, False, True, False, False, False]
    assert [apply(books, record) for record in records(2, SECOND)] == [False, False, True]
    assert dict(books.execute("select party, cents from journal where version = 2")) == {"UNIT_0": -251, "UNIT_7": -8}


@pytest.mark.parametrize("seed", range(5))
def test_any_order_with_repeats_comes_to_the_latest_version(books, seed):
    stream = (records(1, FIRST) + records(2, SECOND)) * 2
    random.Random(seed).shuffle(stream)
    for record in stream:
        apply(books, record)
    assert dict(books.execute("select party, sum(cents) from journal group by party having sum(cents)")) == SECOND
    assert books.execute("select count(*) from parts").fetchone() == (0,)
