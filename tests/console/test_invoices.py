"""Invoices in the API and on the page. tests/stored/invoices-1/make.py says what the archive behind them holds.

Its June is billed on the invoice of 2024-06, trued up with interest on that of 2024-10, and closed out on that of
2025-03. GENCO_1 has a meter reading that came too late. The participant holds LSE_A and GENCO_2.
"""

import json
import re
import shutil
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from console.tokens import Tokens
from tests.support.browser import card
from tests.support.console import ODD, TODAY
from tests.support.paths import ROOT
from tests.support.stack import Service, clean_env, command, eventually, web

pytestmark = pytest.mark.any_broker
STORED = ROOT / "tests" / "stored" / "invoices-1"
OWN = ["GENCO_2", "LSE_A"]
SECRETS = re.compile(r"GENCO_1|UNIT_1|LSE_[BC]|CSP|onerror|never comes|66,?000|2,?299|832\.27|/tmp|\.csv|MAKEWHOLE")
MONTHS = ["2024-06", "2024-08", "2024-09", "2024-10", "2024-12", "2025-03"]


@dataclass
class Books:
    home: Path
    url: str
    tokens: dict
    operator: httpx.Client
    participant: httpx.Client
    service: Service


@pytest.fixture(scope="module")
def books(kafka, tmp_path_factory):
    """No worker has run, so no day has arrived: invoices need only the archive."""
    home = tmp_path_factory.mktemp("invoices")
    shutil.unpack_archive(STORED / "archive.tar.xz", home / "archive")
    shutil.copy(STORED / "rates.csv", home)
    odd = ODD.replace('"', '""')
    (home / "adjustments.csv").write_text((STORED / "adjustments.csv").read_text() + f'2023-01,"{odd}",5.00,"{odd}",\n')
    holders = Tokens(home / "tokens.json")
    tokens = {role: holders.issue(role, role, names) for role, names in (("operator", []), ("participant", OWN))}
    with Service(kafka, home, rates=home / "rates.csv", adjustments=home / "adjustments.csv") as service:
        url = service.start_console()
        with web(url, tokens["operator"]) as operator, web(url, tokens["participant"]) as participant:
            yield Books(home, url, tokens, operator, participant, service)


@pytest.fixture
def rewritten(books):
    """Replaces one of the tables for a test."""
    kept = {path: path.read_text() for path in books.home.glob("*.csv")}
    yield lambda name, text: (books.home / name).write_text(text)
    for path, text in kept.items():
        path.write_text(text)


def get(client, path, **params):
    response = client.get(f"/api/v1/invoices{path}", params=params)
    assert response.status_code == 200, response.text
    return response.json()


def assert_same_as_the_command(client, env, month, **params):
    flags = [text for name, value in params.items() for text in (f"--{name.replace('_', '-')}", value)]
    printed, served = command("invoice", month, "--format", "json", *flags, env=env), get(client, f"/{month}", **params)
    assert served.pop("warnings") == re.findall(r"^warning: (.*)", printed.stderr, re.M)
    del served["notes"]
    assert served == json.loads(printed.stdout)
    return served


@pytest.mark.parametrize(
    "month", ["2024-10", *(pytest.param(each, marks=pytest.mark.soak) for each in ("2024-06", "2024-12"))]
)
def test_the_api_gives_what_the_command_prints(books, month):
    tables = {name: books.home / f"{name}.csv" for name in ("rates", "adjustments")}
    env = clean_env(home=books.home, **tables)
    assert assert_same_as_the_command(books.operator, env, month)["invoices"]
    if month == "2024-10":
        file = books.operator.get(f"/api/v1/invoices/{month}/download")
        assert file.text.splitlines() == command("invoice", month, "--format", "csv", env=env).stdout.splitlines()


def test_a_draft_takes_open_days_as_the_command_does(market):
    draft = assert_same_as_the_command(market.open, market.service.env, TODAY[:7], as_of=TODAY)
    assert (draft["status"], draft["service_months"][0]["versions"]) == ("draft", {TODAY: None})
    (day,) = market.get(f"invoices/{TODAY[:7]}/days", customer="OUR_CO", charge="damap", as_of=TODAY)["items"]
    assert (day["version"], day["amount"]) == (None, "2400.00")
    summary = market.get(f"invoices/{TODAY[:7]}/summary", as_of=TODAY)
    assert {each["adjustments"] for each in summary["customers"]} == {None}
    assert "no table of adjustments (MAKEWHOLE_ADJUSTMENTS)" in summary["notes"][0]


