"""The small acceptance cases. Their amounts are model-computed from the tariff, apart from this code."""

import json
from decimal import Decimal

import pytest

from settlement.model.statement import document
from settlement.statements.in_memory import settle_days
from streams.sources.loading import Reading, load
from tariff.parameters import Rulebook
from tests.support.market import CASES

EXPECTED = {path.name.split(".")[0]: json.loads(path.read_text()) for path in sorted(CASES.glob("*.expected.json"))}
# The cases state who pays DAMAP, but not who pays the other pools.
UNSTATED = ("bpcg_charge", "bpcg_station_power", "bpcg_credit", "import_curtailment_")


def amounts(days):
    lines = [(day["day"], line) for day in days for line in day["lines"] if not line["charge"].startswith(UNSTATED)]
    return {(day, x["party"], x["charge"], x["hour"]): x["amount"] for day, x in lines if Decimal(x["amount"])}


@pytest.mark.parametrize(("name", "edition"), [(name, edition) for name in EXPECTED for edition in EXPECTED[name]])
def test_case(name, edition):
    book = load([CASES / f"{name}.jsonl"], Reading())
    days = [document(each.statement, each.intervals) for each in settle_days(book, book.days(), Rulebook("", edition))]
    expected = EXPECTED[name][edition]["days"]

    assert amounts(days) == amounts(expected)
    rows = {(row["resource"], row["start"]): row for day in days for row in day["intervals"]}
    for row in (row for day in expected for row in day.get("intervals", [])):
        found = rows[row["resource"], row["start"]]
        assert {key: found[key] for key in row} == pytest.approx(row, abs=0.001)
