"""The month, in the API and on its page.

July 10 is forfeiting.py's day, closed by force. July 11 and 12 are fleet.py's, with 3,000 of DAMAP each; the 12th is
then damaged. July 14 is open, and too far back to be watched: OUR_BIDDER forfeits 1,500, and RIVAL_BIDDER is paid it.
July 20 to 27 are open, and pay OUR_BIDDER 1,500 each. July 28 has only a withdrawal, and July 29 only a bid.
"""

import re
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal
from unittest.mock import Mock

import pytest
from playwright.sync_api import expect

from console.tokens import LOCAL, Tokens
from console.views import months
from settlement.analysis.forfeits import forfeit_alerts
from settlement.model.charges import UPLIFT
from state.archive import folder as folders
from state.tables.days import day_digest
from state.tables.days.day_digest import Digests
from state.tables.days.day_summary import Summaries, final_summary, open_parties
from state.tables.days.month_days import known_days
from state.tables.days.situation import Monitor
from tariff.billing.calendar import days_of
from tests.support.browser import card
from tests.support.console import CLOSED, ODD, TODAY, Market, send
from tests.support.fleet import fleet_day, withdrawal
from tests.support.forfeiting import FORFEITS, forfeiting_day, held, raised_bid
from tests.support.market import at, bid
from tests.support.stack import Service, eventually, web

pytestmark = pytest.mark.any_broker
D = date.fromisoformat
JULY = days_of(D("2024-07-01"))
OPEN = [f"2024-07-{day}" for day in range(20, 28)]


@pytest.fixture(scope="module")
def july(kafka, tmp_path_factory):
    with Service(kafka, tmp_path_factory.mktemp("july"), stall_seconds=3600, shards=1, partitions=1) as service:
        service.start_worker(wait=False)
        holders = Tokens(service.home / "guarded.json")
        tokens = {"operator": holders.issue("desk", "operator", [])}
        tokens["participant"] = holders.issue("ours", "participant", ["OUR_CO"])
        url = service.start_console(tokens_file=holders.path)
        events = [*forfeiting_day("2024-07-10"), *fleet_day("2024-07-11"), *fleet_day("2024-07-12")]
        events += [*raised_bid("OUR_BIDDER", "2024-07-14"), *held("RIVAL_BIDDER", "2024-07-14")]
        events += [event for day in OPEN for event in held("OUR_BIDDER", day)]
        with web(url, tokens["operator"]) as client:
            eventually(lambda: client.get("/readyz").status_code == 200)
            send(service, [*events, withdrawal("2024-07-28", "LSE_A", 1), bid(name="OUR_BIDDER", day="2024-07-29")])
            for day in (10, 11, 12):
                assert client.post(f"/api/v1/days/2024-07-{day}/close?force=true").status_code == 200
            assert client.post(f"/api/v1/days/{OPEN[-1]}/close").status_code == 409  # returns once all is settled
            eventually(lambda: client.get("/api/v1/status").json()["uplift"] == "1500.00")
            (service.home / "archive/2024-07-12/v1/lines.parquet").write_bytes(b"lost")
            yield Market(service, client, url, tokens)


def by_day(month):
    return {day["day"]: day for day in month["days"]}


def amounts(charges):
    return {charge: each["amount"] for charge, each in charges.items()}


