"""Takes closed days out of Redis. They are read from the archive from then on, under any later corrections."""

from datetime import date

from settlement.clock import hours_of
from state.archive.folder import Folder
from state.snapshot import Snapshot
from state.tables.days.archived import Archived
from state.tables.days.live import LiveDay, Stamps
from state.tables.faults import Faults
from state.tables.results import Results
from state.tables.store import Store


def evict(store: Store, day: date) -> bool:
    """False if the day is still changing; then all or part of it stays."""
    stamps, whole = Stamps.read(store, [day]), hours_of(day)
    for work in Results(store).work(store.shard_slots).values():
        if any(hour < whole.stop for hour in (*work.marks, *work.unpublished)):
            return False
    if any(hour in whole for own in Faults(store).hours(store.shard_slots).values() for hour in own):
        return False  # its results are not those of its facts
    folder, archived = _holding(store, day, stamps), Archived(store)
    if not archived.hand_over(day, folder.name, stamps):
        return False
    if folder.version:  # it was closed with its faults marked; one that came afterwards still needs attention
        archived.clear_party_faults(day)
    return True


def _holding(store: Store, day: date, stamps: Stamps) -> Folder:
    """A folder, read back whole, with everything that Redis has of the day."""
    folder = store.archive.newest(day)
    if folder is None or folder.manifest.contents != stamps.contents(day) or folder.damage():
        with Snapshot(store, day) as snapshot:
            live = LiveDay(store, day)
            folder = store.archive.install(snapshot.stage(live, live.statement(), stamps), day, None)
        for name in folder.manifest.checksums:
            folder.checked(name)
    return folder
