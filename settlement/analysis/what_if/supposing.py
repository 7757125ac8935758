"""What a what-if changes among the facts, and what the user should know of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from difflib import get_close_matches
from typing import NamedTuple

from msgspec.structs import replace

from settlement.analysis.dependencies import owner_of
from settlement.analysis.diff import changed_scans
from settlement.analysis.explain import fact_order
from settlement.analysis.fact_text import subject_of
from settlement.analysis.splitting.changes import ChangedFact, ChangedScans
from settlement.clock import day_of
from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.events.resources import Basepoint
from settlement.facts.merging import Book, FactSet, Source, content_of
from settlement.facts.overlay import WholeOverlay, scans_over
from settlement.facts.scan_table import MW, REV, ScanTable
from settlement.model.phrases import listed, some_of
from settlement.model.statement import Statement

_SETTLED_SCOPES = ("party", "price", "billing", "standing")
_NAMED = 5


class WhatIf(NamedTuple):
    """As it was read. Its revisions mean nothing."""

    files: tuple[str, ...]
    book: Book


def says_the_same(one: Fact | None, other: Fact | None) -> bool:
    """Whatever their revisions. An absent fact says what a withdrawn one does."""
    first, second = (content_of(replace(fact, rev=0)) if fact else b"" for fact in (one, other))
    return first == second


class Supposition:
    """A what-if over one source. `source` has the two together."""

    def __init__(self, what_if: WhatIf, base: Source) -> None:
        self.files = what_if.files
        self.facts: list[ChangedFact] = []
        self.scans: list[ChangedScans] = []
        self._base, self._laid = base, Book()
        self._strangers: set[str] = set()  # parties that the facts beside theirs do not know
        self._unread: set[str] = set()  # event types
        self._idle_voids: list[Fact] = []
        self._ramped = 0  # scans whose base points change
        for (scope, hour), given in what_if.book.sets.items():
            if scope in _SETTLED_SCOPES:
                self._lay_facts(given, base.facts(scope, hour))
            else:
                self._unread |= {fact.TYPE for fact in given}
        self.facts.sort(key=lambda change: fact_order(change.either))
        for hour in what_if.book.scan_hours():
            self._lay_scans(hour, what_if.book.scans(hour), base.scans(hour))
        self.source = WholeOverlay(base, self._laid)

    def _lay_facts(self, given: FactSet, held: FactSet) -> None:
        laid = []
        for key, fact in given.winners.items():
            old = held.winners.get(key)
            if says_the_same(old, fact) and key not in held.rivals:
                if fact.void:
                    self._idle_voids.append(fact)
                continue
            # The revision with which it could be published.
            laid.append(new := replace(fact, rev=min(old.rev + 1, limits.REVISION) if old else 0))
            self.facts.append(ChangedFact(old if old and not old.void else None, None if new.void else new))
            if (owner := owner_of(fact)) and owner not in held.parties():
                self._strangers.add(owner)
        self._laid.add_facts(laid)

    def _lay_scans(self, hour: int, given: ScanTable, held: ScanTable) -> None:
        given = _zeroed(given, REV)
        self._laid.add_scans(hour, given)
        after = scans_over(held, given)
        (old, disputed), (new, still_disputed) = held.standing(), after.standing()
        counts = changed_scans(old, new) | changed_scans(disputed, still_disputed)
        self.scans += [ChangedScans(name, hour, count, after.of(name)) for name, count in sorted(counts.items())]
        self._ramped += changed_scans(_zeroed(old, MW), _zeroed(new, MW)).total()
        self._strangers |= counts.keys() - set(held.names)

    @property
    def parties(self) -> set[str] | None:
        """Those whose own hours it can change. None if that may be anyone's."""
        facts = [change.either for change in self.facts if change.either.SCOPE != "billing"]
        if any(fact.SCOPE != "party" for fact in facts):
            return None
        return {fact.party for fact in facts} | {change.resource for change in self.scans}

    def begins_before(self, instant: int) -> bool:
        """Whether it changes anything that an earlier hour of a party may read."""
        hours = [change.either.filed_hour for change in self.facts if change.either.SCOPE != "billing"]
        return any(hour < instant for hour in (*hours, *(change.hour for change in self.scans)))

    @property
    def notice(self) -> str:
        facts = [change.either for change in self.facts]
        counts = {
            "base point": sum(isinstance(fact, Basepoint) for fact in facts),
            "price": sum(isinstance(fact, Lbmp | AncillaryPrice) for fact in facts),
        }
        own = [_counted(count, noun) for noun, count in counts.items() if count]
        if self._ramped:
            own.append(f"the base points of {_counted(self._ramped, 'scan')}")
        but = f", except for {listed(own)} that the what-if itself changes" if own else ""
        return (
            "This is a what-if, not a statement, and nothing is stored."
            f" Base points and prices are held as they were{but}: the market is not cleared again."
        )

    def notes(self, statements: Sequence[Statement]) -> list[str]:
        """Why it may do less than was meant. `statements` are those of the days that are shown, without it."""
        found = [*self._of_strangers(statements), *self._of_other_days({each.day for each in statements})]
        if voids := self._idle_voids:
            day = statements[0].day if statements else None
            named = some_of(f"{fact.TYPE} {subject_of(fact, day)}" for fact in voids)
            found.append(f"the what-if withdraws what is not there: {named}")
        if self._unread:
            found.append(f"no statement reads the what-if's events of type {some_of(sorted(self._unread))}")
        if not (self.facts or self.scans):
            found.append("the what-if changes no fact or scan")
        return found

    def _of_strangers(self, statements: Sequence[Statement]) -> Iterator[str]:
        known = {name for each in statements for names in each.parties_by_name().values() for name in names}
        for source in (self._base, self.source):
            known |= source.facts("standing", 0).parties().keys()
        strangers = sorted(self._strangers - known)
        for name in strangers[:_NAMED]:
            near = get_close_matches(name, [each for each in known if isinstance(each, str)], 1)
            hint = f"; did you mean {near[0]}?" if near else ""
            yield f"the what-if names {name}, which is unknown: it is not registered, and is on no statement here{hint}"
        if len(strangers) > _NAMED:
            yield f"the what-if names {_counted(len(strangers) - _NAMED, 'more unknown name')}"

    def _of_other_days(self, shown: set[date]) -> Iterator[str]:
        days = Counter(day_of(each.either.filed_hour) for each in self.facts if each.either.SCOPE != "standing")
        for change in self.scans:
            days[day_of(change.hour)] += change.scans
        if others := sorted(days.keys() - shown):
            yield (
                f"the what-if has {_counted(sum(days[day] for day in others), 'event')} for another day"
                f" ({some_of(map(str, others))}), which is not settled here and counts only where these figures read it"
            )


def _zeroed(table: ScanTable, column: int) -> ScanTable:
    rows = table.rows.copy()
    rows[column] = 0
    return ScanTable(table.names, rows)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
