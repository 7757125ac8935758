"""The fleet page, in Chromium, as an operator and as a participant."""

import re

import pytest
from playwright.sync_api import expect

from console.tokens import Tokens
from tests.support.browser import card
from tests.support.console import ODD, send
from tests.support.market import run
from tests.support.performing import UNITS, fleet, part_of, registered
from tests.support.stack import Service, fetch

pytestmark = pytest.mark.any_broker
HOLDERS = {"operator": [], "participant": ["OUR_CO"]}


@pytest.fixture(scope="module")
def running(kafka, tmp_path_factory):
    """Its tests share one feed, so the one that moves it on comes last."""
    with Service(kafka, tmp_path_factory.mktemp("fleet"), stall_seconds=3600) as service:
        service.start_worker(wait=False)
        holders = Tokens(service.home / "guarded.json")
        service.tokens = {role: holders.issue(role, role, own) for role, own in HOLDERS.items()}
        service.url = service.start_console(tokens_file=holders.path)
        send(service, [*fleet(), registered(ODD, ODD, supplier="RIVAL_CO"), *run(name=ODD, output=40, minutes=[0, 5])])
        yield service


def open_as(page, service, role):
    page.goto(f"{service.url}/#/fleet")
    page.get_by_label("Token").fill(service.tokens[role])
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile("The fleet at 14:09:54 EDT"))


def listed(page, title):
    return card(page, title).locator("tbody .name a")


def test_an_operator_sees_the_worst_on_one_screen_and_reaches_their_scans(page, running):
    page.set_viewport_size({"width": 1366, "height": 768})
    open_as(page, running, "operator")
    expect(listed(page, "Below PLU")).to_have_text(["RIVAL_LAGGARD", "LAGGARD", ODD])
    expect(listed(page, "Lowest index")).to_have_text(["LOW", "RIVAL_HIGH"])
    expect(card(page, "Silent")).to_contain_text(re.compile("RIVAL_GONE.*since 13:10"))
    expect(card(page, "By zone").get_by_role("row", name="WEST")).to_have_text("WEST1 of 30.80015.12.00")
    for title in ("Falling behind", "Below PLU", "Lowest index", "By zone", "Silent"):
        expect(card(page, title)).to_be_in_viewport(ratio=1)
    assert page.locator("main img").count() == 0

    card(page, "By zone").get_by_role("link", name=ODD).click()
    expect(listed(page, "Below PLU")).to_have_text([ODD])
    listed(page, "Below PLU").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(ODD)
    expect(page.get_by_role("img", name="100 scans")).to_be_in_viewport(ratio=1)
    expect(page.locator(".across td [aria-current]")).to_have_text("14:05\N{EN DASH}14:10")


def test_charts_grow_with_the_root_font(page, running):
    open_as(page, running, "operator")
    listed(page, "Lowest index").first.click()
    plot = page.get_by_role("img", name="100 scans").locator(".u-wrap")
    for root, height in (("14px", "250px"), ("28px", "500px")):
        page.evaluate("size => document.documentElement.style.fontSize = size", root)
        page.set_viewport_size({"width": 100 * int(root[:2]), "height": 900})
        expect(plot).to_have_css("height", height)


def test_a_bad_limit_is_refused_by_name(running):
    answer = fetch(f"{running.url}/api/v1/fleet", running.tokens["operator"], limit=0)
    assert answer.status_code == 400 and answer.json()["error"].startswith("limit:")


def test_a_participant_sees_only_its_own_and_the_page_follows_the_feed(page, running):
    open_as(page, running, "participant")
    expect(listed(page, "Below PLU")).to_have_text(["LAGGARD"])
    expect(listed(page, "By zone")).to_have_text(["NORTH", "WEST"])
    expect(page.locator(".figures")).to_contain_text(re.compile(r"1 of 5 resources.*0\.700 of 1 regulating"))
    expect(page.locator("main")).not_to_contain_text(re.compile("RIVAL|SOUTH|onerror"))

    send(
        running,
        [each for name in UNITS for each in run(name=name, output=50 if name == "EAGER" else 100, minutes=[10])],
    )
    expect(page.get_by_role("heading", level=1)).to_contain_text("14:14:54")
    expect(card(page, "Below PLU").locator("tbody tr")).to_have_text(["EAGER NORTH50.054.34.314:10\N{EN DASH}14:15"])
    expect(card(page, "Lowest index")).to_contain_text("No resource is regulating.")

    # With three minutes to go, both are far below a PLU of 64.3 MW.
    send(running, [each for name in ("EAGER", "RIVAL_LAGGARD") for each in part_of(15, range(20), name=name, output=9)])
    behind = card(page, "Falling behind")
    expect(behind.locator("tbody tr")).to_have_text([re.compile("^EAGER.* MW needed180 s left")])
    behind.get_by_role("link", name="EAGER").click()
    expect(page.get_by_role("img", name="170 scans")).to_be_in_viewport(ratio=1)
