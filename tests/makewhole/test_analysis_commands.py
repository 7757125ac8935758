"""The analysis commands, from files."""

import csv
import json
from datetime import date, datetime
from decimal import Decimal

import duckdb
import openpyxl
import pytest
from typer.testing import CliRunner

from makewhole.cli import app
from settlement.clock import stamp
from settlement.errors import Refused
from streams.exports import spreadsheet
from streams.sources.base import Reading
from streams.sources.tables.iso_figures import read_figures
from tests.support.fleet import fleet_day, real_time_price
from tests.support.market import bid, held_down, write_events

FORMULA = '=HYPERLINK("x")'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.disable", lambda: None)
    write_events(tmp_path / "day.jsonl", fleet_day("2024-07-15"))
    write_events(tmp_path / "odd.jsonl", held_down(name=FORMULA))
    return tmp_path


def run(*args, status=0):
    done = CliRunner().invoke(app, args, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


def one_row(query):
    return duckdb.sql(query).limit(1).fetchall()[0]


def reconciled(folder, text, *flags, status=3):
    (folder / "iso.csv").write_text(text)
    return json.loads(run("reconcile", "iso.csv", "day.jsonl", "--format", "json", *flags, status=status))


ISO = """party,charge,hour,amount
UNIT_1,damap,2024-07-15 14:00,1499.98
UNIT_1,damap,2024-07-15 15:00,20
UNIT_1,da_energy,,85750.00
UNIT_1,bpcg_rt,,0.00
"""


def test_differences_come_largest_first_with_lines_missing_on_either_side(folder):
    found = reconciled(folder, ISO, "--party", "GENCO_1")
    assert [(d["charge"], d["ours"], d["iso"], d["difference"], d["kind"]) for d in found["differences"]] == [
        ("balancing_energy", "-3000.00", None, "-3000.00", "only_ours"),
        ("damap", None, "20.00", "-20.00", "only_iso"),
        ("damap", "1500.00", "1499.98", "0.02", "differs"),
    ]
    assert found["deadlines"]["2024-07"]["challenge"] == "2025-01-08"  # five months from August 8


def test_they_agree_within_the_tolerance(folder):
    assert len(reconciled(folder, ISO, "--listed", "--tolerance", "19.99")["differences"]) == 1
    found = reconciled(folder, ISO, "--listed", "--tolerance", "20", status=0)
    assert (found["agree"], found["tolerated"]) == (True, "-19.98")


def test_a_workbook_with_its_own_names_and_signs(folder):
    book = openpyxl.Workbook()
    for row in (
        ["Daily report"],
        ["Gen Name", "Date", "Hour Ending", "Item", "Net $"],
        ["UNIT_1", datetime(2024, 7, 15), 15, "Margin (energy)", -1400.10],
        ["UNIT_1", datetime(2024, 7, 15), 15, "Margin (reserves)", -99.90],
        ["UNIT_1", datetime(2024, 7, 15), 15, "Balancing Energy", 3000],
        [None, None, None, "Total", 1500],
    ):
        book.active.append(row)
    book.save("iso.xlsx")
    names = ["--column=party=Gen Name", "--column=charge=Item", "--column=amount=Net $", "--charge=Total=skip"]
    names += ["--charge=Margin (energy)=damap", "--charge=Margin (reserves)=damap"]
    assert run("reconcile", "iso.xlsx", "day.jsonl", *names, "--flip-sign", "--listed") == "0 of 2 lines differ.\n"


def test_the_two_one_oclock_hours_are_told_apart(folder):
    (path := folder / "t.csv").write_text(
        "party,charge,day,hb,time_zone,amount\nA,damap,2024-11-03,1,EDT,1\nA,damap,2024-11-03,1,EST,2\n"
    )
    found = {stamp(key.hour): cents for key, cents in read_figures(path, {}, {}, None, Reading()).items()}
    assert found == {"2024-11-03T01:00:00-04:00": 100, "2024-11-03T01:00:00-05:00": 200}


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (ISO + "UNIT_1,DAMAP,2024-07-15 14:00,1\n", [], "iso.csv:6: repeats the party, charge and hour of line 2"),
        (ISO + "UNIT\x1b_1,damap,,1\n", [], "iso.csv:6: party: .* is not a name"),
        (ISO + "UNIT_1,damap,,1\n", [], "both by the hour and as a total"),
        (ISO + "UNIT_1,dampa,,1\n", [], "iso.csv:6: unknown charge 'dampa'; did you mean 'damap'"),
        (ISO + "UNIT_1,damap,2024-07-15 16:00,\n", [], "iso.csv:6: amount: missing"),
        (ISO + "UNIT_1,damap,2024-07-15 16:30,1\n", [], "is not on the hour"),
        (ISO + "UNIT_1,damap,2024-07-16 16:00,1\n", [], "iso.csv:4: the row has no hour"),
        ("party,charge,hour,amount\nA,damap,2024-07-16 01:00,1\n", [], "hold nothing of 2024-07-16"),
        ("party,charge,day,hour,amount\nA,damap,2024-07-15,14,1\n", [], "could start or end its hour"),
        ("party,charge,hour,amount\n", [], "holds no figures"),
        ("name,charge,hour,amount\n", [], "no column for the party"),
        (ISO, ["--party", "UNIT_9"], "UNIT_9: has no line"),
        (ISO, ["--tolerance", "nan"], "not an amount of dollars"),
        (ISO, ["--column", "prty=x"], "did you mean 'party'"),
    ],
)
def test_what_cannot_be_compared_is_refused(folder, text, flags, message):
    with pytest.raises(Refused, match=message):
        reconciled(folder, text, *flags)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_export_reconciles_with_itself(suffix):
    run("export", "statements", "2024-07", "odd.jsonl", "--output", f"out.{suffix}")
    assert run("reconcile", f"out.{suffix}", "odd.jsonl") == "0 of 3 lines differ.\n"