def test_the_list_has_each_run_and_no_month_that_is_only_anothers(books):
    listed = {each["month"]: each for each in get(books.operator, "")["items"]}
    assert listed["2024-10"] == {
        "month": "2024-10",
        "date": "2024-11-08",
        "status": "issued",
        "service_months": [{"service_month": "2024-06", "run": "true_up"}],
    }
    assert listed.keys() >= {*MONTHS, "2023-01"}
    assert {each["month"] for each in get(books.participant, "")["items"]} == listed.keys() - {"2023-01"}


def test_the_summary_splits_each_total_and_the_days_add_up_to_each_line(books):
    summary = get(books.operator, "/2024-10/summary")
    # CSP is paid $2,240 for its call. The loads carry that and $1,000 more of DAMAP, three to one. All bear interest.
    assert (summary["paid"], summary["charged"]) == ("2299.62", "-3329.09")
    rows = {each.pop("customer"): each for each in summary["customers"]}
    parts = {"initial": "0.00", "resettled": "-2430.00", "adjustments": "0.00", "interest": "-66.82"}
    assert rows["LSE_A"] == parts | {"total": "-2496.82", "due": "2024-11-18", "held": None}
    assert rows["GENCO_1"]["held"] == "66000.00"
    for invoice in get(books.operator, "/2024-10")["invoices"]:
        for item in (item for item in invoice["items"] if item["charge"]):
            asked = {"customer": invoice["customer"], "service_month": "2024-06", "charge": item["charge"]}
            (day,) = get(books.operator, "/2024-10/days", **asked)["items"]
            assert (day["day"], day["version_before"], day["version"]) == ("2024-06-10", 1, 3)
            assert (day["invoiced_before"], day["amount"]) == (item["invoiced_before"], item["amount"])


@pytest.mark.parametrize("month", MONTHS)
def test_a_participant_has_all_of_their_own_and_nothing_of_anothers(books, month):
    own = [each for each in get(books.operator, f"/{month}")["invoices"] if each["customer"] in OWN]
    assert get(books.participant, f"/{month}")["invoices"] == own
    summary = get(books.participant, f"/{month}/summary")
    assert Decimal(summary["paid"]) + Decimal(summary["charged"]) == sum(Decimal(each["total"]) for each in own)
    assert not any("held" in each for each in summary["warnings"])
    for path in ("", "/summary", "/download"):
        assert SECRETS.search(books.operator.get(f"/api/v1/invoices/{month}{path}").text)
        assert not SECRETS.search(books.participant.get(f"/api/v1/invoices/{month}{path}").text)
    for path in ("", "/days", "/download"):
        theirs, nobodys = (
            books.participant.get(f"/api/v1/invoices/{month}{path}?customer={name}") for name in ("GENCO_1", "NOBODY")
        )
        assert (theirs.status_code, theirs.text.replace("GENCO_1", "NOBODY")) == (404, nobodys.text)


def test_without_a_rate_the_interest_and_the_total_are_missing_and_say_why(books, rewritten):
    rewritten("rates.csv", "quarter,percent\n2024-Q3,8\n")
    found = get(books.participant, "/2024-10")
    no_balance, owing = found["invoices"]
    assert (no_balance["total"], owing["total"], owing["due"]) == ("0.00", None, None)
    assert (owing["items"][-1]["amount"], owing["items"][-1]["lacks"]) == (None, "no interest rate for 2024-Q4")
    assert found["warnings"][0].endswith("there is no interest rate for 2024-Q4")
    assert not any("interest" in each for each in get(books.participant, "/2024-10", customer="GENCO_2")["warnings"])
    summary = get(books.operator, "/2024-10/summary")
    assert (summary["paid"], summary["charged"], summary["customers"][0]["interest"]) == (None, None, None)
    assert summary["warnings"][0].endswith(f"add it to {books.home / 'rates.csv'}")
    assert "not known, since there is no interest rate" in books.operator.get("/api/v1/invoices/2024-10/download").text


