"""The facts that a worker has just stored, kept so that it need not decode them again to settle them."""

from settlement.events.base import Fact
from settlement.events.codec import stored_facts
from state.packing import fact_arrays

_MOST = 400_000  # about 100 MB; only a backlog gets near it


class FactCache:
    """They are found by their chunk's bytes, so they cannot be stale. Not for use by two threads."""

    def __init__(self) -> None:
        self._by_chunk: dict[bytes, list[Fact]] = {}
        self._count = 0

    def keep(self, chunk: bytes, facts: list[Fact]) -> None:
        if self._count + len(facts) <= _MOST and self._by_chunk.setdefault(chunk, facts) is facts:
            self._count += len(facts)

    def facts_in(self, chunk: bytes) -> list[Fact]:
        facts = self._by_chunk.pop(chunk, [])
        self._count -= len(facts)
        return facts or stored_facts(fact_arrays(chunk))

    def clear(self) -> None:
        self._by_chunk, self._count = {}, 0