def test_a_name_that_looks_like_a_formula_stays_text(folder):
    for suffix in ("csv", "xlsx", "json", "parquet"):
        run("export", "statements", "2024-07-15", "odd.jsonl", "--output", f"out.{suffix}")
    day, party, _, _, amount, *_ = openpyxl.load_workbook("out.xlsx")["statements"][2]
    assert (party.value, party.data_type, party.quotePrefix) == (FORMULA, "s", True)
    assert (day.value, amount.value, amount.data_type) == (datetime(2024, 7, 15), -3000, "n")
    row = next(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert (row["party"], row["amount"]) == (f"'{FORMULA}", "-3000.00")
    assert json.loads((folder / "out.json").read_text())[0]["party"] == FORMULA
    row = one_row("select day, party, epoch(hour), amount from 'out.parquet'")
    assert row == (date(2024, 7, 15), FORMULA, 1721066400, Decimal("-3000.00"))


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_intervals_and_invoices_add_up(suffix):
    run("export", "intervals", "2024-07-01..2024-07-20", "day.jsonl", "--output", f"a.{suffix}")
    query = f"select count(*), sum(damap_contribution::decimal(18, 6)) from 'a.{suffix}'"
    assert one_row(query) == (192, 3000)
    run("export", "invoices", "2024-07", "day.jsonl", "--output", f"b.{suffix}")
    query = f"select sum(amount::decimal(18, 2)) from 'b.{suffix}' where customer = 'GENCO_1'"
    assert one_row(query) == (84250,)


def test_rows_past_a_sheets_limit_go_on_to_the_next(monkeypatch):
    monkeypatch.setattr(spreadsheet, "SHEET_ROWS", 100)
    run("export", "intervals", "2024-07-15", "day.jsonl", "--output", "out.xlsx")
    sheets = openpyxl.load_workbook("out.xlsx").worksheets
    assert [(sheet.title, sheet.max_row) for sheet in sheets] == [("intervals", 101), ("intervals 2", 93)]


def test_an_export_replaces_a_file_only_when_asked(folder):
    (folder / "out.csv").write_text("mine")
    args = ["export", "statements", "2024-07", "day.jsonl", "--output", "out.csv"]
    with pytest.raises(Refused, match="--overwrite"):
        run(*args)
    assert (folder / "out.csv").read_text() == "mine"
    run(*args, "--overwrite")
    assert sorted(path.name for path in folder.iterdir()) == ["day.jsonl", "odd.jsonl", "out.csv"]
    assert (folder / "out.csv").read_text().startswith("day,party,charge")


def test_diff_tries_corrections_and_editions(folder):
    write_events(folder / "price.jsonl", [real_time_price("2024-07-15", 70)])
    printed = run("diff", "2024-07-15", "day.jsonl", "--with", "price.jsonl", "--party", "GENCO_2", "--format", "csv")
    assert printed.splitlines()[2] == (
        'UNIT_2,damap,2024-07-15T14:00:00-04:00,1500.00,2000.00,500.00,"lbmp rt 61752 14:00 EDT, rev 0 -> 1: '
        'price 60 -> 70",the real-time LBMPs for 14:00: 500.00,0.00,'
    )
    write_events(folder / "bid.jsonl", [bid(15, "rt", steps=[[150, 31]])])
    found = json.loads(run("diff", "2024-07-15", "day.jsonl", "bid.jsonl", "--format", "json"))
    assert (found["after"]["edition"], found["totals"]) == ("2010", {"damap": "1500.00", "damap_charge": "-1500.00"})


@pytest.mark.parametrize("hour", ["14", "14:00", "2 pm", "13:00 EST", "2024-07-15T18:00:00Z"])
def test_explain_takes_an_hour_as_people_write_it(hour):
    printed = run("explain", "2024-07-15", "LSE_A", "damap_charge", "day.jsonl", "--hour", hour)
    assert printed.startswith("LSE_A is charged an estimated $2,250 as its share of DAMAP for 14:00. Its share is 75%")
    assert "-3000 * 30 / 40" in printed


def test_explain_folds_like_intervals_unless_each_is_asked_for():
    command = "explain", "2024-07-15", FORMULA, "damap", "odd.jsonl", "--hour", "14"
    assert "14:00-15:00 EDT     12  1500.000000  ((150 - 100) * 60 - 1500) * 3600 / 3600" in run(*command)
    assert run(*command, "--intervals").count("125.000000  ((150 - 100) * 60 - 1500) * 300 / 3600") == 12


def test_explain_gives_the_other_reading_straight_after_the_answer():
    second = run("explain", "2024-07-15", FORMULA, "bpcg_rt", "odd.jsonl").splitlines()[1]
    assert second.startswith("Under the other reading it would be paid $1,500")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("explain 2024-11-03 A damap day.jsonl --hour 1", "happens twice"),
        ("explain 2024-07-15 UNIT_1 damap day.jsonl --hour 14:30", "not the start of an hour"),
        ("explain 2024-07-15 UNIT_1 damap day.jsonl --version 1", "files have no versions"),
        ("explain 2024-07-15 UNIT_1 damap --archive empty", "has no statement of 2024-07-15"),
        ("explain 2024-07-15 UNIT_1 damap --edition 2010", "applies only to files"),
        ("diff 2024-07-15 day.jsonl --from last", "not a version number"),
        ("diff 2024-07-15 day.jsonl --party UNIT_9", "on neither statement"),
        ("invoice 2024-07 day.jsonl --customer UNIT_1", "a resource is under its supplier"),
        ("export statements 2024-08 day.jsonl --output a.csv", "no day of 2024-08"),
        ("export statements 2024-07 day.jsonl --output a.xls", "must end in"),
        ("export statements 2024-07 day.jsonl --output nowhere/a.csv", "No such file"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(command, message):
    with pytest.raises(Refused, match=message):
        run(*command.split())
