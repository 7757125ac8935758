"""The API's figures, against those worked in conftest.py."""

import csv
import io
import re
from decimal import Decimal
from urllib.parse import quote

import jsonschema
import openpyxl
import pyarrow.parquet as pq
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streams.records import topics
from streams.records.schemas import topic_schema
from tests.support.console import CLOSED, FIRST_ONE, ODD, OURS, RIVAL, SECOND_ONE, TODAY, next_status
from tests.support.paths import ROOT
from tests.support.stack import eventually

pytestmark = pytest.mark.any_broker
DOCS = (ROOT / "docs" / "api.md").read_text()


def shares(rows):
    return [(row["name"], row["total"]) for row in rows]


def test_today_is_the_feeds_day_and_says_how_much_where_and_why(market):
    assert market.get("status")["today"] == TODAY
    day = market.get(f"days/{TODAY}/overview")
    assert (day["status"], day["through"]) == ("provisional", "2024-11-03T03:00:00-05:00")
    assert (day["uplift"]["totals"]["damap"], day["uplift"]["totals"]["bpcg"]) == ("3510.00", "1500.00")
    assert shares(day["zones"]) == [("WEST", "3900.00"), ("RIVAL_ZONE", "1110.00")]
    assert (day["parties_with_gaps"], day["zones"][1]["quality"]) == (1, "incomplete")  # its meter is in conflict
    assert shares(day["causes"]) == [("dispatch", "3900.00"), ("local", "1110.00")]
    assert shares(day["top"]) == [(OURS, "2400.00"), (ODD, "1500.00"), (RIVAL, "1110.00")]
    assert day["by_quality"] == {"complete": "0.00", "estimated": "3510.00", "incomplete": "1500.00"}
    assert [each["kind"] for each in day["pickups"]] == ["small_reserve"]
    running = [hour["so_far"] and (hour["so_far"]["damap"], hour["so_far"]["bpcg"]) for hour in day["hours"]]
    assert running == [("0.00", "0.00"), ("1500.00", "0.00"), ("3510.00", "0.00"), ("3510.00", "1500.00")] + [None] * 21


def test_a_resource_keeps_the_two_one_oclock_hours_apart(market):
    found = market.get(f"days/{TODAY}/resources/{OURS}")
    assert [(row["hour"], row["damap"]) for row in found["hours"][1:3]] == [
        (FIRST_ONE, "1500.00"),
        (SECOND_ONE, "900.00"),
    ]
    assert found["hours"][4]["damap"] is None
    assert len(found["intervals"]) == 48
    for hour, mw in ((FIRST_ONE, 100), (SECOND_ONE, 120)):
        scans = market.get(f"days/{TODAY}/scans/{OURS}", hour=hour)
        assert (scans["seconds"], scans["mw"]) == (list(range(0, 3600, 6)), [mw] * 600)
    (hour,) = market.get(f"days/{TODAY}/bids/{OURS}", hour=SECOND_ONE)["hours"]
    assert (hour["schedule"]["energy_mw"], hour["rt"]["steps"]) == (150, [[100, 20], [150, 30], [200, 50]])
    assert market.get(f"days/{TODAY}/resources/{quote(ODD, safe='')}")["uplift"]["charges"] == {"bpcg_rt": "1500.00"}


@pytest.mark.parametrize(
    ("version", "ours", "total"),
    [
        ({"version": 1}, "1500.00", "2610.00"),
        ({}, "2000.00", "3480.00"),
        ({"version": "provisional"}, "2500.00", "4350.00"),
    ],
)
def test_every_route_agrees_on_a_version(market, version, ours, total):
    day = f"days/{CLOSED}"
    assert market.get(day, **version)["uplift"] == market.get(f"{day}/overview", **version)["uplift"]["total"] == total
    assert market.get(f"{day}/resources/{OURS}", **version)["uplift"]["total"] == ours
    assert [line["amount"] for line in market.get(f"{day}/lines", party=OURS, charge="damap", **version)["items"]] == [
        ours
    ]
    assert market.get(f"{day}/bids/{OURS}", **version)["hours"][14]["schedule"]["energy_mw"] == 150
    explained = market.get(f"{day}/explanation", party=OURS, charge="damap", **version)
    assert explained["amount"] == explained["worked"] == ours
    # As Att. C prints it, real-time BPCG would pay for the same megawatts, and OUR_LSE would carry a third of all that.
    for party, charge, other in ((OURS, "bpcg_rt", Decimal(ours)), ("OUR_LSE", "bpcg_charge", -Decimal(total) / 3)):
        found = market.get(f"{day}/explanation", party=party, charge=charge, **version)
        assert (found["amount"], [each["amount"] for each in found["other_readings"]]) == ("0.00", [str(other)])


def test_a_day_shows_its_versions_differences_and_payers(market):
    day = eventually(lambda: (found := market.get(f"days/{CLOSED}"))["pending"] and found)
    assert [(each["version"], each["uplift"]) for each in day["versions"]] == [(1, "2610.00"), (2, "3480.00")]
    moved = market.get(f"days/{CLOSED}/differences", since=1)["items"]
    assert [(m["party"], m["change"]) for m in moved if m["charge"] == "damap"] == [(OURS, "500.00"), (RIVAL, "370.00")]
    assert shares(market.get(f"days/{CLOSED}/payers")["items"]) == [("RIVAL_LSE", "-2320.00"), ("OUR_LSE", "-1160.00")]
    assert market.get(f"days/{CLOSED}/explanation", party="OUR_LSE", charge="damap_charge")["worked"] == "-1160.00"


