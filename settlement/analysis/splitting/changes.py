"""The things that can differ between two views of a day."""

from typing import Any, NamedTuple

from settlement.events.base import Fact
from settlement.facts.scan_table import ScanTable
from settlement.model.results import Carry
from tariff import revisions


class ChangedFact(NamedTuple):
    before: Fact | None  # None where it was absent or withdrawn
    after: Fact | None

    @property
    def either(self) -> Fact:
        fact = self.after or self.before
        assert fact
        return fact


class ChangedScans(NamedTuple):
    resource: str
    hour: int
    scans: int  # added, withdrawn or altered
    after: ScanTable  # all that the resource now has in the hour


class ChangedCarry(NamedTuple):
    """What an earlier interval handed on: the PLU, or a pickup's tail."""

    resource: str
    hour: int
    after: Carry | None


class ChangedPool(NamedTuple):
    name: str
    subzone: str | None
    hour: int | None
    before: int
    after: int


class ChangedParameter(NamedTuple):
    name: str
    before: Any
    after: Any


class ChangedRules(NamedTuple):
    """The revision of our own rules."""

    before: int
    after: int

    @property
    def corrections(self) -> list[str]:
        return [each.text for each in revisions.between(self.before, self.after)]


Change = ChangedFact | ChangedScans | ChangedCarry | ChangedPool | ChangedRules
