"""NYISO's list of generators (`generator.csv`). It gives no events, only the PTID of each name."""

from collections.abc import Iterator

from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.nyiso.headings import Headings
from streams.sources.tables.cells import BadCell
from streams.sources.tables.table import Table, TableKind

_BESIDE = ("subzone", "zone", "latitude", "longitude", "active", "aggregation_ptid")


class Generators(TableKind):
    title = "NYISO's list of generators"

    def knows(self, column: str, reading: Reading) -> bool:
        return column in ("generator_name", "generator_ptid", "name", "ptid", *_BESIDE)

    def identify(self, table: Table) -> str | None:
        columns, headings = set(table.columns), Headings(table)
        as_downloaded = {"generator_name", "generator_ptid"} <= columns and not headings.has_time
        renamed = "ptid" in columns and columns - {"", "ptid", *_BESIDE} in ({"name"}, {"generator_name"})
        if (as_downloaded and columns.isdisjoint(("hour", "date", "type", "mwh", "mw", "uol_mw"))) or renamed:
            return f"it has {' and '.join(table.header[place] for place in _places(table))}, and no times"
        return None

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        name, ptid = _places(table)
        table.describe(name, "NYISO's name for a generator")
        table.describe(ptid, "its PTID, for files that have only the name")
        table.numeric = [ptid]
        for line, cells in table.rows(ragged=True):
            try:
                table.require_fit(cells)
                if cells[ptid]:
                    found = table.cell(cells, name, table.text), table.cell(cells, ptid, table.whole)
                    file_set.directory.learn_name(*found)
            except BadCell as error:
                yield table.bad(line, error)


def _places(table: Table) -> list[int]:
    return [
        table.index(f"generator_{word}" if f"generator_{word}" in table.columns else word) for word in ("name", "ptid")
    ]