def test_what_blocks_the_close_is_listed_once_for_all_who_share_it(market):
    blockers = [(p["kind"], p["parties"]) for p in market.get(f"days/{TODAY}/problems")["items"] if p["blocks_close"]]
    assert sorted(blockers) == [("conflict", []), ("conflict", [RIVAL]), ("unfinished", [ODD, OURS, RIVAL])]


def test_pages_join_up(market):
    whole, pages, offset = market.get(f"days/{CLOSED}/lines", limit=1000), [], 0
    while offset is not None:
        page = market.get(f"days/{CLOSED}/lines", limit=7, offset=offset)
        pages, offset = pages + page["items"], page["next"]
    assert pages == whole["items"]
    assert len(pages) == whole["total"] > 7


def test_downloads_hold_the_statement_and_no_formula(market):
    def download(day, format):
        return market.open.get(f"/api/v1/days/{day}/download", params={"format": format})

    total = market.get(f"days/{CLOSED}/lines")["total"]
    assert download(CLOSED, "csv").headers["content-disposition"].endswith(f'"statement-{CLOSED}-v2.csv"')
    assert (
        len(download(CLOSED, "json").json())
        == pq.read_table(io.BytesIO(download(CLOSED, "parquet").content)).num_rows
        == total
    )
    assert len(list(openpyxl.load_workbook(io.BytesIO(download(CLOSED, "xlsx").content)).active.rows)) == total + 1
    assert f"'{ODD}" in {row["party"] for row in csv.DictReader(io.StringIO(download(TODAY, "csv").text))}


@pytest.mark.parametrize(
    ("path", "status", "says"),
    [
        ("days/2024-13-45", 400, "day:"),
        ("days/9999-12-31/overview", 400, "outside the years"),
        ("days/2020-01-01/overview", 404, "2020-01-01"),
        ("days/2020-01-01", 404, "2020-01-01"),
        (f"days/{CLOSED}?version=3", 404, "its latest is version 2"),
        (f"days/{CLOSED}?version=0", 400, "version:"),
        (f"days/{CLOSED}/lines?limit=1001", 400, "limit:"),
        (f"days/{CLOSED}/scans/{OURS}?hour=14:00", 400, "hour:"),
        (f"days/{CLOSED}/scans/{OURS}?hour={FIRST_ONE}", 400, f"is not in {CLOSED}"),
        (f"days/{CLOSED}/explanation?party={OURS}&charge=damp", 404, "did you mean damap"),
        (f"days/{CLOSED}/download?format=pdf", 400, "format:"),
        ("nothing", 404, "Not Found"),
    ],
)
def test_a_bad_request_is_told_why(market, path, status, says):
    response = market.open.get(f"/api/v1/{path}")
    assert response.status_code == status
    assert says in response.json()["error"]


def test_a_stream_opens_with_the_whole_status_whatever_it_missed(market):
    for headers in ({}, {"last-event-id": "long-gone"}):
        with market.open.stream("GET", "/api/v1/events", headers=headers) as response:
            assert response.headers["content-type"].startswith("text/event-stream")
            assert next_status(response.iter_lines())["uplift"] == "5010.00"


def test_the_topic_carries_the_list_that_the_console_shows(market):
    def on_topic():
        return {record["id"]: record for record in market.service.records(topics.ALERTS)}

    listed = market.get("alerts")["items"]
    assert [(a["kind"], a["party"]) for a in listed] == [
        ("dead_letters", None),
        ("conflict", None),
        ("conflict", RIVAL),
    ]
    eventually(
        lambda: (
            [a for _, a in sorted(on_topic().items()) if a["status"] == "raised"]
            == sorted(listed, key=lambda a: a["id"])
        )
    )


@pytest.mark.parametrize("topic", topics.OUTPUTS, ids=lambda topic: topic.name)
def test_what_the_service_publishes_fits_its_schema(market, topic):
    schema = market.open.get(f"/schemas/{topic.name}.json").json()
    assert schema == topic_schema(topic.name)
    for record in eventually(lambda: market.service.records(topic))[-20:]:
        jsonschema.Draft202012Validator(schema).validate(record)


def test_metrics_give_the_uplift_and_are_those_documented(market):
    market.open.get(f"/api/v1/days/{TODAY}/resources/{OURS}")
    text = market.open.get("/metrics").text
    families = {family.name: family for family in text_string_to_metric_families(text)}
    paid = {
        (s.labels["charge"], s.labels["zone"]): s.value for s in families["makewhole_uplift_dollars"].samples if s.value
    }
    assert paid == {("damap", "WEST"): 2400, ("damap", "RIVAL_ZONE"): 1110, ("bpcg_rt", "WEST"): 1500}
    assert OURS not in text
    documented = {name.removesuffix("_total") for name in re.findall(r"^\| `(makewhole_\w+)`", DOCS, re.M)}
    assert {name for name in families if not name.endswith("_created")} == documented - {
        "makewhole_resource_uplift_dollars"
    }
