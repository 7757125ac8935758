"""One party's intervals and facts, without decoding those of the parties that are stored beside it."""

from datetime import date

import msgspec

from settlement.clock import hours_of
from settlement.events.codec import encode, stored_facts
from settlement.facts import FactSet
from settlement.results import IntervalRow
from state import packing
from state.folder import Folder
from state.results import Results

_BY_PARTY = msgspec.msgpack.Decoder(dict[str, msgspec.Raw])
_ROWS = msgspec.msgpack.Decoder(list[IntervalRow])


class PartyResults(Results):
    def intervals_of(self, party: str, day: date) -> list[IntervalRow]:
        def unpack(blob: bytes) -> dict[str, list[IntervalRow]]:
            own = _BY_PARTY.decode(packing._opened(blob)).get(party)
            return {party: _ROWS.decode(own)} if own else {}

        def archived(folder: Folder, hour: int) -> dict[str, list[IntervalRow]]:
            return folder.intervals_in(hour, party)

        by_hour = self._by_hour([self.store.slot_of(party)], day, hours_of(day), "intervals", unpack, archived)
        return [row for found in by_hour.values() for row in found.get(party, ())]


def archived_facts(folder: Folder, party: str, hour: int) -> FactSet:
    import pyarrow.compute as pc  # slow to load

    if not (table := folder.rows("facts", f"party:{hour}")):
        return FactSet()
    named = table["event"].filter(pc.match_substring(table["event"], encode(party).decode()))
    return FactSet(fact for fact in stored_facts(text.encode() for text in named.to_pylist()) if fact.party == party)
