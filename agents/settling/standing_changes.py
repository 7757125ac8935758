"""Finds the hours that a change of registrations or parameters reaches."""

from collections.abc import Iterable
from datetime import date

from settlement.clock import day_of, hours_of
from settlement.events.resources import Resource
from settlement.facts.merging import FactSet
from settlement.facts.voltage_failures import VOLTAGE_RECORD, bearing_on, failures_of, reinstatements
from settlement.model.faults import PASSING
from state.archive.folder import Folder
from state.tables.keys import Slot, mark
from state.tables.results import Commit, Results, SettledUnder
from tariff.parameters import Rulebook

_READ_BY_HOURS = (Resource.TYPE, *VOLTAGE_RECORD)


def marks_for_standing_changes(results: Results, slot: Slot, registry: FactSet, rulebook: Rulebook) -> Commit:
    """The commit that marks those hours, and records what the shard is now settled under."""
    commit, old = Commit(None, {}), results.settled_under(slot)
    own = [fact for fact in registry if fact.TYPE in _READ_BY_HOURS and results.store.slot_of(fact.party) == slot]
    new = FactSet(own)
    same_rules = old and old.rulebook.identity == rulebook.identity
    if old and same_rules and (old.registry.winners, old.registry.rivals) == (new.winners, new.rivals):
        return commit
    commit.set_settled_under(own, rulebook)
    live, archived = results.live_days(slot), results.archived_days(slot)
    for day in live | archived.keys():
        try:
            hours = _reached(
                results, slot, day, None if day in live else archived[day], old, SettledUnder(new, rulebook)
            )
        except PASSING:
            raise
        except Exception:  # if settling them fails too, that is the day's fault alone
            hours = hours_of(day)
        commit.marks += map(mark, hours)
    return commit


def _reached(
    results: Results, slot: Slot, day: date, folder: Folder | None, old: SettledUnder | None, new: SettledUnder
) -> Iterable[int]:
    """`folder` holds the day's results, if Redis has none."""
    if old:
        before, rules = old.registry, old.rulebook.on(day)
    elif folder:  # Redis was restored, so the day rests on what its folder holds
        before, rules = folder.facts("standing", 0), folder.rules
    else:
        return hours_of(day)
    if rules != new.rulebook.on(day):
        return hours_of(day)
    names = {name for name in _differing(before, new.registry, day) if results.store.slot_of(name) == slot}
    if not names or (folder and names.isdisjoint(folder.parties)):
        return ()
    return [hour for hour, found in results.hours([slot], day, hours_of(day)).items() if not names.isdisjoint(found)]


def _differing(old: FactSet, new: FactSet, day: date) -> set[str]:
    keys = [key for key in old.winners.keys() | new.winners.keys() if old.winners.get(key) != new.winners.get(key)]
    names = {name for kind, name, *_ in keys if kind in _READ_BY_HOURS}
    disputes = {name for kind, name, *_ in old.rivals.keys() ^ new.rivals.keys() if kind == Resource.TYPE}
    return disputes | {name for name in names if _standing(old, name, day) != _standing(new, name, day)}


def _standing(registry: FactSet, name: str, day: date) -> object:
    """An hour also notes which failures its outages excuse, whatever they would cost."""
    noted = [each.at for each in failures_of(registry, name) if 0 <= (day_of(each.at) - day).days <= 1]
    failures = bearing_on(registry, name, day)
    restored = reinstatements(registry, name, day) if failures else []  # an excuse can decide if one took effect
    return registry.registered(name, day), failures, restored, noted
