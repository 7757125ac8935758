"""`--what-if` on settle and explain. The unit is that of tests.support.market: DAMAP is 50 MW x ($60 - its bid)."""

import csv
import io
import json
import re
from decimal import Decimal

import openpyxl
import pytest
from typer.testing import CliRunner

import makewhole
from makewhole.cli import app
from makewhole.stack.children import stop
from settlement.errors import Refused
from settlement.events import limits
from tests.support.fleet import meter, real_time_price, withdrawal
from tests.support.market import at, bid, held_down, prices, resource, run, schedule, write_events
from tests.support.paths import ROOT

DAY, NEXT = "2024-07-15", "2024-07-16"
HELD = "Base points and prices are held as they were"
CHEAPER = bid(steps=[[100, 20], [150, 25], [200, 50]])  # 50 x (60 - 25) = 1,750
RAISED = [[100, 20], [150, 31], [200, 50]]
LOADS = [withdrawal(DAY, "LSE_A", 30), withdrawal(DAY, "LSE_B", 10)]
HOUR = [*held_down(), meter(DAY, 100, 14), *LOADS]
BY_THE_CHEAPER_BID = [
    ("UNIT_1", "damap", "1500.00", "1750.00", "250.00"),
    ("LSE_A", "damap_charge", "-1125.00", "-1312.50", "-187.50"),
    ("LSE_B", "damap_charge", "-375.00", "-437.50", "-62.50"),
]
EXPLAIN = ("explain", DAY, "UNIT_1", "damap", "--hour", "14")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.disable", lambda: None)
    write_events(tmp_path / "day.jsonl", HOUR)
    write_events(tmp_path / "if.jsonl", [CHEAPER])
    return tmp_path


