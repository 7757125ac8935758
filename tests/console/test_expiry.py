"""Tokens that expire, sign-ins that always do, and the file that the release before them wrote."""

import itertools
import json
import shutil
from datetime import datetime
from hashlib import sha256
from time import time

import msgspec
import pytest
from playwright.sync_api import expect

from console.guard import COOKIE
from console.tokens import Caller, Cookie, Tokens
from console.tokens.lifetimes import read_expiry
from console.tokens.sign_ins import SignIn
from makewhole.stack.children import stop
from settlement.errors import Refused
from tests.support.console import CLOSED, next_status
from tests.support.paths import ROOT
from tests.support.stack import clean_env, command, web

pytestmark = pytest.mark.any_broker
STORED = ROOT / "tests" / "stored" / "tokens-1"
ISSUED = dict(line.split("\t") for line in (STORED / "issued.tsv").read_text().splitlines())
HOUR, DAY = 3600, 86_400


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


NOW = instant("2030-03-01T12:00:00-05:00")


@pytest.fixture
def after(monkeypatch):
    """Sets the clock to so many seconds after NOW."""

    def set_to(seconds):
        monkeypatch.setattr("console.tokens.access.time", lambda: NOW + seconds)

    set_to(0)
    return set_to


@pytest.fixture
def tokens(tmp_path, after):
    return Tokens(tmp_path / "tokens.json")


def signed_in(tokens, *terms):
    token = tokens.issue("someone", "read-only", [], *terms)
    assert tokens.caller(token)
    return token, tokens.sign_in(token).cookie


def expire(path, name):
    """Moves a token's expiry into the past, so that no test has to race it."""
    contents = json.loads(path.read_text())
    next(each for each in contents["tokens"].values() if each["name"] == name)["expires"] = "2020-01-01T00:00:00-05:00"
    path.with_suffix(".new").write_text(json.dumps(contents))
    path.with_suffix(".new").replace(path)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("45s", "2030-03-01T12:00:45-05:00"),
        ("30m", "2030-03-01T12:30:00-05:00"),
        ("12h", "2030-03-02T00:00:00-05:00"),
        ("2w", "2030-03-15T13:00:00-04:00"),
        ("2030-03-01", "2030-03-02T00:00:00-05:00"),
        ("2030-07-04", "2030-07-05T00:00:00-04:00"),
        ("2030-07-04T09:00:00Z", "2030-07-04T05:00:00-04:00"),
    ],
)
def test_an_expiry_is_a_duration_a_last_day_or_a_time(text, ends):
    assert read_expiry(text, NOW) == instant(ends)


@pytest.mark.parametrize(
    "text",
    ["", "90", "-1d", "0d", "soon", "2030-02-28", "2030-02-30", "2030-07-04T09:00", "9999-12-31", "9999999999w"],
)
def test_any_other_is_refused(text):
    with pytest.raises(Refused, match=r"^--expires: "):
        read_expiry(text, NOW)


def test_a_token_works_until_its_second_and_then_frees_its_name(tokens, after):
    token = tokens.issue("someone", "operator", [], NOW + DAY)
    after(DAY - 1)
    assert tokens.caller(token) == Caller("someone", "operator")
    with pytest.raises(Refused, match="has a token already"):
        tokens.issue("someone", "operator", [])
    after(DAY)
    assert tokens.check(token).error == "this token expired at 2030-03-02T12:00:00-05:00; ask for a new one"
    assert tokens.caller(tokens.issue("someone", "operator", []))
    assert tokens.check(token).reason == "no_token"


@pytest.mark.parametrize(
    ("terms", "lasts"),
    [((), 12 * HOUR), ((NOW + HOUR,), HOUR), ((None, 90 * DAY), 90 * DAY), ((NOW + DAY, 90 * DAY), DAY)],
    ids=["by default", "no later than its token", "on a wall display", "even there"],
)
def test_a_sign_in_expires_at_every_console_that_has_the_file(tokens, after, terms, lasts):
    _, cookie = signed_in(tokens, *terms)
    consoles = tokens, Tokens(tokens.path)
    after(lasts - 1)
    assert [each.caller(cookie).name for each in consoles] == ["someone"] * 2
    after(lasts)
    assert [each.check(cookie).reason for each in consoles] == ["sign_in_expired"] * 2


def test_a_shorter_setting_cuts_a_sign_in_short_and_a_longer_one_does_not_revive_it(tokens, after):
    _, cookie = signed_in(tokens)
    after(2 * HOUR)
    assert (Tokens(tokens.path, HOUR).caller(cookie), tokens.caller(cookie).name) == (None, "someone")
    after(13 * HOUR)
    assert Tokens(tokens.path, DAY).caller(cookie) is None


def test_a_sign_in_ends_with_its_token_though_the_name_is_used_again(tokens):
    _, cookie = signed_in(tokens)
    tokens.revoke("someone")
    tokens.issue("someone", "read-only", [])
    assert tokens.check(cookie).reason == "sign_in_ended"


def test_a_cookie_is_not_a_token_nor_a_token_a_cookie(tokens):
    token, cookie = signed_in(tokens)
    for secret in (token[3:], token.encode().hex(), sha256(token.encode()).hexdigest()[:16]):
        assert secret not in cookie
    assert (tokens.caller(str(cookie)), tokens.caller(Cookie(token)), tokens.sign_in(cookie)) == (None, None, None)


def test_no_character_of_a_cookie_can_be_changed_and_the_file_alone_cannot_make_one(tokens):
    _, cookie = signed_in(tokens)
    for n, was in enumerate(cookie[:-8]):  # the last few include base64's spare bits
        assert tokens.caller(Cookie(f"{cookie[:n]}{2 if was == '1' else 1}{cookie[n + 1 :]}")) is None
    (digest,) = tokens.read()
    for guess in ("x", digest):
        assert tokens.caller(SignIn(guess, NOW, NOW + HOUR).sealed_under(digest)) is None