def test_a_bad_table_stops_invoices_and_only_an_operator_is_told_its_row(books, rewritten):
    rewritten("adjustments.csv", "month,customer,amount,description\n2024-08,LSE_B,LSE_B owes,Prepayment\n")
    told, not_told = (client.get("/api/v1/invoices/2024-06") for client in (books.operator, books.participant))
    assert (told.status_code, not_told.status_code) == (503, 503)
    assert re.match(r"MAKEWHOLE_ADJUSTMENTS: .*adjustments.csv:2: .*LSE_B owes", told.json()["error"])
    assert not SECRETS.search(not_told.text)


def test_damage_is_named_only_to_an_operator_and_stops_only_what_rests_on_it(books):
    lost = books.home / "archive" / "2024-06-10" / "v4.published"
    lost.touch()
    try:
        eventually(lambda: books.operator.get("/api/v1/invoices/2024-10").status_code == 503)
        assert "2024-06-10/v4" in books.operator.get("/api/v1/invoices/2024-10").text
        assert "2024-06-10/v4" in get(books.operator, "/2024-09")["warnings"][-1]
        assert get(books.participant, "/2024-09")["warnings"][-1].endswith("not listed: it cannot be read")
        refusal = books.participant.get("/api/v1/invoices/2024-10")
        assert (refusal.status_code, SECRETS.search(refusal.text)) == (503, None)
    finally:
        lost.unlink()
    eventually(lambda: books.operator.get("/api/v1/invoices/2024-10").status_code == 200)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("2024-13", 400),
        ("0001-01", 400),
        ("2024-06?as_of=9999-12-31", 400),
        ("2024-06?as_of=1999-01-01", 200),
        ("2099-12", 200),
        ("2024-06/download?format=pdf", 400),
        ("2024-06/days?customer=LSE_A&service_month=June", 404),
    ],
)
def test_odd_requests(books, path, status):
    assert books.operator.get(f"/api/v1/invoices/{path}").status_code == status


def test_a_customers_name_stays_text_in_a_download(books):
    file = books.operator.get("/api/v1/invoices/2023-01/download", params={"customer": ODD})
    assert re.fullmatch(r'attachment; filename="invoices-2023-01-\w+\.csv"', file.headers["content-disposition"])
    assert ",\"'=<img" in file.text


def sign_in(page, books, role, place):
    page.goto(f"{books.url}/#/invoices{place}")
    page.get_by_label("Token").fill(books.tokens[role])
    page.keyboard.press("Enter")


def test_an_operator_goes_from_a_month_to_the_day_behind_a_line(page, books):
    sign_in(page, books, "operator", "?month=2023-01")
    card(page, "Customers").get_by_role("link", name=ODD).click()
    expect(card(page, "January 2023")).to_contain_text(f"Adjustment: {ODD}$5.00")
    assert page.locator("main img").count() == 0
    page.get_by_role("link", name="October 2024").click()
    expect(page.locator(".figures")).to_contain_text(re.compile(r"\$2,299.62.*\$3,329.09"))
    expect(page.locator(".remarks")).to_contain_text("Changes to 2024-06-10 came too late, and are held.")
    page.get_by_role("link", name="GENCO_1").click()
    expect(card(page, "Held")).to_contain_text(re.compile(r"Meter data came after day 60.*\$66,000.00"))
    with page.expect_download() as download:
        page.get_by_role("link", name="Excel").click()
    assert download.value.suggested_filename == "invoices-2024-10-GENCO_1.xlsx"
    card(page, "True-up of June 2024").get_by_role("link", name="$500.00", exact=True).click()
    expect(card(page, "By day")).to_contain_text("2024-06-10v1 → v3$500.00")
    expect(card(page, "By day").get_by_role("link", name="2024-06-10")).to_have_attribute(
        "href", "#/days?day=2024-06-10&version=3&supplier=GENCO_1&of=damap"
    )


