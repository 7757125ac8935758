"""The headings and units of a meter's energy."""

import re
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from settlement.events.values import shown
from streams.sources.tables.cells import BadCell
from streams.sources.tables.name_hints import names_of
from streams.sources.tables.table import Table, plain
from tariff.exact import Number


class Measure(NamedTuple):
    name: str
    per_mega: int
    is_power: bool = False


MWH = Measure("MWh", 1)
MEASURES = {
    **dict.fromkeys(("mwh", "mwhr", "mwhrs"), MWH),
    **dict.fromkeys(("kwh", "kwhr", "kwhrs"), Measure("kWh", 1000)),
    "wh": Measure("Wh", 1_000_000),
    "mw": Measure("MW", 1, is_power=True),
    "kw": Measure("kW", 1000, is_power=True),
}


class Flow(Enum):
    NET = "the reading"
    OUT = "energy put into the grid"
    IN = "energy taken from the grid, which is subtracted"


class EnergyHeading(NamedTuple):
    measure: Measure | None
    flow: Flow
    words: frozenset[str]

    @property
    def is_average(self) -> bool:
        return bool(self.words & {"average", "avg", "mean", "integrated"})

    @property
    def says_meter(self) -> bool:
        return bool(self.words & {"meter", "metered", "revenue", "actual"}) or self.flow is not Flow.NET

    @property
    def is_sideless(self) -> bool:
        """Delivered and received are said from the plant's side by some, and from the grid's by others."""
        return bool(self.words & {"delivered", "del", "received", "rec"})


_OUT = {"delivered", "del", "injection", "injected", "export", "exported"}
_IN = {"received", "rec", "withdrawal", "withdrawn", "import", "imported", "consumed", "consumption"}
_NOUNS = {"net", "energy", "metered", "actual", "reading", "value", "generation", "generated", "output", "quantity"}
_OTHERS = {"meter", "revenue", "total", "interval", "hourly", "gen", "average", "avg", "mean", "integrated", "power"}
_WORDS = sorted({*MEASURES, *_OUT, *_IN, *_NOUNS, *_OTHERS}, key=lambda word: (-len(word), word))
_WORD = re.compile(f"(?:{'|'.join(_WORDS)})(?!ec|ead|ev)")  # kWh Received is not kWhr
_GAPS = {"", "null", "none", "nan", "n_a", "na", "no_data", "missing", "bad", "i_o_timeout"}


@lru_cache(maxsize=1 << 12)
def energy_heading(column: str) -> EnergyHeading | None:
    """Of a heading, spelt as by `plain`, that is made only of the words for a meter's energy."""
    letters = column.replace("_", "")
    found = _WORD.findall(letters)
    words = frozenset(found)
    measures = [MEASURES[word] for word in found if word in MEASURES]
    if "".join(found) != letters or len(measures) > 1 or not (measures or words & (_NOUNS | _OUT | _IN)):
        return None
    flow = Flow.NET
    if "net" not in words and words & (_OUT | _IN):
        flow = Flow.IN if words & _IN else Flow.OUT
    return EnergyHeading(measures[0] if measures else None, flow, words)


def without_measure(heading: str) -> tuple[str, Measure | None]:
    """Parts "UNIT_1 (kWh)" or "HE1 MW" from its unit."""
    found = re.fullmatch(r"(.+?)[ _.:(\[-]+([A-Za-z]{2,5})[)\]]?", heading[:300])
    if found and found[2].lower() in MEASURES:
        return found[1], MEASURES[found[2].lower()]
    return heading, None


def named_measure(table: Table) -> Measure | None:
    """The one unit in a table's names or title. MW there is more likely the size of the plant."""
    found = {MEASURES[word] for name in names_of(table).values() for word in name.split() if word in MEASURES}
    found = {measure for measure in found if not measure.is_power}
    return found.pop() if len(found) == 1 else None


def measure_in(text: str) -> Measure:
    if plain(text) not in MEASURES:
        raise BadCell(f"{shown(text)} is not MWh, kWh, MW or kW" if text else "missing")
    return MEASURES[plain(text)]


def reading_in(table: Table, cells: list[str], place: int) -> Number | None:
    """None for a gap: a blank, a dash, or a word such as N/A."""
    text = cells[place]
    if not text[-1:].isdigit() and plain(text) in _GAPS:
        return None
    return table.cell(cells, place, table.amount)
