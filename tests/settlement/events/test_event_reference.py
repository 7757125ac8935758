"""The reference pages, held to the code."""

import json
import re
from typing import get_args

import pytest
from msgspec import inspect

from settlement.events import EVENT_TYPES, FACT_TYPES
from settlement.events.codec import decode
from settlement.events.resources import Flag, Market, Meter, Product, Trait
from settlement.facts.merging import FactSet
from settlement.model.charges import CHARGES
from tests.support.billed import Billed
from tests.support.market import book_of
from tests.support.paths import ROOT

EVENTS, BILLING, TARIFF = ((ROOT / "docs" / f"{name}.md").read_text() for name in ("events", "billing", "tariff"))
TABLES = re.findall(r"^\| Type \|.*\n.*\n((?:\|.*\n)+)", EVENTS, re.M)
ROWS = {name: cells for name, *cells in re.findall(r"^\| `(\w+)` \|(.*?)\|(.*)\|$", "".join(TABLES), re.M)}
LISTED_ONCE = {name for kind in (Flag, Market, Product, Trait) for name in get_args(kind)}


def quoted(text):
    return re.findall(r"`([\w.]+)`", text)


def examples(page):
    return [[json.loads(line) for line in block.splitlines()] for block in re.findall(r"```json\n(.*?)```", page, re.S)]


def names(info):
    """The fields and the allowed words of a type, at any depth."""
    yield from getattr(info, "values", ())
    for field in getattr(info, "fields", ()):
        yield field.encode_name
        yield from names(field.type)
    inner = [getattr(info, part, None) for part in ("item_type", "key_type", "value_type")]
    for each in filter(None, (*getattr(info, "types", ()), *inner)):
        yield from names(each)


def test_the_page_lists_the_event_types_and_their_words():
    assert ROWS.keys() == EVENT_TYPES.keys()
    assert set(quoted(EVENTS)) >= LISTED_ONCE | {"rev", "void"}


@pytest.mark.parametrize("name", EVENT_TYPES)
def test_a_types_row_names_its_key_and_every_field(name):
    info, (key, others) = inspect.type_info(EVENT_TYPES[name]), ROWS[name]
    assert set(names(info)) - {"rev", "void"} - LISTED_ONCE <= set(quoted(key + others))
    assert {field.encode_name for field in info.fields} - {"rev", "void"} <= set(quoted(key + others))
    if name in FACT_TYPES:
        spelt = {field.name: field.encode_name for field in info.fields}
        assert quoted(key) == [spelt[part] for part in FACT_TYPES[name].KEY]


@pytest.mark.parametrize("name", FACT_TYPES)
def test_the_documented_key_is_enough_to_void_a_fact(name):
    kinds = {field.encode_name: field.type for field in inspect.type_info(FACT_TYPES[name]).fields}
    values = dict.fromkeys(("hour", "day", "start", "at", "issued"), "2024-07-01T00:00:00-04:00") | {"ptid": 1}
    values |= dict.fromkeys(("from", "on", "month"), "2024-07-01") | {"fiscal_year": 2024}
    key = {part: values.get(part) or next(names(kinds[part]), "X") for part in quoted(ROWS[name][0])}
    (fact,), refusals = decode(json.dumps({"type": name, "rev": 1, "void": True} | key).encode())
    assert (refusals, fact.void, fact.key[0], FactSet([fact]).of(FACT_TYPES[name])) == ([], True, name, [])


def test_the_examples_do_what_the_pages_say():
    (meters, scans), (ferc_fee, participant) = examples(EVENTS), examples(BILLING)
    standing = [[str(m.mwh) for facts in book_of(meters[:n]).sets.values() for m in facts.of(Meter)] for n in (1, 2, 3)]
    assert standing == [["199/2"], ["401/4"], []]
    book = book_of(scans)
    assert [len(book.scans(hour)) for hour in book.scan_hours()] == [1]
    billed = Billed(participant)
    assert (billed["damap_charge"], billed.pool("damap")[-1], billed.blockers) == (
        {"LSE_1": "-45.00"},
        "1455.00",
        set(),
    )
    assert [decode(json.dumps(event).encode())[1] for event in ferc_fee] == [[], []]


def test_the_tariff_table_has_every_charge_and_names_real_files():
    table = re.search(r"^\| Section \| Rule .*\n.*\n((?:\|.*\n)+)", TARIFF, re.M)[1]
    rows = [row.split("|") for row in table.splitlines()]
    assert {charge for row in rows for charge in quoted(row[3])} - {"bid_rule"} == CHARGES.keys()
    for path in (path for row in rows for path in re.findall(r"`(.*?)`", row[5])):
        assert (ROOT / ("" if path.startswith("tariff/") else "settlement") / path).is_file(), path
