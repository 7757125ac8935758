"""Lets a timer read one small key, and the tables only when they may have changed.

Whoever changes them says so afterwards, with `Store.note_change`. That is a hint and may be lost, so the tables are
also read at a slow pace without it.
"""

from time import monotonic

from state.tables.store import Store


class Changes:
    def __init__(self, store: Store, slowest_s: float) -> None:
        self._store, self._slowest_s = store, slowest_s
        self._seen: object = None
        self._seen_to: object = None
        self._due_at = self._next_due_at = 0.0

    def is_due(self) -> bool:
        """It stays so until `done`, so a pass that fails is tried again."""
        self._seen = self._store.last_change()
        self._next_due_at = monotonic() + self._slowest_s
        if self._seen != self._seen_to:
            self._due_at = 0.0
        return monotonic() >= self._due_at

    def again_in(self, seconds: float) -> None:
        """For a pass that finds something which time alone will change."""
        self._next_due_at = min(self._next_due_at, monotonic() + seconds)

    def done(self) -> None:
        self._seen_to, self._due_at = self._seen, self._next_due_at
