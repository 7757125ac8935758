"""What a day comes to, by customer and charge."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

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
    reasons: tuple[Reason, ...] = ()  # why it is not what its version states

    def reduced_to(self, amounts: Amounts, why: str) -> "Billable | None":
        """None if that changes nothing."""
        differing = [key for key in {*amounts, *self.amounts} if amounts[key] != self.amounts[key]]
        changed = frozenset(charge for _, charge in differing)
        return Billable(self.quality, amounts, (*self.reasons, Reason(why, changed))) if changed else None


def billable(statement: Statement, reasons: tuple[Reason, ...] = ()) -> Billable:
    amounts = Amounts()
    for line in statement.lines:
        amounts[statement.customer_of(line.party), line.charge] += line.cents
    return Billable(statement.quality, amounts, reasons)
