"""NYISO's LBMP files and custom reports, as downloaded or with columns renamed and dropped."""

import re
from collections.abc import Iterator

from settlement.errors import Refused
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import Headings, Role, is_known
from streams.sources.nyiso.prices.lbmp_events import FAMILY, LbmpTable
from streams.sources.nyiso.prices.markets import market_in_heading
from streams.sources.tables.events.event_types import event_column
from streams.sources.tables.table import Table, TableKind

_QUANTITY = re.compile(r"(?:^|_)[mk]wh?$")


class Lbmps(TableKind):
    title = "NYISO's LBMPs"
    family = FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return is_known(column)

    def identify(self, table: Table) -> str | None:
        headings = Headings(table)
        price = headings.column(Role.PRICE)
        if headings.as_downloaded and price.startswith("lbmp"):
            return f"it has {headings.listed(Role.STAMP, Role.PRICE)}"
        if not price or not _holds_only_prices(table):
            return None
        named_lbmp = bool(re.search("lb?mp", price))
        if named_lbmp and headings.has_place and not headings.has_time:
            raise Refused(
                f"{table.name}:{table.header_line}: has {headings.listed(Role.PRICE)} but no time that is known; head"
                " a column Time Stamp, and give it NYISO's date and time, such as 07/15/2024 14:05:00"
            )
        if not named_lbmp and headings.column(Role.NAME) in ("resource", "unit"):
            return None  # it may be the price of a bid
        if headings.has_time and (headings.has_place or (named_lbmp and all(map(is_known, table.columns)))):
            return f"it has {headings.listed(Role.STAMP, Role.START, Role.END, Role.NAME, Role.PTID, Role.PRICE)}"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return LbmpTable(Headings(table), file_set).records()


def _holds_only_prices(table: Table) -> bool:
    """Not a table of events, nor a plant's own sheet with a price beside its output."""
    is_ours = {"market", "ptid", "start", "end"} <= set(map(event_column, table.columns))
    if is_ours and Headings(table).first_cell(Role.MARKET).lower() in ("da", "rt"):
        return False
    others = [column for column in table.columns if not is_known(column)]
    return not any(column in ("type", "start", "end", "tag") or _QUANTITY.search(column) for column in others)


class LbmpReport(Lbmps):
    title = "a custom report of NYISO's LBMPs"

    def identify(self, table: Table) -> str | None:
        headings = Headings(table)
        price = headings.column(Role.PRICE)
        if market_in_heading(price) and re.search("_(zonal|gen|generator)_lbmp", price) and headings.has_time:
            return f"it has {headings.listed(Role.STAMP, Role.END, Role.PRICE)}"
        return None