def test_tokens_of_format_1_keep_working_and_never_expire(tmp_path, after):
    path = tmp_path / "tokens.json"
    shutil.copy(STORED / "tokens.json", path)
    env, tokens = clean_env(tokens_file=path), Tokens(path)
    callers = {
        "desk": Caller("desk", "operator"),
        "prometheus": Caller("prometheus", "read-only"),
        "genco": Caller("genco", "participant", frozenset({"OUR_CO", "OUR_LSE"})),
    }
    after(60 * 365 * DAY)
    assert {name: tokens.caller(token) for name, token in ISSUED.items()} == callers
    cookie = tokens.sign_in(ISSUED["genco"]).cookie
    assert command("token", env=env).stdout == (STORED / "listed.tsv").read_text()
    assert path.read_bytes() == (STORED / "tokens.json").read_bytes()  # it may be mounted read-only

    command("token", "wall", "--role", "read-only", "--expires", "2090-06-30", "--sign-in", "90d", env=env)
    assert json.loads(path.read_text())["format"] == 2
    assert {name: tokens.caller(token) for name, token in ISSUED.items()} == callers
    assert tokens.caller(cookie) == callers["genco"]
    wall = "wall\tread-only\texpires 2090-07-01T00:00:00-04:00\tsigns in for 90d\n"
    assert command("token", env=env).stdout == (STORED / "listed.tsv").read_text() + wall
    with pytest.raises(msgspec.ValidationError):  # as the release of format 1 reads it, which then lets nobody in
        msgspec.json.decode(path.read_bytes(), type=dict[str, Caller])


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "tokens.json").write_text('{"format": 3, "holders": []}')
    with pytest.raises(Refused, match=r"has format 3, but .* upgrade it"):
        Tokens(tmp_path / "tokens.json")


@pytest.fixture
def brief(market):
    """A participant's token, and a way to make it expire."""
    file = Tokens(market.service.home / "guarded.json")
    yield file.issue("brief", "participant", ["OUR_CO"], int(time()) + HOUR), lambda: expire(file.path, "brief")
    file.revoke("brief")


def test_expiry_ends_the_streams_of_a_token_and_of_its_sign_in(market, brief):
    token, run_out = brief
    with web(market.guarded, token) as script:
        cookie = script.post("/api/v1/session").cookies[COOKIE]
        with (
            web(market.guarded, headers={"cookie": f"{COOKIE}={cookie}"}) as browser,
            script.stream("GET", "/api/v1/events") as one,
            browser.stream("GET", "/api/v1/events") as other,
        ):
            streams = one.iter_lines(), other.iter_lines()
            assert [next_status(lines)["caller"]["name"] for lines in streams] == ["brief"] * 2
            run_out()
            assert all(len(list(itertools.islice(lines, 30))) < 30 for lines in streams)
            refusals = [client.get("/api/v1/status") for client in (script, browser)]
    assert [(each.status_code, each.json()["reason"]) for each in refusals] == [
        (401, "token_expired"),
        (401, "sign_in_expired"),
    ]
    listed = command("token", env=clean_env(tokens_file=market.service.home / "guarded.json")).stdout
    assert "brief\tparticipant\tOUR_CO\texpired 2020-01-01T00:00:00-05:00\n" in listed


def test_a_script_signs_in_and_out_but_cannot_renew_with_the_cookie(market):
    with web(market.guarded) as client:
        made = client.post("/api/v1/session", headers={"authorization": f"Bearer {market.tokens['read-only']}"})
        assert made.status_code == 204
        assert {"Max-Age=43200", "HttpOnly", "SameSite=strict"} <= set(made.headers["set-cookie"].split("; "))
        cookie = client.cookies[COOKIE]
        assert client.get("/api/v1/status").json()["caller"]["name"] == "the-read-only"
        for headers, status in (({}, 403), ({"authorization": f"Bearer {cookie}"}, 401)):
            again = client.post("/api/v1/session", headers=headers)
            assert (again.status_code, again.headers.get("set-cookie")) == (status, None)
        assert client.delete("/api/v1/session").status_code == 204
        assert COOKIE not in client.cookies
        assert client.get("/api/v1/status", headers={"cookie": f"{COOKIE}={cookie}"}).status_code == 401


def test_the_setting_gives_a_sign_in_its_length_on_a_file_of_format_1(market):
    url = market.service.start_console(tokens_file=STORED / "tokens.json", sign_in_hours=0.5)
    with web(url, ISSUED["desk"]) as client:
        assert "Max-Age=1800;" in client.post("/api/v1/session").headers["set-cookie"]
    stop([market.service.others.pop()])


def test_the_page_says_that_the_sign_in_expired_and_comes_back_to_its_place(page, market, brief):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    token, run_out = brief
    place = f"{market.guarded}/#/days?day={CLOSED}&version=1"
    page.goto(place)
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.get_by_role("status")).to_have_count(0)
    sign_in(token)
    expect(page.locator(".title .standing")).to_have_text("Final · version 1")
    run_out()
    expect(page.get_by_role("status")).to_contain_text("Your sign-in has expired.")
    expect(page.locator(".amount")).to_have_count(0)
    page.context.clear_cookies()  # as the browser does at the cookie's age
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("Your sign-in has expired.")
    sign_in(token)
    expect(page.get_by_role("alert")).to_contain_text("This token expired at 2020-01-01")
    sign_in(market.tokens["operator"])
    expect(page.locator(".title .standing")).to_have_text("Final · version 1")
    assert page.url == place
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.get_by_role("status")).to_have_count(0)
