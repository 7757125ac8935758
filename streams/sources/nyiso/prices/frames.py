"""A frame of LBMPs from gridstatus, its library or its service, saved as CSV or Parquet."""

import re
from collections.abc import Iterator
from itertools import islice

from settlement.errors import Refused
from settlement.events.values import shown
from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import Headings, Role, is_known
from streams.sources.nyiso.prices.lbmp_events import FAMILY, LbmpTable
from streams.sources.nyiso.prices.markets import market_named
from streams.sources.tables.table import Table, TableKind, plain

_LOCATION_TYPES = ("zone", "generator", "reference_bus", "")
_OTHERS_COLUMNS = ("ghg", "location_id", "location_short_name", "pnode", "spp")
_OTHERS_OFFSET = re.compile(r":\d\d(-0[678]:?00)$")
_ROWS_SAMPLED = 2000


class GridstatusLbmps(TableKind):
    title = "a gridstatus frame of NYISO's LBMPs"
    family = FAMILY

    def knows(self, column: str, reading: Reading) -> bool:
        return is_known(column) or column == "location_type"

    def identify(self, table: Table) -> str | None:
        headings = Headings(table)
        if headings.as_downloaded or not (headings.has_time and {"lmp", "spp"} & set(table.columns)):
            return None
        by_interval = any(headings.column(role).startswith("interval_") for role in (Role.START, Role.END))
        labelled = "location_type" in table.columns or headings.first_cell(Role.MARKET).count("_") > 1
        if not (by_interval or labelled):
            return None
        if evidence := _of_another_market(headings):
            raise Refused(f"{table.name}: is a gridstatus frame, but not NYISO's: {evidence}")
        return f"it has {headings.listed(Role.START, Role.END, Role.MARKET, Role.NAME, Role.PRICE)}"

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        return LbmpTable(Headings(table), file_set, from_gridstatus=True).records()


def _of_another_market(headings: Headings) -> str | None:
    """Other markets have zones called WEST or NORTH too, so a known name is not enough."""
    table = headings.table
    for heading, column in zip(table.header, table.columns, strict=True):
        if column in _OTHERS_COLUMNS:
            return f"it has {heading}"
    for _, cells in islice(table.rows(ragged=True), _ROWS_SAMPLED):
        for heading, column, cell in zip(table.header, table.columns, cells, strict=False):
            if (
                (column == "location_type" and plain(cell) not in _LOCATION_TYPES)
                or (column == "market" and cell and not market_named(cell))
                or (column == "iso" and plain(cell) not in ("nyiso", ""))
                or _OTHERS_OFFSET.search(cell)
            ):
                return f"its {heading} is {shown(cell)}"
    return None
