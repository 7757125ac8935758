"""What a reader should know before relying on a month's invoices."""

from collections.abc import Iterator
from datetime import date

from settlement.invoices.payments.documents import standing_words
from settlement.invoices.records import SUSPENDED, UNMETERED, Invoices
from settlement.model.phrases import dollars_of_cents, listed, some_of
from settlement.model.results import Quality


def warnings_of(found: Invoices, today: date) -> Iterator[str]:
    for each in found.coverage:
        if missing := [day for day in each.missing if day < today]:
            yield f"{each.month:%Y-%m} has no statement for {len(missing)} of its days, first {missing[0]}"
        if each.quality == Quality.INCOMPLETE:
            yield f"{each.month:%Y-%m} rests on an incomplete statement"
    held = [item for each in found.invoices for item in each.held]
    if late := {item.day for item in held if any(_is_late(reason) for reason in item.reasons)}:
        yield f"changes to {', '.join(map(str, sorted(late)))} came too late, and are held"
    if waiting := {item.day for item in held if any(reason.startswith(SUSPENDED) for reason in item.reasons)}:
        yield f"changes to {', '.join(map(str, sorted(waiting)))} missed the true-up, and wait for the next run"
    if unmetered := {item.day for item in held if UNMETERED in item.reasons}:
        yield f"day-ahead reductions of {', '.join(map(str, sorted(unmetered)))} have no reading, and are held"
    for early in found.unreversed:
        what = f"the adjustment of {early.month:%Y-%m} for {early.customer} ({early.description})"
        yield f"{what} is not reversed, since its correction has not been invoiced"
    for month, description, why, is_billed in found.unshared:
        how = "is shared by the units known so far" if is_billed else "is not shared on this invoice"
        yield f"the adjustment of {month:%Y-%m} ({description}) {how}, since {why}"
    yield from _of_payments(found)
    for day, fault in sorted(found.unreadable.items()):
        yield f"no amount here rests on {day}, but anything held of it is not listed: {fault}"


def _is_late(reason: str) -> bool:
    return reason != UNMETERED and not reason.startswith(SUSPENDED)


def _of_payments(found: Invoices) -> Iterator[str]:
    if found.untracked:
        yield f"payments of {found.month:%Y-%m} are not tracked, since their table has no month that early"
    for each in found.unmatched:
        what = f"the payment of {dollars_of_cents(each.cents)} on {each.on}"
        yield f"{what} is not applied, since {each.customer} has nothing on the invoices of {found.month:%Y-%m}"
    accounts = {each.customer: each.account for each in found.invoices if each.account}
    if overdue := [name for name, account in accounts.items() if account.standing == "overdue"]:
        yield f"payment is overdue for {some_of(overdue)}"
    for name, account in accounts.items():
        if account.standing == "in_default":
            yield f"{name} is {standing_words(account)}"
    if lacks := sorted({each.lacks for account in accounts.values() for each in account.interests if each.lacks}):
        yield f"interest on what is late is not known, since there is {listed(lacks)}"
