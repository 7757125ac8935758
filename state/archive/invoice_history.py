"""The archive's versions, as invoices need them."""

import json
from contextlib import suppress
from datetime import date
from functools import lru_cache

from settlement.errors import Refused
from settlement.invoices.history import History
from settlement.invoices.holds import Version
from settlement.invoices.versions import Closed, DamagedVersion
from state.archive.folder import DETAILS, Folder
from state.archive.layout import Archive
from state.archive.upgrades import upgrades

Listing = dict[date, list[Folder]]
_VERSIONS_KEPT = 192  # an invoice carries up to three months, and may take two versions of a day


class ArchivedHistory:
    """A version never changes, so what has been read or worked out of one serves the next history too."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self._read: dict[Folder, Closed] = {}
        self._work = lru_cache(_VERSIONS_KEPT)(Version)  # to settle a day again without its held data takes seconds

    def listing(self) -> Listing:
        return {day: found for day in self.archive.days() if (found := self.archive.versions_ever_made(day))}

    def history(self, listing: Listing | None = None) -> History:
        listed = self.listing() if listing is None else listing
        first_closes = {day: self._closed_at(found[0]) for day, found in listed.items()}

        def versions(day: date) -> list[Closed | DamagedVersion]:
            return [self._closed(day, number, folder) for number, folder in enumerate(listed[day], 1)]

        opened_at = min(filter(None, first_closes.values()), default=None)
        undated = [day for day, closed_at in first_closes.items() if closed_at is None]
        return History(listed, versions, opened_at, upgrades(self.archive), undated, self._work)

    def _closed(self, day: date, number: int, folder: Folder) -> Closed | DamagedVersion:
        if folder not in self._read:
            try:
                heading = folder.details.statement
            except Refused as error:
                return DamagedVersion(day, number, self._closed_at(folder), str(error))
            assert heading.version and heading.closed_at
            self._read[folder] = Closed(
                heading.day, heading.version, heading.closed_at, heading.received, heading.ordered, lambda: folder
            )
        return self._read[folder]

    def _closed_at(self, folder: Folder) -> int | None:
        """Two files say it, so the loss of one does not hide when the books opened."""
        with suppress(Refused):
            return folder.manifest.closed_at
        with suppress(Refused, ValueError, KeyError, TypeError):
            return int(json.loads(self.archive.files.read(f"{folder.name}/{DETAILS}"))["statement"]["closed_at"])
        return None
