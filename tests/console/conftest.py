"""The market and the browser that the console's tests share."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from console.tokens import Tokens
from tests.support.console import CLOSED, TODAY, Market, closed_day, corrected, send, today
from tests.support.stack import Service, eventually, web

HOLDERS = {"operator": [], "read-only": [], "participant": ["OUR_CO", "OUR_LSE"]}
expect.set_options(timeout=60_000)


def has_seen_it_all(client):
    """A console answers from its last look at Redis, and the total can be right before every hour is settled."""
    status = client.get("/api/v1/status").json()
    is_whole = status["uplift"] == "5010.00" and "dead_letters" in status["alerts"]
    return is_whole and "\nmakewhole_unsettled_age_seconds 0.0\n" in client.get("/metrics").text


@pytest.fixture(scope="package")
def market(kafka, tmp_path_factory):
    with Service(kafka, tmp_path_factory.mktemp("console"), stall_seconds=3600) as service:
        service.start_worker(wait=False)
        holders = Tokens(service.home / "guarded.json")
        tokens = {role: holders.issue(f"the-{role}", role, customers) for role, customers in HOLDERS.items()}
        guarded = service.start_console(tokens_file=holders.path)
        with web(service.start_console()) as client:
            found = Market(service, client, guarded, tokens)
            eventually(lambda: client.get("/readyz").status_code == 200)
            for events in (closed_day(), corrected(70, 1)):
                send(service, events)
                assert client.post(f"/api/v1/days/{CLOSED}/close").json()["changed"]
            service.produce([b'{"type": "RIVAL_typo"}'])
            send(service, corrected(80, 2) + today())
            assert client.post(f"/api/v1/days/{TODAY}/close").status_code == 409  # returns once all is settled
            with found.client("operator") as other:
                for each in (client, other):
                    eventually(lambda each=each: has_seen_it_all(each))
            yield found


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        found = [*map(shutil.which, ("chromium", "google-chrome")), playwright.chromium.executable_path]
        if not (path := next((each for each in found if each and Path(each).exists()), None)):
            pytest.skip("no Chromium is installed, so the console's pages were not tested")
        launched = playwright.chromium.launch(executable_path=path)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    context = browser.new_context(timezone_id="Asia/Tokyo", viewport={"width": 1440, "height": 900})
    context.set_default_timeout(60_000)
    opened, faults = context.new_page(), []
    opened.on("pageerror", lambda error: faults.append(str(error)))
    opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield opened
    context.close()
    assert faults == []