def test_a_participant_sees_their_own_and_a_missing_rate_as_missing(page, books, rewritten):
    rewritten("rates.csv", "quarter,percent\n2024-Q3,8\n")
    sign_in(page, books, "participant", "?month=2024-10")
    expect(card(page, "Customers").locator("tbody td:first-child")).to_have_text(OWN)
    assert not SECRETS.search(page.locator("main").inner_text())
    page.get_by_role("link", name="LSE_A").click()
    expect(page.locator("#total")).to_have_text("not known")
    expect(page.locator(".remarks")).to_contain_text("no interest rate for 2024-Q4")
    page.goto(f"{books.url}/#/invoices?month=2024-10&customer=GENCO_1")
    expect(page.locator("main")).to_contain_text("has nothing on the invoices of 2024-10")


TRACKED = {
    "payments": "month,customer,date,amount,reference\n2024-06,LSE_A,2024-08-15,1250,<b>W-1</b>\n"
    "2024-06,LSE_C,2024-07-16,5,\n2024-06,LSE_B,2026-03-02,1,\n",
    "notices": "month,date,notice,customer\n2024-06,2025-02-03,extraordinary_circumstance,\n"
    "2024-06,2024-07-18,default,LSE_B\n",
    "adjustments": "month,customer,amount,description,shared_by\n2024-06,,-1000,Software error,load\n"
    "2024-07,,1,LSE_B won,load\n",
}


@pytest.fixture(scope="module")
def tracked(books):
    """A second console, with payments, notices and shared adjustments. LSE_A owes $3,300 for June, and LSE_B $1,100."""
    tables = {name: books.home / f"tracked-{name}.txt" for name in TRACKED}
    for name, path in tables.items():
        path.write_text(TRACKED[name])
    url = books.service.start_console(**tables)
    with web(url, books.tokens["operator"]) as operator, web(url, books.tokens["participant"]) as participant:
        env = clean_env(home=books.home, rates=books.home / "rates.csv", **tables)
        yield replace(books, url=url, operator=operator, participant=participant), env


def test_payments_and_the_advisory_are_served_as_printed_and_to_their_own_customer(tracked):
    books, env = tracked
    found = assert_same_as_the_command(books.operator, env, "2024-06", as_of="2024-08-21")
    accounts = {each["customer"]: each["account"] for each in found["invoices"]}
    assert (accounts["LSE_A"]["outstanding"], accounts["LSE_B"]["cure_by"]) == ("-2050.00", "2024-07-22")
    file = books.participant.get("/api/v1/invoices/2024-06/download?as_of=2024-08-21").text
    assert ",2024-08-15,-1250.00,,-8.20" in file and ",-2050.00,-16.13" in file  # 36 days on $2,050
    assert get(books.participant, "/2024-06", advisory=True)["close_out"]["date"] == "2025-07-09"
    for path in ("/2024-06", "/2024-06/summary", "/2024-06/download", "/2024-07", "/2024-06?advisory=true"):
        assert SECRETS.search(books.operator.get(f"/api/v1/invoices{path}").text)
        assert not SECRETS.search(books.participant.get(f"/api/v1/invoices{path}").text)
    months = [{each["month"] for each in get(client, "")["items"]} for client in (books.operator, books.participant)]
    assert months[0] - months[1] == {"2024-07", "2026-02"}  # an amount that nobody shares, and another's interest
    assert months[1] & {"2025-03", "2025-06"} == {"2025-06"}  # the close-out has moved
    assert books.participant.get("/api/v1/months/2024-06").json()["deadlines"]["items"][-1]["day"] == "2025-07-09"


def test_the_page_leads_from_a_late_payment_to_its_interest_and_to_the_advisory(page, tracked):
    sign_in(page, tracked[0], "participant", "?month=2024-06&customer=LSE_A&as_of=2024-09-10")
    expect(card(page, "Payments")).to_contain_text(re.compile(r"56 days overdue.*<b>W-1</b>.*30 days late.*\$8.20"))
    expect(card(page, "June 2024")).to_contain_text("Shared by 720 MWh")
    page.get_by_role("link", name="the invoice of August 2024").click()
    expect(card(page, "Late payment of June 2024")).to_contain_text("Interest on $1,250 paid late")
    page.goto(f"{tracked[0].url}/#/invoices?month=2024-06")
    page.get_by_role("link", name="Advisory close-out").click()
    expect(page.locator(".review")).to_contain_text(re.compile("declared on Feb 3, 2025.*ends on Jul 7, 2025"))
