"""What a day comes to, by customer and charge."""

from collections import Counter
from dataclasses import dataclass

from settlement.results import Quality
from settlement.statement import Statement

Amounts = Counter[tuple[str, str]]  # cents, by customer and charge


@dataclass(frozen=True)
class Billable:
    quality: Quality
    amounts: Amounts
    reasons: tuple[str, ...] = ()  # why it is not what its version states


def billable(statement: Statement, reasons: tuple[str, ...] = ()) -> Billable:
    amounts = Amounts()
    for line in statement.lines:
        amounts[statement.customer_of(line.party), line.charge] += line.cents
    return Billable(statement.quality, amounts, reasons)
