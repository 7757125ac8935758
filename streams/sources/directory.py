"""Which resource or price point a name or a PTID stands for, as the files that are read together say."""

from collections import defaultdict

from settlement.clock import TimeSpan
from settlement.events.codec import decode
from settlement.events.resources import Resource
from settlement.facts.merging import FactSet
from streams.sources.base import Record

_REGISTERS = b'"ramp_mw_per_min"'  # only a registration has it, and it is quicker to find than to decode


class Directory:
    def __init__(self) -> None:
        self.registry = FactSet()  # the `resource` events
        self.ptids: defaultdict[str, set[int]] = defaultdict(set)  # by NYISO's name for a generator or zone
        self.rtd_intervals: dict[int, TimeSpan] = {}  # of the price files, by their ends

    def learn_name(self, name: str, ptid: int) -> None:
        self.ptids[name].add(ptid)

    def learn_registrations(self, record: Record) -> None:
        if _REGISTERS in record.data:
            events, _ = decode(record.data)
            self.registry.add(event for event in events if isinstance(event, Resource))
