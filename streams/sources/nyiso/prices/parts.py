"""An LBMP and its parts, from one row."""

from decimal import Decimal

from streams.sources.nyiso.headings import Headings, Role
from streams.sources.nyiso.rows import Cells
from streams.sources.tables.table import Table

_FIELDS = {Role.PRICE: "price", Role.LOSSES: "losses", Role.CONGESTION: "congestion"}
_CENT = Decimal("0.01")
_NOISE = Decimal("0.0001")  # more than single precision leaves on any usual price
_NOISY_PLACES = 10
_ROUNDING = Decimal("0.02")  # of parts that were each rounded to the cent
_LARGEST = 10**12


def price_in(table: Table, text: str) -> str:
    """Without the noise of binary floats: 20.480000000000004 was 20.48."""
    number = table.number(text)
    if len(number.partition(".")[2]) < _NOISY_PLACES or not abs(value := Decimal(number)) < _LARGEST:
        return number
    cents = value.quantize(_CENT)
    return str(cents) if abs(value - cents) < _NOISE else number


class Parts:
    """In NYISO's files and in events, price = energy + losses - congestion. gridstatus adds its congestion."""

    def __init__(self, headings: Headings, congestion_added: bool) -> None:
        self._table = table = headings.table
        self._places = {field: headings.take(role) for role, field in _FIELDS.items() if role in headings}
        self._usually_added = congestion_added
        column = headings.column(Role.CONGESTION)
        self._nyisos_own = column.startswith("marginal_cost") or any(word in column for word in ("zonal_", "gen_"))
        checks = len(self._places) == len(_FIELDS) and not self._nyisos_own
        self._energy = headings.take_any(Role.ENERGY) if checks else None
        self._against_usual = self._unchecked = False
        table.numeric = list(self._places.values())
        if column and congestion_added:
            table.describe(self._places["congestion"], "the price of congestion, with the opposite sign to NYISO's")

    def _price(self, text: str) -> str:
        return price_in(self._table, text)

    def of(self, cells: Cells) -> dict[str, str]:
        parts = {field: self._table.cell(cells, place, self._price) for field, place in self._places.items()}
        if (
            not self._nyisos_own
            and (congestion := Decimal(parts.get("congestion", 0)))
            and self._is_added(cells, parts)
        ):
            parts["congestion"] = str(congestion.copy_negate())
        return parts

    def _is_added(self, cells: Cells, parts: dict[str, str]) -> bool:
        if self._energy is None or not cells[self._energy]:
            self._unchecked = True
            return self._usually_added
        price, losses, congestion = (Decimal(parts[field]) for field in _FIELDS.values())
        rest = price - losses - Decimal(self._table.cell(cells, self._energy, self._price))
        usual = congestion if self._usually_added else -congestion
        if abs(rest - usual) > _ROUNDING >= abs(rest + usual):
            self._against_usual = True
            return not self._usually_added
        return self._usually_added

    def note_assumptions(self) -> None:
        table = self._table
        if lacking := [field for field in _FIELDS.values() if field not in self._places]:
            table.note(f"has no {' or '.join(lacking)}; amounts are the same, but statements cannot show that part")
        if self._against_usual:
            sign = "NYISO's sign" if self._usually_added else "the opposite sign to NYISO's"
            table.note(f"its parts add up only if congestion has {sign}, and it was read so")
        if self._unchecked and not self._usually_added:
            table.note("congestion was taken to have NYISO's sign, by which a negative figure raises the price")
