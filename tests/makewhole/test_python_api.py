"""`makewhole.settle`, as a notebook calls it."""

import decimal
import inspect
import json
import pkgutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import makewhole
from makewhole.file_options import FileOptions, PeriodEnd
from streams.sources import loading
from tests.support.fleet import fleet_day, meter
from tests.support.market import UNIT, bid, held_down, schedule, write_events
from tests.support.stack import clean_env, command

DAY = "2024-07-15"
BARRED = [*held_down(), bid(16), schedule(16, energy_mw=150), bid(16, "rt", steps=[[150, 31]])]  # but not in 2010


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_events(tmp_path / "hour.jsonl", held_down())
    return tmp_path


def amounts(result, charge="damap"):
    return [row["amount"] for row in result.lines.to_pylist() if row["charge"] == charge]


def python(code):
    done = subprocess.run([sys.executable, "-c", code], env=clean_env(), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_line_has_exact_dollars_a_new_york_hour_and_its_quality():
    result = makewhole.settle("hour.jsonl")
    (line,) = (row for row in result.lines.to_pylist() if row["charge"] == "damap")
    assert (line["day"], line["party"], line["quality"]) == (date(2024, 7, 15), UNIT, "estimated")
    assert (repr(line["amount"]), line["hour"].isoformat()) == ("Decimal('1500.00')", f"{DAY}T14:00:00-04:00")
    assert result.lines.schema.field("hour").type == pa.timestamp("ms", "America/New_York")
    assert result.intervals["damap_contribution"].to_pylist() == [Decimal(125)] * 12


@pytest.mark.slow
def test_the_tables_are_those_of_the_commands(folder):
    write_events(folder / "days.jsonl", [*fleet_day(DAY), *fleet_day("2024-11-03")])  # the second has 01:00 twice
    result = makewhole.settle(folder / "days.jsonl")
    for subject, table in (("statements", result.lines), ("intervals", result.intervals)):
        command("export", subject, "2024-07..2024-11", folder / "days.jsonl", "--output", folder / f"{subject}.parquet")
        assert pq.read_table(f"{subject}.parquet").equals(table)
    days = json.loads(command("settle", folder / "days.jsonl", "--format", "json").stdout)["days"]
    stated = [(x["party"], x["charge"], x["hour"], x["amount"]) for day in days for x in day["lines"]]
    rows = result.lines.to_pylist()
    assert [(x["party"], x["charge"], x["hour"] and x["hour"].isoformat(), str(x["amount"])) for x in rows] == stated
    assert {"2024-11-03T01:00:00-04:00", "2024-11-03T01:00:00-05:00"} <= {hour for _, _, hour, _ in stated}
    assert result.problems["message"].to_pylist() == [each["message"] for day in days for each in day["problems"]]


def test_a_charge_without_its_price_is_a_problem_and_no_zero(folder):
    write_events(folder / "a.jsonl", [e for e in held_down() if (e["type"], e.get("market")) != ("lbmp", "rt")])
    result = makewhole.settle("a.jsonl")
    (problem,) = (row for row in result.problems.to_pylist() if row["kind"] == "missing_price")
    assert (amounts(result), problem["party"], problem["blocks_close"]) == ([], UNIT, True)
    assert problem["start"] == datetime.fromisoformat(f"{DAY}T14:00:00-04:00")


def test_with_no_day_the_tables_keep_their_columns_and_a_warning_says_why(folder):
    empty, full = makewhole.settle(write_events(folder / "a.jsonl", held_down()[:1])), makewhole.settle("hour.jsonl")
    for name in ("lines", "intervals", "problems"):
        assert getattr(empty, name).equals(getattr(full, name).slice(0, 0)) and len(getattr(full, name))
    assert empty.warnings[0].startswith("no day to settle") and full.warnings == ()


def test_the_edition_is_the_arguments_or_the_parameters_and_never_the_environments(folder, monkeypatch):
    write_events(folder / "a.jsonl", BARRED)
    (folder / "old.toml").write_text('edition = "2010"')
    monkeypatch.setenv("MAKEWHOLE_EDITION", "2010")
    monkeypatch.setenv("MAKEWHOLE_PARAMETERS", "old.toml")
    assert amounts(makewhole.settle("a.jsonl")) == []
    assert amounts(makewhole.settle("a.jsonl", edition="2010")) == [1500]
    assert amounts(makewhole.settle("a.jsonl", parameters="old.toml")) == [1500]
    assert amounts(makewhole.settle("a.jsonl", parameters="old.toml", edition="restated")) == []


def test_each_correction_stands_above_the_one_before(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    first, second = (write_events(folder / f"{mwh}.jsonl", [meter(DAY, mwh, 14)]) for mwh in (102, 104))
    assert amounts(makewhole.settle("~/hour.jsonl", corrections=first)) == [48 * 30]
    assert amounts(makewhole.settle("hour.jsonl", corrections=folder.glob("104.*"))) == [46 * 30]
    assert amounts(makewhole.settle("hour.jsonl", corrections=[second, str(first)])) == [48 * 30]


def test_each_file_option_is_a_keyword_that_reads_as_its_flag_does(monkeypatch):
    given = {"skip_bad": True, "tags": Path("t"), "hold_scans": True, "longest_hold": 60, "lbmp": "rtlbmp"}
    given |= {"rtd_stamps": "end", "meter_stamps": "start", "dates": "day-first"}
    assert {each.name for each in fields(FileOptions)} - given.keys() == {"rev", "correction"}
    readings = []
    monkeypatch.setattr(loading, "load", lambda paths, reading: readings.append(reading) or loading.Book())
    makewhole.settle("hour.jsonl", **given)
    ends = {name: PeriodEnd(given[name]) for name in ("rtd_stamps", "meter_stamps")}
    assert readings == [FileOptions(**given | ends).reading()]


def test_a_bad_line_is_refused_or_skipped_and_listed(folder):
    (folder / "bad.jsonl").write_text('\n{"type": "meter", "resource": "UNIT_1", "mwh": 1}\n')
    with pytest.raises(makewhole.InputError, match=r"bad.jsonl:2: .*hour"):
        makewhole.settle("hour.jsonl", "bad.jsonl")
    result = makewhole.settle("hour.jsonl", "bad.jsonl", skip_bad=True)
    assert amounts(result) == [1500] and result.warnings[0].startswith("skipped bad.jsonl:2: ")


@pytest.mark.parametrize(
    ("files", "keywords", "message"),
    [
        ((), {}, "files: give at least one"),
        ((["hour.jsonl"],), {}, r"not list; for several, write settle\(\*paths\)"),
        ((b"hour.jsonl",), {}, "files: needs a str or a Path, not bytes"),
        (("",), {}, "files: '' is not a path"),
        (("a\0",), {}, "is not a path"),
        (("gone.csv",), {}, "gone.csv: No such file"),
        (("hour.jsonl",), {"edition": 2010}, "edition: 2010 is not one of 'restated', '2010'"),
        (("hour.jsonl",), {"dates": "dmy"}, "dates: 'dmy' is not one of"),
        (("hour.jsonl",), {"hold_scans": "no"}, "hold_scans: 'no' is not True or False"),
        (("hour.jsonl",), {"longest_hold": 0}, "longest_hold: 0 is not"),
        (("hour.jsonl",), {"corrections": [1]}, "corrections: needs a str or a Path, not int"),
        (("hour.jsonl",), {"corrections": "gone.csv"}, "gone.csv: No such file"),
        (("hour.jsonl",), {"parameters": "gone.toml"}, "gone.toml: No such file"),
        (("hour.jsonl",), {"parameters": "hour.jsonl"}, "hour.jsonl: .*line 1"),
    ],
)
def test_bad_input_raises_one_exception_that_names_it(files, keywords, message):
    with pytest.raises(makewhole.InputError, match=message):
        makewhole.settle(*files, **keywords)


def test_the_callers_decimal_precision_changes_no_figure(folder):
    write_events(folder / "a.jsonl", held_down(output=101.2345))  # kept as 101.235 MW
    with decimal.localcontext(prec=3):
        result = makewhole.settle("a.jsonl")
        assert decimal.getcontext().prec == 3
    assert amounts(result) == [Decimal("1462.95")]  # 48.765 x 30


def test_threads_that_read_workbooks_agree_and_leave_the_warnings_on():
    book = openpyxl.Workbook()
    book.active.append(["type", "resource", "hour", "mwh"])
    book.active.append(["meter", UNIT, f"{DAY}T14:00:00-04:00", 102])
    book.save("meter.xlsx")
    makewhole.settle("hour.jsonl", "meter.xlsx")  # an import may add filters of its own
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: makewhole.settle("meter.xlsx", "hour.jsonl"), range(8)))
    assert [amounts(each) for each in results] == [[1440]] * 8
    assert warnings.filters == filters


