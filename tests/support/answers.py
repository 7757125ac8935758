"""The plain answer that `explain` gives for a line of a small market."""

from datetime import date, datetime

from settlement.analysis.explain import explain
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.billed import DAY
from tests.support.market import at, book_of


def summary(events, party, charge, hour=None):
    view = book_day(book_of(events), date.fromisoformat(DAY), Rulebook())
    found = explain(view, party, charge, hour and int(datetime.fromisoformat(at(hour)).timestamp()))
    assert found.worked == found.stated
    return found.summary
