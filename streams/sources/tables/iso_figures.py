"""The ISO's figures, from a table of party, charge, hour and amount."""

import re
from collections.abc import Mapping
from datetime import date
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from settlement.analysis.reconcile import LineKey
from settlement.clock import HOUR, day_of, hours_of
from settlement.errors import Refused
from settlement.events.codec import unknown
from settlement.events.values import shown
from settlement.model.charges import CHARGES
from streams.sources.base import Reading
from streams.sources.tables.cells import BadCell
from streams.sources.tables.headers import read_table
from streams.sources.tables.table import Table, plain
from tariff.exact import Number, cents

SKIP = "skip"  # in place of a charge: rows of that name are not compared
HEADINGS = {
    "party": ("party", "resource", "generator", "unit", "transaction", "customer"),
    "charge": ("charge", "charge_type", "charge_name"),
    "hour": ("hour", "hour_beginning", "hb", "hour_ending", "he", "time_stamp", "timestamp"),
    "amount": ("amount", "amount_usd", "dollars"),
    "day": ("day", "date", "service_day", "service_date"),
    "time_zone": ("time_zone", "timezone"),
}
_CLOCK = re.compile(r"\d\d?(:\d\d){0,2} ?([ap]m)?", re.IGNORECASE | re.ASCII)
_BY_TITLE = {plain(charge.title): name for name, charge in CHARGES.items()} | {name: name for name in CHARGES}


class _Figure(NamedTuple):
    """One row."""

    name: str  # of its charge, as the file has it
    day: date | None
    party: str
    charge: str
    hour: int | None
    amount: Number


def read_figures(
    path: Path, columns: Mapping[str, str], charges: Mapping[str, str], day: date | None, reading: Reading
) -> dict[LineKey, int]:
    """Cents by line. `columns` gives a role's heading, and `charges` gives the charge for a name in the file.

    Names that map to one charge are added up. With `day`, only that day's rows are kept.
    """
    for role in columns.keys() - HEADINGS.keys():
        raise Refused(f"--column: {unknown('column', role, HEADINGS)}")
    for name in set(charges.values()) - {SKIP, *CHARGES}:
        raise Refused(f"--charge: {unknown('charge', name, CHARGES)}")
    headings = HEADINGS | {role: (plain(heading),) for role, heading in columns.items()}
    usual_first = dict.fromkeys([*(names[0] for names in headings.values()), *chain(*headings.values())])
    table = read_table(path, usual_first, reading)
    rows = _Rows(table, headings, columns, {plain(name): charge for name, charge in charges.items()})
    figures: dict[int, _Figure] = {}  # by line
    for line, cells in table.rows():
        with table.at(line):
            if figure := rows.read(cells):
                figures[line] = figure
    days = {day} if day else {figure.day for figure in figures.values() if figure.day}
    amounts: dict[LineKey, Number] = {}
    first_lines: dict[tuple[str, LineKey], int] = {}
    for line, figure in figures.items():
        with table.at(line):
            if figure.day is None and len(days) != 1:
                raise BadCell("the row has no hour, so it needs a day column, or --day")
            key = LineKey(figure.day or next(iter(days)), figure.party, figure.charge, figure.hour)
            first = first_lines.setdefault((figure.name, key), line)
            if first != line:
                raise BadCell(f"repeats the party, charge and hour of line {first}")
        if key.day in days:
            if CHARGES[figure.charge].period != "hourly":
                key = key._replace(hour=None)
            amounts[key] = amounts.get(key, Number(0)) + figure.amount
    _require_one_grain(table, amounts)
    if not amounts:
        when = f" for {day}" if day else ""
        raise Refused(f"{table.name}: holds no figures{when}")
    return {key: cents(amount) for key, amount in amounts.items()}


def _require_one_grain(table: Table, amounts: Mapping[LineKey, Number]) -> None:
    for key in amounts:
        if key.hour is not None and key._replace(hour=None) in amounts:
            raise Refused(f"{table.name}: {key.party} has {key.charge} on {key.day} both by the hour and as a total")


class _Rows:
    def __init__(
        self,
        table: Table,
        headings: Mapping[str, tuple[str, ...]],
        chosen: Mapping[str, str],
        charges: Mapping[str, str],
    ) -> None:
        self.table, self.charges, self.places = table, _BY_TITLE | dict(charges), dict[str, int]()
        for role, names in headings.items():
            if name := next((name for name in names if name in table.columns), None):
                self.places[role] = table.index(name)
            elif role in chosen or role in ("party", "charge", "amount"):
                wanted = shown(chosen[role]) if role in chosen else f"for the {role}"
                hint = f"name it with --column {role}=HEADING, from: {', '.join(table.header)}"
                raise Refused(f"{table.name}:{table.header_line}: no column {wanted}; {hint}")
        table.numeric = [self.places["amount"]]
        heading = table.columns[self.places["hour"]] if "hour" in self.places else ""
        self.ending = "ending" in heading or "he" in heading.split("_")
        self.beginning = "begin" in heading or "hb" in heading.split("_")

    def read(self, cells: list[str]) -> _Figure | None:
        table, places = self.table, self.places
        name = plain(table.cell(cells, places["charge"], table.text))
        if name not in self.charges:
            text = cells[places["charge"]]
            hint = f'--charge "{text}=CHARGE" maps it, and --charge "{text}={SKIP}" leaves it out'
            raise BadCell(f"{unknown('charge', text, CHARGES)} {hint}")
        if self.charges[name] == SKIP:
            return None
        party = table.cell(cells, places["party"], table.party)
        amount = table.cell(cells, places["amount"], table.amount)
        day = table.cell(cells, places["day"], table.day) if "day" in places and cells[places["day"]] else None
        hour = None
        if "hour" in places and cells[places["hour"]].lower() not in ("", "day", "null"):
            zone = cells[places["time_zone"]] if "time_zone" in places else ""
            hour = table.cell(cells, places["hour"], lambda text: self._hour(text, day, zone))
            if self.ending and CHARGES[self.charges[name]].period != "hourly" and not day:
                raise BadCell("a daily charge under an hour-ending column needs a day column")
            day = day or day_of(hour)
        return _Figure(name, day, party, self.charges[name], hour, amount)

    def _hour(self, text: str, day: date | None, zone: str) -> int:
        if _CLOCK.fullmatch(text):
            if day is None:
                raise BadCell(f"{shown(text)} needs a day column")
            if text.isdecimal() and not (self.ending or self.beginning):
                raise BadCell(
                    f"{shown(text)} could start or end its hour; head the column hour_beginning or hour_ending"
                )
            if len(hours_of(day)) != 24 and (self.ending or (text.isdecimal() and not zone)):
                raise BadCell(f"{day} has {len(hours_of(day))} hours; write each hour's start, with EDT or EST")
            text = f"{day} {text}:00" if text.isdecimal() else f"{day} {text}"
        hour = self.table.time(text, zone)
        if self.ending:
            hour -= HOUR
        if hour % HOUR:
            raise BadCell(f"{shown(text)} is not on the hour")
        if day and day_of(hour) != day:
            raise BadCell(f"{shown(text)} is not an hour of {day}")
        return hour