def test_the_import_loads_nothing_but_the_standard_library():
    code = "import sys; had = set(sys.modules); import makewhole; print(*set(sys.modules) - had)"
    loaded = {name for name in python(code).split() if name.partition(".")[0] not in sys.stdlib_module_names}
    assert loaded == {"makewhole", "makewhole.api"}


@pytest.mark.slow
def test_a_call_prints_nothing_starts_nothing_and_leaves_the_process_as_it_was():
    code = """
import gc, logging, os, signal, sys
def state():
    handlers = [signal.getsignal(each) for each in signal.valid_signals()]
    logs = logging.root.level, list(logging.root.handlers)
    return handlers, logs, gc.isenabled(), gc.get_threshold(), dict(os.environ), sys.excepthook, os.listdir()
started, before = [], state()
sys.addaudithook(lambda event, _: event in ("os.fork", "subprocess.Popen", "socket.connect") and started.append(event))
import makewhole
assert makewhole.settle("hour.jsonl").problems and state() == before and not started
"""
    assert python(code) == ""


def test_the_public_names_are_three_and_no_submodule_can_shadow_one():
    assert makewhole.__all__ == ["InputError", "Result", "settle"]
    assert not {module.name for module in pkgutil.iter_modules(makewhole.__path__)} & set(makewhole.__all__)
    assert inspect.isfunction(makewhole.settle)