def test_each_day_says_where_it_stands_and_a_missing_one_is_no_zero(july):
    month = july.get("months/2024-07")
    days = by_day(month)
    assert list(days) == list(map(str, JULY))
    shown = ("status", "version", "forced", "uplift", "quality", "forgone")
    assert {day: tuple(days[f"2024-07-{day}"][name] for name in shown) for day in (10, 11, 12, 13, 14, 27, 28)} == {
        10: ("final", 1, True, "0.00", "incomplete", "11900.00"),
        11: ("final", 1, False, "3000.00", "estimated", "0.00"),  # it has few scans
        12: ("final", 1, False, None, None, None),
        13: ("no_data", None, False, None, None, None),
        14: ("provisional", None, False, "1500.00", "incomplete", "1500.00"),
        27: ("provisional", None, False, "1500.00", "incomplete", "0.00"),
        28: ("provisional", None, False, None, None, None),
    }
    eventually(lambda: by_day(july.get("months/2024-07"))["2024-07-29"]["quality"] == "incomplete")
    assert "2024-07-12/v1/lines.parquet does not match its checksum" in days["2024-07-12"]["unreadable"]
    assert (month["uplift"], month["quality"], month["forgone"]) == ("16500.00", "incomplete", "13400.00")
    assert month["charges"] == {"damap": {"amount": "16500.00", "quality": "incomplete"}}
    eventually(lambda: "the feed to move past" in by_day(july.get("months/2024-07"))[OPEN[-1]]["waits_for"])


def test_a_month_with_no_data_has_no_figures(july):
    month = july.get("months/2024-02")
    assert (month["uplift"], month["forgone"], month["charges"], month["months"]) == (None, None, {}, ["2024-07"])
    assert [day["status"] for day in month["days"]] == ["no_data"] * 29
    assert july.get("months/2024-02/forfeits")["amount"] is None
    assert [july.get(f"months/{edge}")["uplift"] for edge in ("1999-01", "2099-12")] == [None, None]


@pytest.mark.parametrize("role", ["operator", "participant"])
@pytest.mark.parametrize("name", ["july", CLOSED, TODAY])
def test_its_amounts_are_the_statements(july, market, name, role):
    where, name = (july, "2024-07") if name == "july" else (market, name[:7])
    with where.client(role) as client:
        month, whole = client.get(f"/api/v1/months/{name}").json(), Counter()
        for day in (day for day in month["days"] if day["uplift"]):
            stated = client.get(f"/api/v1/days/{day['day']}").json()
            uplift = {charge: amount for charge, amount in stated["totals"].items() if charge in UPLIFT}
            assert (day["version"], day["uplift"]) == (stated["version"], stated["uplift"])
            assert amounts(day["charges"]) == uplift
            whole.update({charge: Decimal(amount) for charge, amount in uplift.items()})
    assert amounts(month["charges"]) == {charge: str(amount) for charge, amount in whole.items()}
    assert Decimal(month["uplift"]) == whole.total() > 0


def test_a_correction_that_is_waiting_leaves_the_final_figures(market):
    day = eventually(lambda: (found := by_day(market.get(f"months/{CLOSED[:7]}"))[CLOSED])["pending"] and found)
    assert (day["version"], day["uplift"]) == (2, "3480.00")


def test_each_forfeit_has_its_reason_and_an_explanation_of_the_same_amount(july):
    found = july.get("months/2024-07/forfeits", day="2024-07-10")
    assert {each["party"]: (each["charge"], each["reason"], each["amount"]) for each in found["items"]} == FORFEITS
    assert (found["amount"], found["quality"], found["items"][0]["party"]) == ("11900.00", "incomplete", "OUR_SELF_DA")
    for each in found["items"]:
        asked = {name: each[name] for name in ("party", "charge", "hour") if each[name]}
        steps = july.get("days/2024-07-10/explanation", **asked)["steps"]
        assert sum(Decimal(step.get("forgone") or 0) for step in steps) == Decimal(each["amount"])


def test_forfeits_add_up_by_reason_and_by_resource(july):
    month = july.get("months/2024-07")
    reason, resource = month["forfeits_by_reason"][0], month["forfeits_by_resource"][0]
    assert (reason["reason"], reason["amount"], reason["resources"]) == ("energy_bid_raised", "4500.00", 2)
    assert (resource["name"], resource["reasons"]) == ("OUR_BIDDER", {"energy_bid_raised": "3000.00"})
    for rows in (month["forfeits_by_reason"], month["forfeits_by_resource"]):
        assert sum(Decimal(row["amount"]) for row in rows) == 13_400
    page = july.get("months/2024-07/forfeits", reason="energy_bid_raised", party="OUR_BIDDER", limit=1)
    assert (page["total"], page["next"], page["amount"], page["items"][0]["hour"]) == (
        2,
        1,
        "3000.00",
        at(14, day="2024-07-10"),
    )


