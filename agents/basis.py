"""Finds the hours that a change of registrations or parameters reaches."""

from datetime import date

from settlement.billing.voltage_failures import VOLTAGE_RECORD, disqualified
from settlement.clock import hours_of
from settlement.events.resources import Resource
from settlement.facts import FactSet
from state.keys import Slot, mark
from state.results import Commit, Results
from tariff.parameters import Rulebook

_READ_BY_HOURS = (Resource.TYPE, *VOLTAGE_RECORD)


def rebased(results: Results, slot: Slot, registry: FactSet, rulebook: Rulebook) -> Commit:
    """The commit that marks those hours, and records the new basis."""
    commit, old = Commit(None, {}), results.basis(slot)
    own = [fact for fact in registry if fact.TYPE in _READ_BY_HOURS and results.store.slot_of(fact.party) == slot]
    new = FactSet(own)
    same_rules = old and (old.rulebook.text, old.rulebook.edition) == (rulebook.text, rulebook.edition)
    if old and same_rules and (old.registry.winners, old.registry.rivals) == (new.winners, new.rivals):
        return commit
    commit.set_basis(own, rulebook)
    live, archived = results.days(slot)
    for day in live | archived.keys():
        if old:
            before, rules = old.registry, old.rulebook.on(day)
        elif day not in live:  # Redis was restored, so the day rests on what its folder holds
            before, rules = archived[day].facts("standing", 0), archived[day].rules
        else:
            commit.marks += map(mark, hours_of(day))
            continue
        if rules != rulebook.on(day):
            commit.marks += map(mark, hours_of(day))
            continue
        names = {name for name in _differing(before, new, day) if results.store.slot_of(name) == slot}
        if names and (day in live or not names.isdisjoint(archived[day].parties)):
            hours = results.hours([slot], day, hours_of(day))
            commit.marks += [mark(hour) for hour, found in hours.items() if not names.isdisjoint(found)]
    return commit


def _differing(old: FactSet, new: FactSet, day: date) -> set[str]:
    keys = {key for key in old.winners.keys() | new.winners.keys() if key[0] in _READ_BY_HOURS}
    names = {key[1] for key in keys if old.winners.get(key) != new.winners.get(key)}
    disputes = {key[1] for key in old.rivals.keys() ^ new.rivals.keys() if key[0] == Resource.TYPE}
    return disputes | {name for name in names if _standing(old, name, day) != _standing(new, name, day)}


def _standing(registry: FactSet, name: str, day: date) -> tuple[Resource | None, bool]:
    return registry.registered(name, day), disqualified(registry, name, day)