def typed(*args, env=None):
    done = CliRunner().invoke(app, list(map(str, args)), env=env, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def as_json(*args, env=None):
    return json.loads(typed(*args, "--format", "json", env=env).stdout)


@pytest.fixture
def tried(folder):
    def settle(*files, day=HOUR, flags=()):
        named = [f"--what-if={write_events(folder / f'{n}.jsonl', events)}" for n, events in enumerate(files)]
        return as_json("settle", write_events(folder / "day.jsonl", day), *named, *flags)

    return settle


def moves(what_if, *charges):
    lines = [line for line in what_if["moved"] if not charges or line["charge"] in charges]
    return [(x["party"], x["charge"], x["before"], x["after"], x["change"]) for x in lines]


def first_day(found):
    return found["days"][0]["what_if"]


def test_another_bid_moves_its_line_and_the_shares_of_it(tried):
    found = tried([CHEAPER])
    (day,) = found["days"]
    assert moves(day["what_if"]) == BY_THE_CHEAPER_BID
    assert [(x["party"], x["change"]) for x in day["what_if"]["parties"]] == [(x[0], x[4]) for x in BY_THE_CHEAPER_BID]
    assert (day["status"], day["totals"]["damap"], day["what_if"]["uplift"]["change"]) == (
        "what_if",
        "1750.00",
        "250.00",
    )
    assert [line["amount"] for line in day["lines"] if line["charge"] == "damap"] == ["1750.00"]
    assert f"{HELD}:" in found["what_if"]["notice"]
    assert found["what_if"]["notes"] == day["what_if"]["new_problems"] == []
    assert found["what_if"]["facts"][0]["after"]["rev"] == 1


def test_it_stands_whatever_the_revisions_and_a_later_file_above_an_earlier(tried):
    day = [*HOUR, bid(rev=limits.REVISION)]
    assert moves(first_day(tried([bid(steps=RAISED, rev=limits.REVISION)], [CHEAPER], day=day))) == BY_THE_CHEAPER_BID


def test_it_ends_a_conflict_of_the_days_own(tried):
    found = first_day(tried([bid()], day=[*HOUR, CHEAPER]))
    assert [problem["kind"] for problem in found["cleared_problems"]] == ["conflict"]
    assert {(x["quality_before"], x["quality_after"]) for x in found["quality_changes"]} == {("incomplete", "complete")}


def test_scans_stand_one_by_one_and_the_intervals_show_it(tried):
    day = [event | {"rev": 5} for event in held_down()]
    half = {"type": "scan_series", "resource": "UNIT_1", "start": at(14), "mw": [102] * 25, "rtd_mw": [100] * 25}
    found = tried([half], day=day, flags=["--intervals"])
    # 101 MW for five minutes: 1 MW less is bought back, at $30 / 12.
    assert moves(first_day(found), "damap") == [("UNIT_1", "damap", "1500.00", "1497.50", "-2.50")]
    output = [x for x in first_day(found)["moved_intervals"] if x["metric"] == "output_mw"]
    assert [(x["start"], x["before"], x["after"]) for x in output] == [(at(14), 100, 101)]
    assert (len(found["days"][0]["intervals"]), found["what_if"]["scans"][0]["scans"]) == (12, 25)
    assert "except" not in found["what_if"]["notice"]


def test_a_bid_after_midnight_bars_the_hour_before_and_adds_no_day(tried):
    tomorrow = [bid(0, day=NEXT), schedule(0, day=NEXT, energy_mw=150), bid(0, "rt", day=NEXT, steps=RAISED)]
    found = tried(tomorrow, day=held_down(23))
    assert [day["day"] for day in found["days"]] == [DAY]
    assert moves(first_day(found)) == [("UNIT_1", "damap", "1500.00", "0.00", "-1500.00")]
    assert f"3 events for another day ({NEXT})" in found["what_if"]["notes"][0]


@pytest.mark.parametrize(
    ("withdrawn", "problem"),
    [([real_time_price(DAY, 60, rev=0)], "missing_price"), ([bid()], "missing_bid"), ([resource()], "unregistered")],
)
def test_a_line_that_loses_an_input_is_missing_and_so_are_its_shares(tried, withdrawn, problem):
    found = first_day(tried([event | {"void": True} for event in withdrawn]))
    assert moves(found, "damap", "damap_charge") == [
        ("LSE_A", "damap_charge", "-1125.00", None, None),
        ("LSE_B", "damap_charge", "-375.00", None, None),
        ("UNIT_1", "damap", "1500.00", None, None),
    ]
    assert {party["change"] for party in found["parties"]} == {found["uplift"]["after"]} == {None}
    assert problem in [each["kind"] for each in found["new_problems"]]
    assert (
        "1,500.00  missing   unknown  complete -> incomplete"
        in typed("settle", "day.jsonl", "--what-if=0.jsonl").stdout
    )
    explained = as_json(*EXPLAIN, "day.jsonl", "--what-if=0.jsonl")
    assert (explained["amount"], explained["what_if"]["line"]["after"]) == (None, None)


def test_a_line_that_gains_its_input_did_not_move_from_zero(tried):
    found = tried([bid()], day=[event for event in HOUR if event["type"] != "bid"])
    assert moves(first_day(found), "damap") == [("UNIT_1", "damap", None, "1500.00", None)]


def test_the_notice_counts_only_the_prices_and_base_points_that_change(tried):
    assert "except" not in tried([event for event in HOUR if event != bid()] + [CHEAPER])["what_if"]["notice"]
    notice = tried([*prices(rt=70), *run(mw=101, minutes=[0, 5])])["what_if"]["notice"]
    assert f"{HELD}, except for 2 base points, 1 price and the base points of 100 scans" in notice


@pytest.mark.parametrize(
    ("event", "note"),
    [
        (bid(), "changes no fact or scan"),
        (bid(name="UNIT1"), "names UNIT1, which is unknown: .* did you mean UNIT_1"),
        (bid(day="2024-08-15"), r"1 event for another day \(2024-08-15\)"),
        (bid(market="rt", void=True), "withdraws what is not there: bid UNIT_1 rt 14:00 EDT"),
        (
            {"type": "zone_load", "zone": "WEST", "start": at(), "end": at(15), "mw": 1},
            "no statement reads .* zone_load",
        ),
    ],
)
def test_a_what_if_that_moves_nothing_says_why(folder, event, note):
    write_events(folder / "if.jsonl", [event])
    for command in (["settle"], EXPLAIN):
        printed = typed(*command, "day.jsonl", "--what-if=if.jsonl").stdout
        assert "no line would move" in printed
        assert re.search(note, printed)


def test_each_format_has_the_moves_and_the_notice():
    table = typed("settle", "day.jsonl", "--what-if=if.jsonl").stdout
    assert HELD in table
    assert re.search(r"UNIT_1 +damap +14:00 EDT +1,500.00 +1,750.00 +250.00", table)
    done = typed("settle", "day.jsonl", "--what-if=if.jsonl", "--format=csv")
    assert moves({"moved": list(csv.DictReader(io.StringIO(done.stdout)))}) == BY_THE_CHEAPER_BID
    assert HELD in done.stderr
    rows = typed("settle", "day.jsonl", "--what-if=if.jsonl", "--format=csv", "--intervals").stdout.splitlines()
    assert rows[1] == f"{DAY},UNIT_1,{at(14)},damap_contribution,125.000000,145.833333,what_if"


@pytest.mark.parametrize("style", ["csv", "json"])
def test_no_command_takes_its_output_for_figures_or_facts(folder, style):
    name = f"out.{style}"
    (folder / name).write_text(typed("settle", "day.jsonl", "--what-if=if.jsonl", "--format", style).stdout)
    for command in (["reconcile", name, "day.jsonl"], ["diff", DAY, name], ["invoice", "2024-07", name]):
        with pytest.raises(Refused, match=name):
            typed(*command)


def test_a_table_a_workbook_and_a_file_that_names_its_unit_by_ptid(folder):
    rows = [["resource", "hour", "mwh"], ["UNIT_1", "2024-07-15 14:00", 102]]
    (folder / "if.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("if.xlsx")
    (folder / "if.json").write_text(
        json.dumps({"generators": [{"genPtid": 61752, "dateHour": at(14), "meterInjectionEnergyMwh": 102}]})
    )
    for name in ("if.csv", "if.xlsx", "if.json"):
        found = first_day(as_json("settle", "day.jsonl", "--what-if", name))
        assert moves(found, "damap") == [("UNIT_1", "damap", "1500.00", "1440.00", "-60.00")]  # 48 x 30


def test_a_file_with_no_events_of_its_own_changes_those_that_it_completes(folder):
    (folder / "oom.csv").write_text("resource,start,end,type\nEXAMPLE_ST1,2024-07-15 14:00,2024-07-15 14:10,2\n")
    plant = ROOT / "examples" / "plant"
    files = [plant / "files" / "GEN_RTD.txt", plant / "files" / "GEN_SCH.txt", plant / "resource.csv"]
    facts = as_json("settle", *files, "--what-if=oom.csv")["what_if"]["facts"]
    assert [(x["after"]["start"], x["after"]["oom_type"]) for x in facts] == [(at(14), 2), (at(14, 5), 2)]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([CHEAPER, meter(DAY, "lots")], "if.jsonl:2: mwh: "),
        ([CHEAPER, bid()], "if.jsonl: disagrees with itself on the bid event for UNIT_1 da 14:00 EDT"),
        ([run()[1], run(output=90)[1]], "if.jsonl: disagrees with itself on the scan of UNIT_1 at 2024-07-15T14:00"),
        (None, "if.jsonl: No such file"),
    ],
)
def test_a_bad_file_is_refused(folder, events, message):
    (folder / "if.jsonl").unlink()
    if events:
        write_events(folder / "if.jsonl", events)
    with pytest.raises(Refused, match=message):
        typed("settle", "day.jsonl", "--what-if=if.jsonl")


