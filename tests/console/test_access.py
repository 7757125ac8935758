"""Each role on every route. The routes come from the application, so a new one is tested without being listed."""

import io
import itertools
import json
import re
from urllib.parse import quote

import jsonschema
import openpyxl
import pyarrow.parquet as pq
import pytest

from console.routes import ahead_routes, day_routes, fleet_routes, invoice_routes, month_routes, service_routes
from console.tokens import Tokens
from tests.support.console import CLOSED, ODD, OURS, RIVAL, TODAY, next_status
from tests.support.market import at
from tests.support.paths import ROOT
from tests.support.stack import clean_env, command, fetch, web

pytestmark = pytest.mark.any_broker
ROUTERS = [each.api for each in (service_routes, day_routes, fleet_routes, ahead_routes, month_routes, invoice_routes)]
ROUTES = sorted(
    (method, route.path_format)
    for router in (service_routes.root, *ROUTERS)
    for route in router.routes
    for method in route.methods
)
READS = [path for method, path in ROUTES if method == "GET"]
OPEN = {"/", "/healthz", "/readyz", "/asyncapi.json", "/schemas/{topic}.json"}
MARKET_WIDE = {"/metrics", "/api/v1/dead-letters"}
NO_FIGURES = OPEN | {"/api/v1/names", "/api/v1/days", "/api/v1/invoices"}
NO_FIGURES |= {"/api/v1/months/{month}/forfeits"}  # nobody here forfeits
CUSTOMERS = {OURS: "OUR_CO", RIVAL: "RIVAL_CO"}
# The others' names, their amounts, and the totals that would give those away.
SECRETS = re.compile(r"RIVAL|onerror|\b(1110|1480|1850|2610|3480|4350|5010|3510|2320)\.0|\b113\b(?!\.\d*[1-9])")
DAYS = [(CLOSED, {"version": 1}), (CLOSED, {}), (CLOSED, {"version": "provisional"}), (TODAY, {})]


@pytest.fixture(scope="module")
def openapi(market):
    return fetch(f"{market.guarded}/openapi.json").json()


def requests(openapi, path, names):
    """A route's URL and parameters, for each day, version, party and format that it takes."""
    taken = {each["name"]: each for each in openapi["paths"].get(path, {}).get("get", {}).get("parameters", [])}
    formats = taken["format"]["schema"]["enum"] if "format" in taken else [None]
    parties = [*names, *[None] * (not (taken.get("party") or taken.get("customer") or {"required": True})["required"])]
    for (day, version), name, format in itertools.product(
        DAYS if "day" in taken else DAYS[:1],
        parties if taken.keys() & {"name", "party", "customer"} else [None],
        formats,
    ):
        values = {"party": name, "format": format, "hour": at(14) if day == CLOSED else at(2, day=TODAY), **version}
        values |= {"customer": CUSTOMERS.get(name)}
        values |= {"charge": "damap"} if taken.get("charge", {}).get("required") or "customer" in taken else {}
        values |= {"day": day} if path.endswith("alerts") and day == TODAY else {}
        params = {key: value for key, value in (values | {"since": 1, "limit": 1000}).items() if key in taken and value}
        if "since" not in taken or day == CLOSED:
            yield path.format(day=day, month=day[:7], name=quote(name or "", safe=""), topic="facts"), params


def read(client, url, params):
    """The status, and whatever the answer holds as text."""
    with client.stream("GET", url, params=params) as response:
        if response.headers["content-type"].startswith("text/event-stream"):
            return response.status_code, json.dumps(next_status(response.iter_lines()))
        body = response.read()
    if response.is_success and params.get("format") == "parquet":
        return response.status_code, str(pq.read_table(io.BytesIO(body)).to_pylist())
    if response.is_success and params.get("format") == "xlsx":
        return response.status_code, str([list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(body))])
    return response.status_code, body.decode()


def test_these_are_all_the_routes_and_all_are_documented(openapi):
    described = {(method.upper(), path) for path, methods in openapi["paths"].items() for method in methods}
    assert described == set(ROUTES) - {("GET", "/")}
    docs = (ROOT / "docs" / "api.md").read_text()
    assert [path for _, path in described if f"{path.removeprefix('/api/v1')}`" not in docs] == []


@pytest.mark.parametrize("path", READS)
def test_a_participant_sees_nothing_of_anyone_else(market, openapi, path):
    with market.client("participant") as participant, market.client("read-only") as overseer:
        shown_to_overseer = False
        for url, params in requests(openapi, path, [OURS]):
            status, text = read(participant, url, params)
            assert status == (403 if path in MARKET_WIDE else 200), (url, text)
            assert not SECRETS.search(text), (url, params, SECRETS.search(text))
            shown_to_overseer |= bool(SECRETS.search(read(overseer, url, params)[1]))
        for url, params in requests(openapi, path, [RIVAL]):
            if (rival := params.get("customer", RIVAL)) in url + str(params):
                shown_to_overseer |= bool(SECRETS.search(read(overseer, url, params)[1].replace(rival, "")))
                unknown = {key: str(value).replace(rival, "NOBODY") for key, value in params.items()}
                status, text = read(participant, url, params)
                assert (status, text.replace(rival, "NOBODY")) == read(
                    participant, url.replace(rival, "NOBODY"), unknown
                )
    assert shown_to_overseer == (path not in NO_FIGURES) or path.endswith("bids/{name}")  # the bids are all alike


