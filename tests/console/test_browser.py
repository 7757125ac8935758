"""The pages, in Chromium, with its clock set far from New York."""

import re
from time import time
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from makewhole.stack.children import Child, stop
from state.tables.follower_status import FollowerReport, FollowerStatus
from state.tables.keys import FOLLOWERS
from tests.support.browser import card
from tests.support.console import CLOSED, ODD, OURS, RIVAL, TODAY, hour_of, send
from tests.support.market import UNIT, held_down, prices
from tests.support.stack import MAKEWHOLE, Service, eventually

pytestmark = pytest.mark.any_broker


def test_today_answers_on_the_first_screen_and_names_stay_text(page, market):
    hosts = set()
    page.on("request", lambda request: hosts.add(httpx.URL(request.url).netloc))
    page.goto(str(market.open.base_url))
    expect(page.locator("#total")).to_have_text("$5,010")
    expect(page.locator(".answers")).to_contain_text(re.compile("WEST.*Economic commitment.*OURS"))
    expect(page.locator(".title .standing")).to_have_text("Provisional")
    for title in ("Through the day", "Where", "Why", "To whom"):
        expect(card(page, title)).to_be_in_viewport(ratio=1)
    card(page, "To whom").get_by_role("link", name=ODD).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(ODD)
    expect(page.locator("#total")).to_contain_text("$1,500.00")
    assert page.locator("main img").count() == 0
    assert hosts == {market.open.base_url.netloc}


def test_the_keyboard_reaches_an_explanation_of_the_second_one_oclock_hour(page, market):
    page.goto(f"{market.open.base_url}/#/resource?name={OURS}")
    rows = card(page, "By hour").locator("tbody tr")
    expect(rows.locator("td:first-child")).to_have_text(["00:00", "01:00 EDT", "01:00 EST", "02:00"])
    amount = rows.nth(2).get_by_role("link", name="estimated $900.00")
    for _ in range(30):
        page.keyboard.press("Tab")
        if amount.evaluate("link => link === document.activeElement"):
            break
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("OURS is paid an estimated $900 in DAMAP for 01:00 EST")
    address = page.url
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(amount).to_be_focused()
    page.get_by_label("Hour", exact=True).select_option(label="01:00 EST")
    expect(page.get_by_role("img", name="600 scans")).to_be_visible()
    expect(card(page, "The hour from").locator(".scrolls tbody tr").first).to_contain_text(
        re.compile("01:00 EST.*120.0")
    )
    page.goto("about:blank")
    page.goto(address)
    expect(page.get_by_role("dialog")).to_contain_text("$900.00")


@pytest.mark.parametrize("role", ["operator", "participant"])
def test_an_explanation_answers_first_and_unfolds_its_intervals(page, market, role):
    page.goto(market.guarded)
    page.get_by_label("Token").fill(market.tokens[role])
    page.keyboard.press("Enter")
    expect(page.locator("#total")).to_be_visible()
    address, dialog = f"{market.guarded}/#/resource?day={CLOSED}&name={OURS}&on={CLOSED}", page.get_by_role("dialog")
    page.goto(f"{address}&explain={OURS}&charge=damap")
    expect(dialog.locator(".answer")).to_contain_text("It was held 50 MW below its schedule of 150 MW for 1 hour")
    expect(dialog.locator("td.number")).to_have_text(["$2,000.00"])
    dialog.get_by_text("12 intervals, 1 h").click()
    expect(dialog.locator(".fold td.number")).to_have_text(["$166.67"] * 12)
    expect(dialog.locator(".other-reading")).to_have_count(0)
    page.goto(f"{address}&explain={OURS}&charge=bpcg_rt")
    expect(dialog.locator(".other-reading")).to_contain_text("Under the other reading it would be paid $2,000")
    page.goto(f"{address}&explain=OUR_LSE&charge=bpcg_charge")
    expect(dialog.locator(".other-reading")).to_contain_text("it would be charged $1,160")
    assert "RIVAL" not in dialog.text_content()


