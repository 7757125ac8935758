"""Choosing a statement's lines, in the API, its downloads, the terminal and the page.

At 14:00 of version 2, OURS is 50 MW short of its schedule at $70 (-3,500) and RIVAL_UNIT 37 (-2,590). They are paid
2,000 and 1,480 of DAMAP, and 150 MW at $45 day-ahead (6,750 each). OUR_LSE is charged 1,160 and RIVAL_LSE 2,320.
"""

import csv
import io
import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import card
from tests.support.console import CLOSED, FIRST_ONE, ODD, OURS, RIVAL, SECOND_ONE, TODAY
from tests.support.market import at

pytestmark = pytest.mark.any_broker
LINES = f"days/{CLOSED}/lines"
FILTERS = [  # the parameters, the amounts in order, and their total
    ({"uplift": True}, [2000, 1480], "3480.00"),
    ({"search": "MARGIN  our_co"}, [2000], "2000.00"),  # a title, and a supplier
    ({"search": "damap", "order": "charged"}, [-2320, -1160, 1480, 2000], "0.00"),
    ({"search": "damap", "order": "paid"}, [2000, 1480, -1160, -2320], "0.00"),
    ({"search": "damap", "order": "charge"}, [2000, 1480, -1160, -2320], "0.00"),
    ({"hour": "14", "min_amount": "2320", "order": "largest"}, [6750, 6750, -3500, -2590, -2320], "5090.00"),
    ({"hour": at(14), "min_amount": "2320.001", "charge": "damap_charge"}, [], "0.00"),
    ({"party": OURS, "hour": "14:00", "quality": "complete"}, [6750], "6750.00"),
    ({"hour": "day"}, [], "0.00"),
]


def amounts(lines):
    return [float(line["amount"]) for line in lines]


@pytest.mark.parametrize(("params", "expected", "total"), FILTERS)
def test_the_list_the_download_and_the_terminal_choose_alike(market, params, expected, total):
    found = market.get(LINES, **params)
    assert (amounts(found["items"]), found["total"], found["amount"]) == (expected, len(expected), total)
    file = market.open.get(f"/api/v1/days/{CLOSED}/download", params=params)
    assert amounts(csv.DictReader(io.StringIO(file.text))) == expected
    assert file.headers["content-disposition"].endswith('-v2-filtered.csv"')
    flags = [f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}") for name, value in params.items()]
    printed = market.service.statement(CLOSED, "--version=2", *flags)
    assert printed["lines"] == found["items"]
    assert printed["matching"] == {"lines": len(expected)} | {n: found[n] for n in ("out_of", "amount", "quality")}


def test_the_count_and_the_total_are_of_all_pages(market):
    page = market.get(LINES, supplier="OUR_CO", charge="da_energy", limit=5, offset=5)
    assert (len(page["items"]), page["total"], page["next"]) == (5, 24, 10)
    assert (page["amount"], page["quality"]) == ("110250.00", "complete")  # (23 x 100 + 150) x 45
    assert page["out_of"] == market.get(LINES)["total"]
    assert amounts(market.get(LINES, supplier="OUR_LSE")["items"]) == [-1160]  # a load is invoiced for itself


@pytest.mark.parametrize(
    ("hour", "hours"),
    [("01:00 est", [SECOND_ONE]), ("1 EDT", [FIRST_ONE]), (SECOND_ONE, [SECOND_ONE]), ("1", [FIRST_ONE, SECOND_ONE])],
)
def test_the_hour_that_comes_twice(market, hour, hours):
    found = market.get(f"days/{TODAY}/lines", party=OURS, uplift=True, hour=hour)
    assert [line["hour"] for line in found["items"]] == hours


def test_daily_lines_come_last_by_hour_and_a_search_is_not_a_pattern(market):
    by_hour = market.get(f"days/{TODAY}/lines", uplift=True, order="hour")
    assert ([line["hour"] for line in by_hour["items"]], by_hour["quality"]) == (
        [FIRST_ONE, SECOND_ONE, SECOND_ONE, None],
        "incomplete",
    )
    assert amounts(market.get(f"days/{TODAY}/lines", search=ODD, hour="day")["items"]) == [1500]
    assert market.get(LINES, search=".*")["total"] == 0


def test_a_misspelt_charge_is_an_error_but_where_it_was_always_an_empty_list(market):
    found = market.get(LINES, charge="dampa")
    assert (found["items"], found["note"]) == ([], "unknown charge 'dampa'; did you mean 'damap'?")
    refused = market.open.get(f"/api/v1/days/{CLOSED}/download?charge=dampa")
    assert (refused.status_code, refused.json()["error"]) == (400, f"charge: {found['note']}")
    assert f"--charge: {found['note']}" in market.service.run("statement", CLOSED, "--charge=dampa", status=1).stderr


