"""The caps of 499 MW and 3,300 MW on exempt units (Manual 4.1.2.1, 4.1.2.3, 5.2.4.2)."""

from datetime import date

import pytest

from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.market import book_of, held_down, resource, settle


def units(*kinds, **fields):
    return [resource(f"U{n}", uol_mw=mw, traits=traits, **fields) for n, (mw, *traits) in enumerate(kinds)]


def warnings(events, parameters=""):
    problems = settle([*held_down(), *events], parameters=parameters).problems
    return [each for each in problems if each.kind == "exemption_cap"]


@pytest.mark.parametrize(
    ("kinds", "count"),
    [
        ([(400, "district_steam"), (99, "district_steam"), (3000, "wind", "intermittent"), (300, "run_of_river")], 0),
        ([(400, "district_steam", "in_operation_1999"), (99.1, "district_steam")], 1),
        ([(3000, "wind"), (200, "intermittent"), (101, "run_of_river")], 1),
        ([(3300, "wind"), (900, "run_of_river", "in_operation_1999"), (900, "purpa")], 0),
        ([(500, "district_steam"), (3301, "wind")], 2),
    ],
)
def test_registrations_past_a_cap_raise_a_warning(kinds, count):
    assert len(warnings(units(*kinds))) == count


def test_it_names_the_figures_and_blocks_nothing():
    (warning,) = warnings(units((500, "district_steam")))
    assert "district steam units are registered for 500 MW, past the cap of 499 MW" in warning.message
    assert not warning.blocks_close


def test_it_follows_the_days_registrations_and_parameters():
    assert not warnings(units((500, "district_steam"), **{"from": "2024-07-16"}))
    assert not warnings(units((500, "district_steam")), "exempt_steam_cap_mw = 500")
    assert warnings(units((11, "wind")), "exempt_intermittent_cap_mw = 10")


def test_it_came_with_revision_3_and_restates_no_day():
    book = book_of([*held_down(), *units((500, "district_steam"))])
    old, new = (book_day(book, date(2024, 7, 15), Rulebook(revision=n)).statement() for n in (2, 3))
    assert {each.kind for each in new.problems} - {each.kind for each in old.problems} == {"exemption_cap"}
    assert new.says_the_same_as(old)
