"""What a day comes to, by customer and charge, and the billing units behind it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from settlement.facts.merging import Source
from settlement.invoices.adjustments.billing_units import DayUnits
from settlement.model.results import Quality
from settlement.model.statement import Statement

Amounts = Counter[tuple[str, str]]  # cents, by customer and charge


class Reason(NamedTuple):
    text: str
    charges: frozenset[str] | None = None  # those that it explains; by default, any


@dataclass(frozen=True)
class Billable:
    quality: Quality
    amounts: Amounts
    units: DayUnits = field(compare=False)
    reasons: tuple[Reason, ...] = ()  # why it is not what its version states

    def reduced_to(self, amounts: Amounts, why: str) -> "Billable | None":
        """None if that changes nothing."""
        differing = [key for key in {*amounts, *self.amounts} if amounts[key] != self.amounts[key]]
        changed = frozenset(charge for _, charge in differing)
        return replace(self, amounts=amounts, reasons=(*self.reasons, Reason(why, changed))) if changed else None


def amounts_of(statement: Statement) -> Amounts:
    amounts = Amounts()
    for line in statement.lines:
        amounts[statement.customer_of(line.party), line.charge] += line.cents
    return amounts


def billable(statement: Statement, source: Callable[[], Source], reasons: tuple[Reason, ...] = ()) -> Billable:
    """The facts behind the statement are asked for only if an adjustment is shared."""
    return Billable(statement.quality, amounts_of(statement), DayUnits(statement, source), reasons)