def test_an_hour_picked_as_an_explanation_closes_stays_picked(page, market):
    page.goto(f"{market.open.base_url}/#/resource?name={OURS}&explain={OURS}&charge=damap")
    picker = page.get_by_label("Hour", exact=True)
    expect(page.get_by_role("dialog")).to_contain_text("OURS is paid")
    # Chromium sends the close event a frame late. Here it always falls between the choice and the redraw.
    picker.evaluate(
        """picker => {
            picker.selectedIndex = 2;
            picker.dispatchEvent(new Event("change"));
            document.querySelector("dialog").dispatchEvent(new Event("close"));
        }"""
    )
    expect(page.locator("dialog")).to_have_count(0)
    assert "hour=2024-11-03T01%3A00%3A00-05%3A00" in page.url
    expect(picker).to_have_value("2024-11-03T01:00:00-05:00")


def test_days_show_versions_payers_blockers_and_downloads(page, market):
    page.goto(f"{market.open.base_url}/#/days")
    expect(card(page, "What blocks the close")).to_contain_text("Two different meter events")
    page.get_by_role("link", name=CLOSED).click()
    expect(page.locator(".title .standing")).to_have_text("Final · version 2")
    expect(card(page, "Changes since version 1")).to_contain_text(re.compile(r"\$1,500.00\$2,000.00\$500.00"))
    expect(card(page, "Who pays")).to_contain_text("$2,320.00")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert download.value.suggested_filename == f"statement-{CLOSED}-v2.csv"
    page.get_by_role("link", name="See what the next close would change").click()
    expect(card(page, "Changes since version 2")).to_contain_text("$2,500.00")
    page.get_by_role("link", name="Attention").click()
    expect(card(page, "Dead letters")).to_contain_text("RIVAL_typo")


def test_a_participant_signs_in_and_sees_only_their_own(page, market):
    page.goto(market.guarded)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That token is not known.")
    page.get_by_label("Token").fill(market.tokens["participant"])
    page.keyboard.press("Enter")
    expect(page.locator("#total")).to_have_text("$2,400")
    assert page.evaluate("document.cookie") == ""
    page.goto(f"{market.guarded}/#/resource?day={TODAY}&name={quote(RIVAL)}")
    expect(page.locator("main")).to_contain_text("Nothing is known of")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_page_follows_the_feed_says_when_it_stops_and_closes_the_day(page, kafka, tmp_path):
    with Service(kafka, tmp_path, stall_seconds=2) as service:
        service.start_worker(wait=False)
        url = service.start_console()
        page.goto(url)
        expect(page.locator("main")).to_contain_text("No day has arrived yet")
        send(service, held_down())
        expect(page.locator("#total")).to_have_text("$1,500")
        expect(page.locator(".banner")).to_contain_text("The feed has stalled")
        send(service, [*prices(15), *hour_of(UNIT, CLOSED, 15, 120, 150)])
        expect(page.locator("#total")).to_have_text("$2,400")

        page.get_by_role("link", name="Days").click()
        expect(page.locator("main")).to_contain_text("it waits for the feed to move past 01:00 EDT")
        page.on("dialog", lambda question: question.accept())
        page.get_by_role("button", name="Close the day by force").click()
        expect(card(page, "Versions")).to_contain_text(re.compile(r"Version 1.*forced.*\$2,400.00"))

        stop(service.others)
        expect(page.locator(".banner")).to_contain_text("cannot be reached")
        again = [*MAKEWHOLE, "serve", "--port", url.rpartition(":")[2]]
        service.others.append(Child("console", again, tmp_path / "again.log", service.env))
        expect(page.locator("#feed")).to_contain_text("Feed ended")


def test_an_operator_sees_a_followers_troubles_as_text_and_a_participant_does_not(page, market):
    redis = market.service.store.redis
    report = FollowerReport(kind="folder", follows=ODD, process="p", at=time() - 60, trouble_count=2, troubles=[ODD])
    FollowerStatus(redis).report(report)
    try:
        page.goto(f"{market.open.base_url}#/attention")
        for text in ("Silent since", f"folder {ODD}", "And 1 more"):
            expect(card(page, "Followers")).to_contain_text(text)
        assert page.locator("main img").count() == 0
        with market.client("operator") as operator, market.client("participant") as participant:
            eventually(lambda: operator.get("/api/v1/status").json()["followers"])
            assert participant.get("/api/v1/status").json()["followers"] == []
    finally:
        redis.one("DEL", FOLLOWERS)
