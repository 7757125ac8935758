"""A ledger in a test need not survive a power cut, and waiting for the disk would be most of the tests' time."""

import pytest

from streams.live.ledger import database


@pytest.fixture(autouse=True)
def _without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(database, "_SYNCHRONOUS", "OFF")
