"""What a table's name says that it holds: its sheet's name, else its file's, else a title above its header."""

import re
from pathlib import Path
from typing import NamedTuple

from settlement.errors import Refused
from settlement.events import EVENT_TYPES
from streams.sources.tables.table import Table, plain

# The field's words, each with the types that it may mean, the likeliest first.
_WORDS = {
    r"\b(?:rev(?:enue)?|sub)?meter\w*|\bmv ?90\b|\bactuals?\b": ("meter", "withdrawal", "site_load", "scan"),
    r"schedul\w*|\bsche?ds?\b|\bsch\b|award\w*|\bcleared\b": ("schedule", "import_schedule", "virtual_supply"),
    r"base ?points?|\bdispatch(?! da[yt])\w*|\brtd\b|\bset ?points?\b": (
        "basepoint",
        "scan",
        "lbmp",
        "ancillary_price",
    ),
    r"\bbids?\b|\boffers?\b": ("bid", "mitigated_bid", "reference_bid", "import_schedule"),
    r"forecast\w*|\bfcst\b": ("load_forecast", "zone_forecast"),
    r"\bloads?\b|\bwithdrawals?\b": ("withdrawal", "load_forecast", "site_load", "market_total", "zone_forecast"),
    r"\bprices?\b|lb?mps?\b": ("lbmp", "ancillary_price"),
    r"\breductions?\b": ("demand_reduction",),
}
_SHEET, _FILE, _TITLE = "its sheet's name", "its name", "its title"
_DAY_AHEAD = re.compile(r"\bdam?\b|\bday ?ahead\b")
_SCHEDULES = re.compile(r"(?:(?:dam?|day ?ahead) )?(?:schedule|award)s?")  # a folder may hold anything, but for these
_REAL_TIME = re.compile(r"\brt[cdm]?\b|\bham\b|\breal ?time\b|\bhour ?ahead\b")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])")


class Hint(NamedTuple):
    says: str = ""  # a clause, such as: its name says 'schedule'
    types: tuple[str, ...] = ()  # one for each thing that is named
    allows: frozenset[str] = frozenset()  # the types that it does not contradict
    vague: bool = False  # it names only a market, or a schedule that is not the day-ahead one
    firm: bool = True  # a title may say anything, and a sheet's name may be at odds with its file's

    def means(self, kind: str) -> bool:
        return self.types == (kind,) and not self.vague and (self.firm or kind == "meter")

    def contradicts(self, kind: str) -> bool:
        return bool(self.types) and kind not in self.allows


def _words(name: str) -> str:
    return plain(_WORD_BREAK.sub(" ", name[:300].replace("Wh", "wh"))).replace("_", " ")


def names_of(table: Table) -> dict[str, str]:
    """Each as words in lower case, the most telling first."""
    file, _, sheet = table.title.partition("[")
    return {_SHEET: _words(sheet), _FILE: _words(file), _TITLE: _words(table.caption)}


def hint_of(table: Table) -> Hint:
    names = names_of(table)
    for source, name in names.items():
        found = {match[0]: types for pattern, types in _WORDS.items() if (match := re.search(pattern, name))}
        if found:
            named = {kind for kind in EVENT_TYPES if kind.replace("_", " ") in name}
            likeliest = tuple(types[0] for types in found.values())
            if likeliest == ("withdrawal",):
                named.add("meter")  # a load is metered too
            allows = frozenset(named.union(*found.values()))
            vague = likeliest == ("schedule",) and bool(_REAL_TIME.search(name))
            says = f"{source} says {' and '.join(map(repr, found))}{', in real time' if vague else ''}"
            return Hint(says, likeliest, allows, vague, _is_firm(source, names, likeliest))
    for source, name in names.items():
        if match := _DAY_AHEAD.search(name):
            allows = frozenset(EVENT_TYPES) - {"meter"}
            return Hint(f"{source} says {match[0]!r}", ("schedule",), allows, vague=True, firm=source != _TITLE)
    folder = Path(table.name).parent.name
    if _SCHEDULES.fullmatch(_words(folder)):
        return Hint(f"its folder is named {folder!r}", ("schedule",), frozenset(EVENT_TYPES) - {"meter"}, vague=True)
    return Hint()


def _is_firm(source: str, names: dict[str, str], types: tuple[str, ...]) -> bool:
    if source == _TITLE:
        return types == ("schedule",) and bool(_DAY_AHEAD.search(names[_TITLE]))
    return types == ("schedule",) or source == _FILE or "meter" not in names[_FILE]


def other_type(table: Table, hint: Hint, kind: str) -> Refused:
    """The refusal of a table whose few columns fit one type, and whose name says another."""
    named = hint.types[0]
    column = "the day-ahead award is headed energy_mw" if named == "schedule" else f"see `makewhole template {named}`"
    return Refused(
        f"{table.name}:{table.header_line}: {hint.says}, but its columns are those of {kind} events. If that is what"
        f" they are, put {kind} in its name or add a type column; if not, {column}"
    )