def test_a_participant_sees_their_own_and_not_where_the_archive_is(july):
    with july.client("participant") as client:
        month, forfeits = (client.get(f"/api/v1/months/2024-07{path}") for path in ("", "/forfeits"))
        theirs, nobodys = (client.get(f"/api/v1/months/2024-07/forfeits?party={n}") for n in ("RIVAL_BIDDER", "NONE"))
    assert not re.search("RIVAL|UNIT_|archive|lagg|regulation", month.text + forfeits.text)
    assert (month.json()["uplift"], month.json()["forgone"], forfeits.json()["amount"]) == (
        "12000.00",
        "5000.00",
        "5000.00",
    )
    assert by_day(month.json())["2024-07-12"]["unreadable"] == "its figures cannot be read just now"
    assert by_day(month.json())["2024-07-11"]["quality"] == "complete"  # the estimates are the others'
    assert theirs.json() == nobodys.json()


@pytest.mark.parametrize(
    ("path", "says"),
    [
        ("2024-13", "month: '2024-13' is not a month, such as 2024-07"),
        ("2024-07-10", "is not a month"),
        ("0000-01", "outside the years"),
        ("2024-07/forfeits?day=2024-08-01", "day: 2024-08-01 is not in 2024-07"),
        ("2024-07/forfeits?reason=lag", "'lagging'"),
    ],
)
def test_a_bad_request_is_told_why(july, path, says):
    response = july.open.get(f"/api/v1/months/{path}")
    assert response.status_code == 400
    assert says in response.json()["error"]


def test_the_short_ways_of_reading_a_day_find_what_the_long_ones_do(july):
    store, day = july.service.store, D("2024-07-10")
    folder = store.archive.version(day)
    whole = [alert for found in final_summary(folder).parties.values() for alert in forfeit_alerts(found)]
    assert sorted(each for party in Digests().of_final(day, folder).parties for each in party.forfeits) == sorted(whole)
    day = D("2024-07-14")
    assert open_parties(store, day) == Summaries(store).of(day, july.service.day_index.stamps(day)).parties


def test_a_day_is_read_once_and_no_other_cache_is_touched(july, monkeypatch):
    day_index, digests, monitor = july.service.day_index, Digests(), Monitor(july.service.store)
    situation = monitor.look()
    assert D("2024-07-14") not in situation.summaries
    for name in ("final_uplift", "open_parties"):
        monkeypatch.setattr(day_digest, name, Mock(wraps=getattr(day_digest, name)))
    folders.forget_folders()
    days = [day for day in JULY if day.day != 12]  # a damaged one is tried each time, in case it has been mended
    first = known_days(days, day_index, situation, digests)
    ticked = {day: replace(summary, revision="later") for day, summary in situation.summaries.items()}
    assert known_days(days, day_index, replace(situation, summaries=ticked), digests)[:20] == first[:20]
    assert (day_digest.final_uplift.call_count, day_digest.open_parties.call_count) == (2, 3)  # the 14th, 28th and 29th
    assert [cache.cache_info().currsize for cache in (folders._statement, folders._results)] == [0, 0]

    few = Digests(kept_days=1)
    for day in map(D, ("2024-07-10", "2024-07-11", "2024-07-11", "2024-07-10")):
        few.of_final(day, day_index.store.archive.version(day))
    assert day_digest.final_uplift.call_count == 2 + 3


def test_without_redis_closed_days_stand_and_the_rest_are_unknown(july):
    days = [months.seen(each, LOCAL) for each in known_days(JULY, july.service.day_index, None, Digests())]
    month = months.month(days, LOCAL, None, [])
    assert [(day.status, day.uplift) for day in month.days[10:14]] == [
        ("final", "3000.00"),
        ("final", None),
        ("unknown", None),
        ("unknown", None),
    ]


