"""What the columns of NYISO's price and load tables hold, under its own headings or those that people give them."""

import re
from enum import Enum
from functools import lru_cache
from itertools import islice

from settlement.errors import Refused
from streams.sources.tables.cells import split_zone
from streams.sources.tables.table import Table, plain


class Role(Enum):
    STAMP = "the time"  # which end of its period it marks depends on the kind of file
    START = "the start of the period"
    END = "the end of the period"
    DATE = "the day"
    TIME_ZONE = "the time zone"
    NAME = "the name of the zone or generator"
    PTID = "the price point"
    MARKET = "the market"
    VERSION = "the revision"
    PRICE = "the LBMP, in $/MWh"
    LOSSES = "the price of losses"
    CONGESTION = "the price of congestion"
    ENERGY = "the price of energy, which shows the sign of congestion"
    LOAD = "the zone's load"


# A custom report starts its headings with the market.
MARKET_PREFIX = r"(?:(?P<market>dam|da|day_ahead|rtd|rtc|ham|twi|rtm|rt|real_time)_)?"
_PRICED = MARKET_PREFIX + r"(?:(?:zonal|zone|gen|generator)_)?"
_UNIT = r"(?:_price|_component)?(?:_usd|_dollars)?(?:(?:_per)?_mwhr?)?"
# NYISO's own spelling comes first, so that a column which someone added beside it changes nothing.
_SPELLINGS = {
    Role.STAMP: ("time_stamp", "timestamp|date_?time|date_hour", "time"),
    Role.START: ("interval_(?:start|beginning)|start_time|hour_beginning",),
    Role.END: ("(?:rtd|rtc)_end_time_?stamp|interval_(?:end|ending)|end_time",),
    Role.DATE: ("date|day",),
    Role.TIME_ZONE: ("time_zone", r"(?:\w+_)?time_?zone|tz"),
    Role.NAME: (
        "name",
        "(?:zone|gen|generator|location|node|bus)_name|location",
        "generator|gen|node|bus|resource|unit",
        "zone",
    ),
    Role.PTID: ("ptid", "(?:gen|generator)_ptid", "zone_ptid"),
    Role.MARKET: ("market",),
    Role.VERSION: (r"rev|(?:\w+_)?price_version",),
    # Old headers are cut short, so NYISO's are known by how they start.
    Role.PRICE: (r"lbmp\w*", f"{_PRICED}lb?mp{_UNIT}", f"{_PRICED}price{_UNIT}"),
    Role.LOSSES: (r"marginal_cost_los\w*", f"{_PRICED}(?:loss|losses|mcl){_UNIT}"),
    Role.CONGESTION: (r"marginal_cost_con\w*", f"{_PRICED}(?:congestion|cong|mcc){_UNIT}"),
    Role.ENERGY: (f"energy{_UNIT}",),
    Role.LOAD: ("(?:integrated|twi_actual)_load(?:_mwh?)?", "load(?:_mwh?)?"),
}
_TIMES = (Role.STAMP, Role.START, Role.END)
_ROWS_SAMPLED = 50


@lru_cache(1 << 10)
def _match(column: str) -> tuple[Role, int] | None:
    """A heading's role, and how far down that role's spellings it is."""
    unzoned = plain(split_zone(column).rest)
    for role, spellings in _SPELLINGS.items():
        for rank, spelling in enumerate(spellings):
            if re.fullmatch(spelling, unzoned if role in _TIMES else column):
                return role, rank
    return None


def is_known(column: str) -> bool:
    return bool(_match(column))


class Headings:
    def __init__(self, table: Table) -> None:
        self.table = table
        ranked: dict[Role, dict[int, list[int]]] = {}
        for place, column in enumerate(table.columns):
            if found := _match(column):
                role, rank = found
                ranked.setdefault(role, {}).setdefault(rank, []).append(place)
        self._places = {role: by_rank[min(by_rank)] for role, by_rank in ranked.items()}
        self.as_downloaded = "time_stamp" in table.columns
        if self.as_downloaded:
            self._places.pop(Role.START, None)
            self._places.pop(Role.END, None)
        elif Role.DATE in self and not self.has_time and self._shows_clock(self._places[Role.DATE][0]):
            self._places[Role.STAMP] = self._places.pop(Role.DATE)

    def __contains__(self, role: Role) -> bool:
        return role in self._places

    def _shows_clock(self, place: int) -> bool:
        return any(":" in cells[place] for _, cells in islice(self.table.rows(ragged=True), _ROWS_SAMPLED))

    @property
    def has_time(self) -> bool:
        return any(role in self for role in _TIMES)

    @property
    def has_place(self) -> bool:
        return Role.NAME in self or Role.PTID in self

    def column(self, role: Role) -> str:
        """As spelt by `plain`; empty if there is none."""
        return self.table.columns[self._places[role][0]] if role in self else ""

    def listed(self, *roles: Role) -> str:
        """The headings that have these roles, for a sentence."""
        *most, last = (self.table.header[self._places[role][0]] for role in roles if role in self)
        return f"{', '.join(most)} and {last}" if most else last

    def first_cell(self, role: Role) -> str:
        rows = self.table.rows(ragged=True) if role in self else ()
        return next((cells[self._places[role][0]] for _, cells in rows), "")

    def take(self, role: Role) -> int:
        """The place of the one column with a role, which the file's account then shows as read."""
        table, places = self.table, self._places[role]
        if role is Role.STAMP and self.as_downloaded:
            places = [table.index("time_stamp")]
        elif role in _TIMES:  # a frame has each in UTC and in local time
            places = [place for place in places if table.heading_zone(place) == "utc"] or places
        if len(places) > 1:
            headings = " and ".join(table.header[place] for place in places)
            raise Refused(f"{table.name}:{table.header_line}: {headings}: each could be {role.value}; keep one")
        table.describe(places[0], role.value)
        return places[0]

    def take_any(self, role: Role) -> int | None:
        return self.take(role) if role in self else None
