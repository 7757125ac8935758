"""The compose file's own commands, run on loopback with a real Prometheus scraping them."""

import json
import re
from datetime import date, datetime
from decimal import Decimal
from math import isfinite

import pytest
from prometheus_client.parser import text_string_to_metric_families

from makewhole.stack.children import stop
from settlement.model.charges import UPLIFT
from simulator.market import Scenario, simulate
from tests.support.servers.deployed import (
    ALERTS,
    DASHBOARD,
    HAS_PROMETHEUS,
    ROOT,
    SERVICES,
    WORKDIR,
    Rehearsal,
    needs_prometheus,
)
from tests.support.stack import eventually, fetch, web

DAY, RESOURCES = "2024-07-15", 32  # so that one regulates as the day ends, or no zone would have an index
BROKERS = [
    pytest.param("local", marks=[pytest.mark.soak, pytest.mark.long]),
    pytest.param("apache", marks=pytest.mark.kafka),
]
PANELS = {panel["title"]: [target["expr"] for target in panel.get("targets", [])] for panel in DASHBOARD["panels"]}


@pytest.fixture(scope="module", params=BROKERS)
def deployed(request, tmp_path_factory):
    """After the demo profile has run, with a smaller fleet and no waiting."""
    with Rehearsal(tmp_path_factory.mktemp("compose")) as running:
        running.up(request.getfixturevalue("kafka") if request.param == "local" else running.start_kafka())
        running.token = (running.folder / "volumes/prometheus-token/token").read_text().strip()
        # A worker that joined during the demo would count again what the other had in hand.
        eventually(lambda: all(values(worker_metrics(running), "makewhole_worker_shards")))
        eventually(lambda: values(console_metrics(running), "makewhole_ready") == [1])
        if HAS_PROMETHEUS:  # a rate needs a sample from before the work
            eventually(lambda: running.query("sum(up)") == [4])
        running.run("demo", swaps={"--speed 120": "--speed 0", "--resources 40": f"--resources {RESOURCES}"})
        running.statement = json.loads(running.run("console", "makewhole", "statement", DAY, "--format", "json"))
        yield running


def get(deployed, path, token=None):
    return fetch(deployed.console + path, token or deployed.token)


def families(answer):
    return list(text_string_to_metric_families(answer.raise_for_status().text))


def console_metrics(deployed):
    return families(get(deployed, "/metrics"))


def worker_metrics(deployed):
    return [each for port in deployed.worker_ports for each in families(fetch(f"http://127.0.0.1:{port}/metrics"))]


def values(found, name):
    return [sample.value for family in found for sample in family.samples if sample.name == name]


def series(found):
    return {(sample.name, *sorted(sample.labels.items())) for family in found for sample in family.samples}


def test_the_demo_closes_its_day_into_the_archive_that_the_workers_share(deployed):
    assert deployed.statement["days"][0]["version"] == 1
    assert "verified" in deployed.run("worker", "makewhole", "verify", DAY)


def test_nothing_is_written_outside_the_volumes_and_tmp(deployed):
    for name in (name for name, service in SERVICES.items() if service.get("read_only")):
        root = deployed.folder / name
        written = [path for path in root.rglob("*") if path.is_file() and not path.is_symlink()]
        assert [path for path in written if not path.is_relative_to(root / WORKDIR[1:])] == []


def test_secrets_are_made_once_and_an_operator_can_be_added(deployed):
    files = [deployed.folder / "volumes" / name for name in ("prometheus-token/token", "grafana-password/password")]
    before = [path.read_text() for path in files]
    deployed.run("secrets")
    assert [path.read_text() for path in files] == before
    assert min(map(len, before)) > 30
    assert fetch(f"{deployed.console}/metrics").status_code == 401
    token = deployed.run("console", "makewhole", "token", "desk", "--role", "operator").strip()
    assert get(deployed, "/api/v1/status", token).json()["caller"]["role"] == "operator"


@needs_prometheus
def test_every_query_of_the_dashboard_returns_numbers(deployed):
    def has_numbers(expression):
        found = deployed.query(expression.replace("$__rate_interval", "5m"))
        return found and all(map(isfinite, found))

    assert sum(map(len, PANELS.values())) > 20
    for title, expressions in PANELS.items():
        for expression in expressions:
            print(title, expression)  # shown if it fails
            eventually(lambda: has_numbers(expression))  # noqa: B023