def test_a_day_whose_only_version_is_gone_is_not_one_with_no_data(july):
    folder = july.service.home / "archive" / "2024-06-05"
    folder.mkdir()
    (folder / "v1.published").touch()
    try:
        day = by_day(july.get("months/2024-06"))["2024-06-05"]
    finally:
        (folder / "v1.published").unlink()
        folder.rmdir()
    assert (day["status"], day["uplift"]) == ("final", None)
    assert "manifest.json is missing" in day["unreadable"]


def open_as(page, july, role):
    page.goto(f"{july.guarded}/#/month")
    page.get_by_label("Token").fill(july.tokens[role])
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("July 2024")


def row(page, day):
    return page.locator(f'tr[data-day="2024-07-{day}"]')


def test_an_operator_goes_from_the_month_to_a_forfeit_and_to_a_days_lines(page, july):
    open_as(page, july, "operator")
    expect(page.locator("#total")).to_contain_text("$16,500")
    expect(row(page, "01")).to_contain_text(re.compile("Jul 1 . 9.*No data"))
    expect(row(page, "01")).not_to_contain_text("$")
    expect(row(page, 12)).to_contain_text("does not match its checksum")
    expect(page.locator("tfoot")).to_contain_text(re.compile(r"\$16,500.00.*\$13,400.00.*\$16,500.00"))
    expect(card(page, "Deadlines").locator("tr:has([aria-current])")).to_have_text(
        re.compile("Last challenge before the initial invoice.*Aug 1, 2024.*in 5 days")
    )
    expect(card(page, "Deadlines")).to_contain_text("the feed's own day, Jul 27, 2024")
    expect(page.get_by_role("link", name="Invoices for July 2024")).to_have_attribute(
        "href", "#/invoices?month=2024-07"
    )

    page.get_by_role("link", name="Lagged its base point").click()
    expect(card(page, "Who forfeited it").locator("tbody a")).to_have_text(["RIVAL_LAGGARD"])
    expect(card(page, "Each forfeit").locator("tbody tr")).to_have_count(1)
    card(page, "Each forfeit").get_by_role("link", name="$900.00").click()
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"RIVAL_LAGGARD.*2024-07-10 14:00.*\$900", re.S))
    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_have_count(0)

    page.get_by_role("link", name="Previous month").click()
    expect(page.locator("#total")).not_to_contain_text("$")
    expect(page.get_by_role("heading", level=1)).to_have_text("June 2024")
    page.get_by_label("Month", exact=True).select_option("2024-07")
    row(page, 11).get_by_role("link", name="$3,000.00").last.click()
    expect(page.locator("#matching")).to_have_text(re.compile(r"^2 of \d+ lines, .*\$3,000.00 in all"))
    expect(page.locator("#matching")).to_be_in_viewport()


def test_a_participants_page_has_only_their_own(page, july):
    open_as(page, july, "participant")
    expect(page.locator("#total")).to_contain_text("$12,000")
    row(page, 14).get_by_role("link", name="$1,500.00").click()
    expect(card(page, "Each forfeit").locator("tbody tr")).to_have_text([re.compile("Jul 14.*OUR_BIDDER")])
    expect(page.locator("main")).not_to_contain_text(re.compile("RIVAL|archive"))


def test_the_page_says_that_a_correction_waits_and_an_address_stays_text(page, market):
    page.goto(f"{market.open.base_url}/#/month?month={CLOSED[:7]}")
    page.get_by_role("link", name="correction waiting").click()
    expect(card(page, "Changes since version 2")).to_contain_text("$2,500.00")
    page.goto(f"{market.open.base_url}/#/month?month={ODD[:20]}")
    expect(page.locator("main")).to_contain_text("There is no such month")
