"""Warnings on the pages, for an operator and for a participant."""

import re

import pytest
from playwright.sync_api import expect

from console.tokens import Tokens
from tests.support.browser import card
from tests.support.console import ODD, OURS, send
from tests.support.market import bid, prices, resource, run, schedule
from tests.support.stack import Service, web

pytestmark = pytest.mark.any_broker


def raised_for_tomorrow(name, supplier):
    """At 21:05, a bid for 00:00 that puts that hour's margin of $1,000 at stake."""
    events = [resource(name, supplier=supplier), bid(24, name=name), schedule(24, name, energy_mw=150)]
    return [*events, *run(21, 0, name=name, minutes=[0]), bid(24, "rt", name, steps=[[100, 20], [200, 34]])]


def sign_in(page, url, token):
    page.goto(url)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_a_bid_at_risk_leads_today_until_it_is_corrected_and_only_its_owner_sees_it(page, kafka, tmp_path):
    with Service(kafka, tmp_path, stall_seconds=3600) as service:
        service.start_worker(wait=False)
        tokens = Tokens(tmp_path / "guarded.json")
        operator, ours = tokens.issue("desk", "operator", []), tokens.issue("ours", "participant", ["OUR_CO"])
        url = service.start_console(tokens_file=tokens.path)
        sign_in(page, url, operator)
        expect(page.locator("main")).to_contain_text("No day has arrived yet")
        send(service, [*prices(24), *raised_for_tomorrow(OURS, "OUR_CO"), *raised_for_tomorrow(ODD, "RIVAL_CO")])
        rows = card(page, "Still in time to act").locator("tbody tr")
        expect(rows).to_have_count(2)
        expect(rows.filter(has_text=ODD)).to_be_in_viewport(ratio=1)
        assert page.locator("main img").count() == 0

        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        sign_in(page, url, ours)
        expect(rows).to_have_text([re.compile(r"OURS.*\$4 above.*Bid \$30 or less.*By 22:45\$1,000 at stake")])
        with web(url, ours) as client:
            for day in ({}, {"day": "2024-07-16"}):
                listed = client.get("/api/v1/alerts", params={"kind": "at_risk"} | day).json()["items"]
                assert [alert["party"] for alert in listed] == [OURS]
        page.get_by_role("link", name="Attention").first.click()
        expect(page.locator("main")).to_contain_text("$1,000 is at stake, assuming that the ISO holds it")

        page.get_by_role("link", name="Today").click()
        expect(rows).to_have_count(1)
        send(service, [bid(24, "rt", OURS, rev=1)])
        expect(card(page, "Still in time to act")).to_have_count(0)