@pytest.mark.parametrize(
    ("params", "says"),
    [
        ({"hour": "14:30"}, f"hour: '14:30' is not the start of an hour of {CLOSED}"),
        ({"hour": FIRST_ONE}, f"is not the start of an hour of {CLOSED}"),
        ({"min_amount": "1,000"}, "min_amount: '1,000' is not a decimal number"),
        ({"min_amount": "-5"}, "min_amount: -5 is negative"),
        ({"quality": "good"}, "'estimated'"),
        ({"order": "size"}, "'largest'"),
    ],
)
def test_a_bad_filter_is_told_why(market, params, says):
    response = market.open.get(f"/api/v1/{LINES}", params=params)
    assert response.status_code == 400
    assert says in response.json()["error"]


def test_a_participant_cannot_search_or_count_anyone_elses(market):
    with market.client("participant") as client:

        def found(**params):
            return client.get(f"/api/v1/{LINES}", params=params).json()

        assert (found(uplift=True)["amount"], found(uplift=True)["out_of"]) == ("2000.00", found()["total"])
        assert found(search="RIVAL") == found(supplier="RIVAL_CO") == found(party=RIVAL) == found(search="NOBODY")
        assert "RIVAL" not in client.get(f"/api/v1/days/{CLOSED}/download?search=damap").text


def test_the_terminal_takes_suppliers_and_several_names_and_shows_every_match(market):
    def run(*flags, status=0):
        return market.service.run("statement", CLOSED, "--version=2", *flags, status=status)

    table = run("--party=OUR_CO", "--party=OUR_LSE", "--charge=damap", "--charge=damap_charge").stdout
    assert re.search(r"2 of \d+ lines, which come to \$840; estimated", table)
    assert re.search(r"These lines +840.00", table) and "RIVAL" not in table
    assert "did you mean 'OUR_CO'?" in run("--party=our_co", status=1).stderr
    (day,) = json.loads(run("--party=OUR_CO", "--intervals", "--format=json").stdout)["days"]
    assert {each["resource"] for each in day["intervals"]} == {OURS}
    assert "only --party applies" in run("--uplift", "--intervals", "--format=csv", status=1).stderr


def test_the_pages_filter_is_in_its_address_and_its_download(page, market):
    page.goto(f"{market.open.base_url}/#/days?day={CLOSED}")
    lines, matching = card(page, "Lines"), page.locator("#matching")
    page.get_by_label("Party, supplier or charge").press_sequentially("damap lse")
    expect(matching).to_have_text(re.compile(r"^2 of \d+ lines, .*\$3,480.00 in all"))
    page.get_by_label("Order").select_option("largest")
    page.get_by_label("Hour of the line").select_option("14:00")
    expect(lines.locator("tbody tr td:first-child")).to_have_text(["RIVAL_LSE", "OUR_LSE"])
    page.get_by_label("At least $").fill("2000")
    expect(matching).to_contain_text("$2,320.00")

    address = page.url
    page.goto("about:blank")
    page.goto(address)
    expect(matching).to_contain_text("$2,320.00")
    expect(page.get_by_label("Party, supplier or charge")).to_have_value("damap lse")
    lines.get_by_role("link", name="$2,320.00").click()
    expect(page.get_by_role("dialog")).to_contain_text("RIVAL_LSE")
    page.keyboard.press("Escape")
    with page.expect_download() as download:
        page.get_by_role("link", name="These lines as CSV").click()
    assert amounts(csv.DictReader(io.StringIO(Path(download.value.path()).read_text()))) == [-2320]
    page.get_by_role("link", name="Clear the filter").click()
    expect(matching).to_have_text(re.compile(r"^\d+ lines"))
    expect(page.get_by_label("At least $")).to_have_value("")


def test_a_participant_filters_only_their_own_on_the_page(page, market):
    page.goto(f"{market.guarded}/#/days?day={CLOSED}&uplift=true")
    page.get_by_label("Token").fill(market.tokens["participant"])
    page.keyboard.press("Enter")
    expect(page.locator("#matching")).to_have_text(re.compile(r"^1 of \d+ lines, .*\$2,000.00 in all"))
    page.get_by_label("Party, supplier or charge").fill("RIVAL")
    expect(card(page, "Lines")).to_contain_text("No line matches.")
