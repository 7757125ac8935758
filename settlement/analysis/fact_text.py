"""A fact, or a change to one, in a few words."""

from datetime import date
from typing import Any

import orjson

from settlement.analysis.explain import fact_document
from settlement.analysis.splitting.changes import ChangedFact
from settlement.clock import clock_time, day_of, local
from settlement.events.base import Fact
from settlement.events.values import Instant


def subject_of(fact: Fact, day: date | None = None) -> str:
    """Its key. A time has its date only if that is not `day`."""

    def part(value: Any) -> str:
        if not isinstance(value, Instant):
            return str(value)
        if day in (None, day_of(value)):
            return clock_time(value)
        return f"{local(value):%Y-%m-%d} {clock_time(value)}"

    return " ".join(part(value) for value in fact.key[1:] if value not in (None, date.min))


def short_text(value: Any) -> str:
    text = value if isinstance(value, str) else orjson.dumps(value).decode().replace('"', "")
    return text if len(text) <= 80 else f"{text[:77]}..."


def what_it_says(fact: Fact) -> str:
    return ", ".join(f"{name} {short_text(value)}" for name, value in _values(fact).items() if name != "end")


def what_differs(change: ChangedFact) -> str:
    """Of a fact that both sides have."""
    was, now = (_values(fact) for fact in change if fact)
    return ", ".join(
        f"{field} {short_text(was.get(field, 'none'))} -> {short_text(now.get(field, 'none'))}"
        for field in was | now
        if was.get(field) != now.get(field)
    )


def _values(fact: Fact) -> dict[str, Any]:
    key = {"type", "rev", "from", *fact.KEY}
    return {name: value for name, value in fact_document(fact).items() if name not in key}