@needs_prometheus
def test_the_dashboard_shows_the_statements_uplift(deployed):
    lines = [line for line in deployed.statement["days"][0]["lines"] if line["charge"] in UPLIFT]

    def total(prefix=""):
        return pytest.approx(
            float(sum(Decimal(e["amount"]) for e in lines if e["charge"].startswith(prefix))), abs=1e-3
        )

    expected = {"DAMAP": total("damap"), "BPCG": total("bpcg"), "Import curtailment": total("import_curtailment")}
    assert expected["DAMAP"] != 0 != expected["BPCG"]
    for title, amount in (expected | dict.fromkeys(("By charge", "By zone", "By cause"), total())).items():
        print(title, amount)
        eventually(lambda: sum(deployed.query(PANELS[title][0])) == amount)  # noqa: B023


@needs_prometheus
def test_the_alerts_read_series_that_exist_and_none_is_critical_on_a_sound_service(deployed):
    for rule in ALERTS.values():
        selectors = re.findall(r"\b(?:up|makewhole_\w+)(?:\{.*?\})?", rule["expr"])
        assert selectors
        for selector in selectors:
            print(selector)
            eventually(lambda: deployed.query(selector))  # noqa: B023
    eventually(lambda: not deployed.query('ALERTS{severity="critical"}'))
    loaded = fetch(f"http://127.0.0.1:{deployed.prometheus_port}/api/v1/rules").json()["data"]["groups"][0]["rules"]
    assert {rule["name"]: rule["health"] for rule in loaded} == dict.fromkeys(ALERTS, "ok")


def test_the_workers_count_every_scan_once(deployed):
    records = (json.loads(moment.record) for moment in simulate(Scenario(date.fromisoformat(DAY), RESOURCES, 1, 1)))
    events = [event for record in records for event in (record if isinstance(record, list) else [record])]
    scans = sum(mw is not None for event in events if event["type"] == "scans" for mw in event["mw"])
    found = worker_metrics(deployed)
    assert sum(values(found, "makewhole_scans_total")) == scans > 0
    assert sum(values(found, "makewhole_events_total")) == len(events)


def test_every_metric_is_prefixed_and_documented(deployed):
    pages = {"operations": worker_metrics(deployed), "api": console_metrics(deployed)}
    pages["following"] = families(fetch(f"http://127.0.0.1:{deployed.follower_port}/metrics"))
    for page, found in pages.items():
        text = (ROOT / f"docs/{page}.md").read_text()
        for family in found:
            name = family.name + "_total" * (family.type == "counter")
            assert name.startswith("makewhole_")
            assert name.startswith("makewhole_process_") or name.endswith("_created") or f"`{name}`" in text


def test_labels_name_no_party_and_do_not_grow_with_requests(deployed):
    parties = {line["party"] for line in deployed.statement["days"][0]["lines"] if line["charge"] in UPLIFT}
    routes = [path for path in get(deployed, "/openapi.json").json()["paths"] if "{" in path]

    def browse(names):
        with web(deployed.console, deployed.token) as client:
            for name in names:
                for route in (*routes, "/{typo}", "/static/{typo}"):
                    client.get(re.sub(r"\{.*?\}", name, route.replace("{day}", DAY)))
        return series(console_metrics(deployed))

    before = browse(["nobody"])
    assert browse([f"nobody-{n}" for n in range(5)]) == before
    everything = before | series(worker_metrics(deployed))
    labels = {label for _, *own in everything for label in own}
    assert parties and parties.isdisjoint(value for _, value in labels)
    names = {"topic", "le", "charge", "zone", "direction", "cause", "kind", "follows", "route", "status"}
    assert {name for name, _ in labels} == names


def test_a_redis_outage_is_logged_as_json_raises_its_alerts_and_loses_nothing(deployed):
    ours = [child for child in deployed.children if child.name in ("worker", "console")]
    scans = values(worker_metrics(deployed), "makewhole_scans_total")
    stop([deployed.redis])
    try:
        eventually(lambda: values(worker_metrics(deployed), "makewhole_worker_waiting") == [1, 1])
        eventually(lambda: values(console_metrics(deployed), "makewhole_redis_up") == [0])
        assert values(console_metrics(deployed), "makewhole_uplift_dollars") == []  # absent, not zero
        for name in ("MakewholeRedisUnreadable", "MakewholeWorkerWaiting") * HAS_PROMETHEUS:
            eventually(lambda: deployed.query(f'ALERTS{{alertname="{name}"}}'))  # noqa: B023
    finally:
        deployed.start_redis()
    eventually(lambda: values(console_metrics(deployed), "makewhole_ready") == [1])
    assert values(worker_metrics(deployed), "makewhole_scans_total") == scans  # nothing had to be read again

    for child in ours:
        text = child.log.read_text()
        records = [json.loads(line) for line in text.splitlines()]
        assert any("cannot reach Redis" in record["message"] for record in records)
        assert deployed.token not in text
        for record in records:
            assert record.keys() >= {"time", "level", "logger", "message"}
            assert datetime.fromisoformat(record["time"]).tzinfo
