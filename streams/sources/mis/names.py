"""Which resource NYISO's name for a generator, or its PTID, stands for."""

from collections import defaultdict
from datetime import date
from functools import cache

from streams.sources.directory import Directory
from streams.sources.tables.cells import BadCell


class Unregistered(BadCell):
    """No resource has a PTID."""


class Names:
    """A registration's `ptid` is its price point, which may be a zone's or a neighbour's. So names count first."""

    def __init__(self, directory: Directory) -> None:
        self._directory, self._registry = directory, directory.registry
        self._names: defaultdict[int, list[str]] = defaultdict(list)
        for name, ptids in sorted(directory.ptids.items()):
            for ptid in ptids:
                self._names[ptid].append(name)
        self.of_generator = cache(self._of_generator)
        self.of_meter = cache(self._of_meter)

    def _priced_at(self, ptid: int, day: date, tie: bool) -> list[str]:
        """The resources with this price point, but for those that NYISO knows by another PTID."""
        return [
            each.resource
            for each in self._registry.resources(day)
            if each.ptid == ptid
            and (each.kind == "tie") == tie
            and ptid in self._directory.ptids.get(each.resource, {ptid})
        ]

    def _registered(self, ptid: int, day: date) -> list[str]:
        return [name for name in self._names[ptid] if self._registry.registered(name, day)]

    def _of_generator(self, name: str, ptid: int, day: date) -> str:
        """NYISO's name, unless that is not registered, and just one resource that is has the PTID."""
        if self._registry.registered(name, day):
            return name
        found = self._registered(ptid, day) or self._priced_at(ptid, day, tie=False)
        return found[0] if len(found) == 1 else name

    def _of_meter(self, ptid: int, day: date, tie: bool) -> str:
        found = self._registered(ptid, day) or self._priced_at(ptid, day, tie)
        if not found and not tie:
            found = self._names[ptid]  # as the events of its MIS downloads are named
        if len(found) > 1:
            named = f"{', '.join(found[:4])}{' and more' if len(found) > 4 else ''}"
            raise BadCell(
                f"PTID {ptid} is ambiguous, since {named} share it; add an MIS download or NYISO's generator.csv that"
                " gives it to just one of them, or give the readings as a table of resource, hour and mwh"
            )
        if found:
            return found[0]
        if not self._registry.winners:
            raise BadCell(
                f"PTID {ptid} needs a name; add the file that registers your resources, even if it was published before"
            )
        way_out = "a resource of kind tie" if tie else "its resource, or an MIS download or generator.csv that names it"
        raise Unregistered(f"PTID {ptid} belongs to no resource that is registered on {day}; add {way_out}")
