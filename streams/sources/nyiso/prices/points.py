"""The PTIDs of price points that a table knows only by name."""

from collections import defaultdict
from collections.abc import Collection

from settlement.errors import Refused
from settlement.events.resources import Resource
from streams.sources.kinds import FileSet
from streams.sources.nyiso.rows import first_of
from streams.sources.nyiso.zones import LOAD_ZONES, ZONE_PTIDS, zone_named
from streams.sources.tables.table import Table

Point = int | str  # a PTID, or a name that awaits the other files
_REMEDY = "give NYISO's generator.csv with it, or register a resource of that name"


class PricedNames(set[tuple[str, int]]):
    """Each name and PTID that some price file has side by side."""


def point_named(name: str) -> Point:
    if zone := zone_named(name):
        return ZONE_PTIDS[zone]
    return int(name) if name.isascii() and name.isdigit() and len(name) < 13 else name


def _key(name: str) -> str:
    return " ".join(name.upper().split())


def _known(file_set: FileSet) -> dict[str, set[int]]:
    """NYISO's word on a name counts before a registration's."""
    directory = file_set.directory
    lists = (
        [(letter, ZONE_PTIDS[zone]) for letter, zone in LOAD_ZONES.items()],
        [(each.resource, each.ptid) for each in directory.registry.of(Resource)],
        [(name, ptid) for name, ptids in directory.ptids.items() for ptid in ptids],
        file_set.shared(PricedNames),
    )
    known: dict[str, set[int]] = {}
    for pairs in lists:
        found = defaultdict(set)
        for name, ptid in pairs:
            found[_key(name)].add(ptid)
        known |= found
    return known


def ptids_of(points: Collection[Point], table: Table, file_set: FileSet) -> dict[Point, int]:
    """Without the names that have none, or several. For a deferred reader, unless all are PTIDs already."""
    ptids: dict[Point, int] = {point: point for point in points if isinstance(point, int)}
    names = sorted(point for point in points if isinstance(point, str))
    known = _known(file_set) if names else {}
    unknown, shared = [], []
    for name in names:
        found = known.get(_key(name), set())
        if len(found) == 1:
            [ptids[name]] = found
        elif found:
            shared.append(f"{name!r}, which is {' and '.join(map(str, sorted(found)))}")
        else:
            unknown.append(repr(name))
    faults = []
    if unknown:
        faults.append(f"no PTID is known for {first_of(unknown)}; if it is NYISO's, {_REMEDY}")
    if shared:
        faults.append(f"no single PTID is known for {first_of(shared)}; add a PTID column")
    if faults and not ptids:
        raise Refused(f"{table.name}: {faults[0]}")
    for fault in faults:
        table.note(f"some prices were left out: {fault}")
    return ptids