def test_a_bad_line_can_be_skipped(folder):
    write_events(folder / "if.jsonl", [CHEAPER, meter(DAY, "lots")])
    done = typed("settle", "day.jsonl", "--what-if=if.jsonl", "--skip-bad")
    assert (done.stderr.count("skipped if.jsonl:2"), "3 lines would move" in done.stdout) == (1, True)


def test_explain_gives_the_working_under_it_and_the_move():
    printed = typed(*EXPLAIN, "day.jsonl", "--what-if=if.jsonl").stdout
    assert printed.startswith("Under the what-if: UNIT_1 is paid $1,750 in DAMAP")
    for text in (HELD, "1,500.00 -> 1,750.00, a change of 250.00", "2 lines of other parties would move"):
        assert text in printed
    assert re.search(r"bid +UNIT_1 da 14:00 EDT +what-if ", printed)
    share = as_json("explain", DAY, "LSE_B", "damap_charge", "day.jsonl", "--what-if=if.jsonl")
    assert (share["status"], share["worked"], share["what_if"]["line"]["change"]) == ("what_if", "-437.50", "-62.50")
    assert moves(share["what_if"]) == BY_THE_CHEAPER_BID


@pytest.mark.parametrize(
    ("event", "party", "line"),
    [
        (withdrawal(DAY, "LSE_C", 10), "LSE_C", ("0.00", "-300.00")),
        (LOADS[1] | {"void": True}, "LSE_B", ("-375.00", "0.00")),
    ],
)
def test_explain_takes_a_party_that_only_one_side_has(folder, event, party, line):
    write_events(folder / "if.jsonl", [event])
    found = as_json("explain", DAY, party, "damap_charge", "day.jsonl", "--what-if=if.jsonl")["what_if"]["line"]
    assert (found["before"], found["after"]) == line