def test_a_participant_sees_all_of_their_own(market):
    with market.client("participant") as participant:
        assert participant.get("/api/v1/status").json()["uplift"] == "2400.00"
        assert participant.get(f"/api/v1/days/{CLOSED}").json()["totals"]["damap_charge"] == "-1160.00"
        lines = market.get(f"days/{CLOSED}/lines", limit=1000)["items"]
        own = participant.get(f"/api/v1/days/{CLOSED}/lines?limit=1000").json()["items"]
        assert own == [line for line in lines if line["party"] in (OURS, "OUR_LSE")]
        assert participant.get(f"/api/v1/days/{TODAY}/resources?search=RIVAL").json()["total"] == 0
        share = participant.get(f"/api/v1/days/{CLOSED}/explanation?party=OUR_LSE&charge=damap_charge")
        assert share.json()["amount"] == "-1160.00"
        assert "RIVAL" not in share.text


@pytest.mark.parametrize("path", READS)
def test_answers_fit_the_openapi_document(market, openapi, path):
    content = (
        openapi["paths"].get(path, {"get": {"responses": {"200": {}}}})["get"]["responses"]["200"].get("content", {})
    )
    schema = content.get("application/json", {}).get("schema", {}) | {"components": openapi["components"]}
    for url, params in requests(openapi, path, [OURS]):
        status, text = read(market.open, url, params)
        assert status == 200, text
        if "$ref" in schema:
            jsonschema.Draft202012Validator(schema).validate(json.loads(text))


def test_without_a_valid_token_only_what_holds_no_figure_answers(market):
    for headers in ({}, {"authorization": "Bearer mw_wrong"}, {"cookie": "makewhole_token="}):
        with web(market.guarded, headers=headers) as client:
            for method, path in ROUTES:
                status = client.request(
                    method, path.format(day=TODAY, month=TODAY[:7], name=OURS, topic="facts")
                ).status_code
                assert status == (200 if path in OPEN else 401), path


def test_only_an_operator_closes_and_each_try_is_logged_by_name(market):
    for role, status in (("participant", 403), ("read-only", 403), ("operator", 409)):
        with market.client(role) as client:
            assert client.post(f"/api/v1/days/{TODAY}/close").status_code == status
        log = (market.service.home / "console.log").read_text()
        assert f"POST '/api/v1/days/{TODAY}/close' by the-{role} ({role}) from 127.0.0.1: {status}" in log
        assert market.tokens[role] not in log


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://elsewhere.example"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},  # another port of this machine
        {"host": "elsewhere.example"},
        {"host": "127.0.0.1.elsewhere.example"},
    ],
)
def test_on_loopback_another_sites_page_can_neither_read_nor_close(market, headers):
    for method, path in ROUTES:
        if path not in OPEN or "host" in headers:
            url = path.format(day=TODAY, month=TODAY[:7], name=quote(ODD), topic="facts") + "?force=true"
            assert market.open.request(method, url, headers=headers).status_code == 403, path
    assert market.get(f"days/{TODAY}")["status"] == "provisional"


def test_a_revoked_token_stops_at_once_and_ends_its_stream(market):
    env = clean_env(tokens_file=market.service.home / "guarded.json")
    token = command("token", "brief", "--role", "participant", "--customer", "OUR_CO", env=env).stdout.strip()
    assert token not in (market.service.home / "guarded.json").read_text()
    with web(market.guarded, token) as client:
        with client.stream("GET", "/api/v1/events") as response:
            lines = response.iter_lines()
            assert next_status(lines)["caller"] == {"name": "brief", "role": "participant", "customers": ["OUR_CO"]}
            command("token", "brief", "--revoke", env=env)
            assert len(list(itertools.islice(lines, 100))) < 100
        assert client.get("/api/v1/status").status_code == 401


def test_a_damaged_or_deleted_token_file_lets_nobody_in(tmp_path):
    tokens = Tokens(tmp_path / "tokens.json")
    assert tokens.caller(None).role == "operator"
    token = tokens.issue("someone", "read-only", [])
    assert (tokens.caller(None), tokens.caller(token).name) == (None, "someone")
    tokens.path.write_text("{")
    assert tokens.caller(token) is None
    tokens.path.unlink()
    assert (tokens.caller(None), tokens.caller(token)) == (None, None)


def test_it_will_not_start_open_by_mistake(market, tmp_path):
    env = market.service.env
    assert "needs tokens" in command("serve", "--host", "0.0.0.0", "--port", 0, env=env, status=1).stderr
    misspelt = env | {"MAKEWHOLE_TOKENS_FILE": str(tmp_path / "none.json")}
    assert "does not exist" in command("serve", "--port", 0, env=misspelt, status=1).stderr
