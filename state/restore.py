"""Sets Redis up, from the archive if that has anything. Restoring only adds, so it is safe on a Redis in use."""

import logging
from collections.abc import Callable
from datetime import date
from typing import cast

from settlement.clock import day_of, hours_of
from settlement.errors import Damaged
from settlement.events.base import Fact, Scope
from settlement.facts.merging import FactSet
from state.archive.folder import MANIFEST, Folder
from state.checkpoint import Checkpoints
from state.tables import keys
from state.tables.claims import Claims
from state.tables.days.archived import Archived
from state.tables.days.live import Stamps
from state.tables.faults import RESTORING, Faults
from state.tables.intake import Intake
from state.tables.store import Store
from tariff.parameters import Rulebook

log = logging.getLogger(__name__)


def _log_day(day: date) -> None:
    log.info("restored %s from the archive", day)


def restore(store: Store, rulebook: Rulebook | None = None, report: Callable[[date], None] = _log_day) -> list[date]:
    """`rulebook` is for a Redis that has none; by default, it is the one that the last close used."""
    was_empty = not store.is_set_up
    with store.setting_up():
        days = _add_archive(store, rulebook, was_empty, report)
    if days:  # what Redis holds may have been settled without them
        store.mark_everywhere([keys.mark(hour) for day in Stamps.read(store).days() for hour in hours_of(day)])
    return days


def _add_archive(
    store: Store, rulebook: Rulebook | None, was_empty: bool, report: Callable[[date], None]
) -> list[date]:
    checkpoint = Checkpoints(store).latest()
    needed = checkpoint.folders if checkpoint else {}
    days = sorted({*_archived_days(store), *needed})
    standing, manifests = FactSet(), []
    for day in days:
        with Faults(store).contained(day, RESTORING):
            manifests.append(_add_day(store, day, needed.get(day), set(days), standing).manifest)
        report(day)
    Intake(store).apply(standing, {})
    Checkpoints(store).restore()
    if was_empty and manifests and not rulebook:
        last = max(manifests, key=lambda manifest: manifest.token)
        rulebook = Rulebook(last.parameters_file, last.chosen_edition)
    if was_empty and rulebook and not store.adopted().at:  # or it would undo another worker's flags
        store.adopt(rulebook)
    Claims(store).reclaim_unpublished()
    return days


def restore_day(store: Store, day: date) -> None:
    """For one whose folder was damaged when the rest were restored."""
    standing = FactSet()
    _add_day(store, day, Archived(store).folders().get(day), set(_archived_days(store)), standing)
    Intake(store).apply(standing, {})
    store.mark_everywhere([keys.mark(hour) for hour in (*hours_of(day), hours_of(day).stop)])


def give_up_missing(store: Store) -> list[str]:
    """Forget the folders that are gone from the archive, and give their names."""
    folders = Archived(store).folders()
    gone = {day: name for day, name in folders.items() if MANIFEST not in store.archive.files.names_in(name)}
    for day in gone:
        Archived(store).forget(day)
        with Faults(store).contained(day, RESTORING):
            if store.archive.holders(day):
                restore_day(store, day)
    if gone and (cluster := store.settings().get("cluster")) is not None:
        Checkpoints(store).write(cluster)
    return list(gone.values())


def _archived_days(store: Store) -> list[date]:
    return [day for day in store.archive.days() if store.archive.holders(day)]


def _rank(folder: Folder) -> tuple[bool, str]:
    """One whose manifest is damaged may be the newest. With Redis pointing at it, the day cannot pass for sound."""
    try:
        return False, folder.token
    except Damaged:
        return True, folder.name


def _add_day(store: Store, day: date, needed: str | None, archived: set[date], standing: FactSet) -> Folder:
    """`needed` names a folder whose records Kafka will not bring again, so its absence must not go unnoticed."""
    holders = list(store.archive.holders(day))
    if needed:
        holders.append(store.archive.folder(needed))
    folder = max(holders, key=_rank)
    Archived(store).point_at(day, folder.name)
    standing.add(folder.facts("standing", 0))
    Archived(store).note_reach(folder.details.reach)
    _restore_margins(store, folder, archived)
    return folder


def _restore_margins(store: Store, folder: Folder, archived: set[date]) -> None:
    """What the day read of neighbours that were never closed."""
    groups = folder.details.row_groups
    facts: list[Fact] = []
    for scope, _, hour in (part.partition(":") for part in groups["facts"]):
        if scope != "standing" and day_of(int(hour)) not in archived:
            facts += folder.facts(cast(Scope, scope), int(hour))
    scans = {hour: folder.scans(hour) for hour in map(int, groups["scans"]) if day_of(hour) not in archived}
    if facts or scans:
        Intake(store).apply(facts, scans)