def test_what_the_eve_hands_on_moves_the_next_day_as_a_correction_would(tried):
    days = [resource(), *prices(23), *prices(24), *run(23, 150), *run(24, 150, output=100)]
    supposed = tried(run(23, 50), day=days)["days"][1]
    corrected = as_json("settle", "day.jsonl", "--correction=0.jsonl")["days"][1]
    assert supposed["lines"] == corrected["lines"]
    assert moves(supposed["what_if"], "undergeneration")
    explained = as_json("explain", NEXT, "UNIT_1", "undergeneration", "day.jsonl", "--what-if=0.jsonl")
    assert explained["what_if"]["moved"] == supposed["what_if"]["moved"]


def test_python_has_the_what_ifs_lines_and_those_that_move():
    result = makewhole.settle("day.jsonl", what_if="if.jsonl")
    assert result.moved["change"].to_pylist() == [Decimal(each[4]) for each in BY_THE_CHEAPER_BID]
    assert [(x["amount"], x["status"]) for x in result.lines.to_pylist() if x["charge"] == "damap"] == [
        (1750, "what_if")
    ]
    assert HELD in result.warnings[0]
    assert makewhole.settle("day.jsonl").moved is None


def test_on_the_service_and_its_archive_nothing_is_written(service, folder):
    service.publish(HOUR)
    service.run("close", DAY, "--force")
    service.publish([real_time_price(DAY, 70)])
    service.await_settled()
    stop(service.workers)
    redis, archive = service.store.redis, service.home / "archive"

    def all_that_is_stored():
        files = {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in archive.rglob("*")}
        changes = re.search(r"rdb_changes_since_last_save\D+(\d+)", str(redis.one("INFO", "persistence")))[1]
        return files, changes

    def line(*flags, env=service.env):
        found = as_json(*EXPLAIN, "--what-if=if.jsonl", *flags, env=env)["what_if"]
        return found["laid_over"]["version"], found["line"]["before"], found["line"]["after"]

    before = all_that_is_stored()
    assert line() == line("--archive", archive, env={}) == (1, "1500.00", "1750.00")
    assert line("--provisional", "--skip-bad") == (None, "2000.00", "2250.00")  # at $70
    write_events(folder / "if.jsonl", [real_time_price(DAY, 80, rev=0), resource(uol_mw=201)])
    assert line("--provisional") == (None, "2000.00", "2500.00")
    assert line() == (1, "1500.00", "2500.00")
    assert before[0]
    assert all_that_is_stored() == before
    redis.one("SET", "a write", "would show")
    assert all_that_is_stored() != before
