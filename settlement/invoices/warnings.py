"""What a reader should know before relying on a month's invoices."""

from collections.abc import Iterator
from datetime import date

from settlement.invoices.records import UNMETERED, Invoices
from settlement.model.results import Quality


def warnings_of(found: Invoices, today: date) -> Iterator[str]:
    for each in found.coverage:
        if missing := [day for day in each.missing if day < today]:
            yield f"{each.month:%Y-%m} has no statement for {len(missing)} of its days, first {missing[0]}"
        if each.quality == Quality.INCOMPLETE:
            yield f"{each.month:%Y-%m} rests on an incomplete statement"
    held = [item for each in found.invoices for item in each.held]
    if late := {item.day for item in held if item.reasons != (UNMETERED,)}:
        yield f"changes to {', '.join(map(str, sorted(late)))} came too late, and are held"
    if unmetered := {item.day for item in held if UNMETERED in item.reasons}:
        yield f"day-ahead reductions of {', '.join(map(str, sorted(unmetered)))} have no reading, and are held"
    for early in found.unreversed:
        what = f"the adjustment of {early.month:%Y-%m} for {early.customer} ({early.description})"
        yield f"{what} is not reversed, since its correction has not been invoiced"
    for day, fault in sorted(found.unreadable.items()):
        yield f"no amount here rests on {day}, but anything held of it is not listed: {fault}"
