"""The day on which each revision of the rules replaced an earlier one. Invoices dated until then keep the old rules.

upgrades/revision-N/upgrade.json    written once, and only in an archive that a revision before N wrote to
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from time import time
from typing import NamedTuple

import msgspec
from msgspec import Struct

from settlement.clock import day_of
from settlement.errors import Refused
from state.archive.layout import Archive
from state.change_tokens import new_token
from state.formats import require_known
from tariff.revisions import CURRENT, FIRST

FORMAT = 1
RECORD = "upgrade.json"


class Upgrade(Struct, kw_only=True):
    format: int = FORMAT
    revision: int
    day: date


class _Close(NamedTuple):
    revision: int
    day: date


def record_upgrade(archive: Archive) -> None:
    """Call it before making a version. A record that is there is never touched, even if it cannot be read.

    An archive that skips a revision gets a record of that one too, or its day would move with the calendar.
    """
    if _is_recorded(archive, CURRENT):
        return
    # One version is enough to ask, so the work does not grow with history. For each revision up to its own, either
    # no version is older, or a close has fixed the day already.
    if (sample := next(_closes(archive), None)) is None:
        return
    for revision in range(sample.revision + 1, CURRENT + 1):  # the current one last, since it ends the asking
        if not _is_recorded(archive, revision):
            _write(archive, Upgrade(revision=revision, day=_inferred(_closes(archive), revision)))


def upgrades(archive: Archive) -> dict[int, date]:
    """By revision. One that is absent has been in force for all of the archive's life."""
    later = range(FIRST + 1, CURRENT + 1)
    found = {revision: _recorded(archive, revision) for revision in later if _is_recorded(archive, revision)}
    if unrecorded := [revision for revision in later if revision not in found]:
        closes = list(_closes(archive))
        oldest = min((each.revision for each in closes), default=CURRENT)
        found |= {revision: _inferred(closes, revision) for revision in unrecorded if oldest < revision}
    # A revision holds all that the earlier ones brought, so none of those came in after it.
    return {revision: min(day for each, day in found.items() if each >= revision) for revision in sorted(found)}


def _write(archive: Archive, upgrade: Upgrade) -> None:
    """Staged like a version: it appears whole or not at all, and of two processes the first one's stays."""
    staged = archive.staging(new_token())
    try:
        archive.files.write(f"{staged}/{RECORD}", msgspec.json.encode(upgrade) + b"\n")
        archive.files.move(staged, _place(upgrade.revision), RECORD)
    finally:
        archive.files.discard(staged)


def _place(revision: int) -> str:
    return f"upgrades/revision-{revision}"


def _is_recorded(archive: Archive, revision: int) -> bool:
    return RECORD in archive.files.names_in(_place(revision))


def _recorded(archive: Archive, revision: int) -> date:
    """To guess past a damaged record could change an invoice that has been issued."""
    name = f"{_place(revision)}/{RECORD}"
    data, shown = archive.files.read(name), archive.files.shown(name)
    try:
        require_known(msgspec.json.decode(data)["format"], FORMAT, shown)
        return msgspec.json.decode(data, type=Upgrade).day
    except (msgspec.DecodeError, ValueError, KeyError, TypeError) as error:
        example = msgspec.json.encode(Upgrade(revision=revision, day=date.min)).decode()
        remedy = f"restore it, or write {example.replace(str(date.min), 'YYYY-MM-DD')} with the day of the upgrade"
        raise Refused(f"{shown} is damaged: {error}; {remedy}") from None


def _inferred(closes: Iterable[_Close], revision: int) -> date:
    return min((each.day for each in closes if each.revision >= revision), default=day_of(int(time())))


def _closes(archive: Archive) -> Iterator[_Close]:
    """A damaged folder is passed over: it must not stop a worker, and an invoice that needs it is refused anyway."""
    for folder in (folder for day in archive.days() for folder in archive.versions(day)):
        with suppress(Refused):
            yield _Close(folder.manifest.rules_revision, day_of(folder.manifest.closed_at or 0))
