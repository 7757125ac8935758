"""Blank cells that become a zero, where a zero is unlikely to be meant."""

from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from streams.sources.tables.table import Table

# A price, with the quantity that it would make free. Its column may be absent.
_PRICE_OF = {
    "bid": {"min_gen_price": "min_gen_mw", "regulation_price": "regulation_mw"},
    "reference_bid": {"min_gen_price": "min_gen_mw"},
}
# Where other rows have a figure, a blank is more likely lost than zero.
_USUALLY_FILLED = {
    "bid": ("min_gen_mw", "startup_cost"),
    "schedule": ("energy_mw",),
    "import_schedule": ("da_mw",),
    "lbmp": ("losses", "congestion"),
}
_BARE_SCHEDULE = {"type", "resource", "hour", "rev"}


class Blanks:
    def __init__(self, table: Table, columns: Collection[str]) -> None:
        self._table, self._columns = table, columns
        self._unpriced: defaultdict[tuple[str, str], list[int]] = defaultdict(list)  # lines, by price and quantity
        self._blank: defaultdict[tuple[str, str], list[int]] = defaultdict(list)  # lines, by type and field
        self._doubted: set[tuple[str, str]] = set()

    def see(self, line: int, event: dict[str, Any]) -> None:
        kind = event["type"]
        if event.get("void"):
            return
        for price, quantity in _PRICE_OF.get(kind, {}).items():
            if price not in event and Decimal(event.get(quantity, 0)):
                self._unpriced[price, quantity].append(line)
        for field in _USUALLY_FILLED.get(kind, ()):
            if field not in event and field in self._columns:
                self._blank[kind, field].append(line)
            if field in event or (kind == "schedule" and event.keys() <= _BARE_SCHEDULE):
                self._doubted.add((kind, field))

    def note(self) -> None:
        for (price, quantity), lines in self._unpriced.items():
            state = "blank" if price in self._columns else "absent"
            self._table.note(
                f"{price} is {state} beside a {quantity} {in_lines(lines)}, and was taken as $0; write the price, or 0"
                " if that is meant"
            )
        for (kind, field), lines in self._blank.items():
            if (kind, field) in self._doubted:
                self._table.note(f"{field} is blank {in_lines(lines)}, and was taken as 0; write 0 if that is meant")


def in_lines(lines: list[int]) -> str:
    return f"in line {lines[0]}" if len(lines) == 1 else f"in {len(lines):,} rows, from line {lines[0]}"
