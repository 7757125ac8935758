"""Tables of events: untidy ones give what the clean one does, and unclear ones say why."""

import csv
import gzip
import io
import json
from collections import defaultdict
from datetime import date, datetime, time

import pytest
from typer.testing import CliRunner

from makewhole.cli import app
from settlement.errors import Refused
from settlement.events import EVENT_TYPES
from simulator.market import Scenario, simulate
from streams.sources.loading import Reading
from streams.sources.tables.events.columns import columns_of
from streams.sources.tables.headers import read_table
from tests.support.files import facts, refusal, scans, workbook, written
from tests.support.samples import SAMPLES

CLEAN = "resource,hour,mwh\nRivière 1,2024-07-15 14:00,1234.5\nU2,2024-07-16 00:00,-0.25\n"
METERS = [
    {"type": "meter", "resource": "Rivière 1", "hour": "2024-07-15T14:00:00-04:00", "mwh": "1234.5"},
    {"type": "meter", "resource": "U2", "hour": "2024-07-16T00:00:00-04:00", "mwh": "-0.25"},
]


def dated(first, second):
    return CLEAN.replace("2024-07-15 14:00", first).replace("2024-07-16 00:00", second)


UNTIDY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("0.25", "0,25"),
    "accounting": CLEAN.replace("1234.5", '"1,234.50"').replace("-0.25", "(0.25)"),
    "currency": CLEAN.replace("1234.5", "$1.2345e3"),
    "null": CLEAN.replace("mwh", "mwh,rev").replace("5\n", "5,NULL\n"),
    "headings": CLEAN.replace("resource,hour,mwh", " Unit ,Hour Beginning,MWh"),
    "title": "Meters, July\n\n" + CLEAN.replace("\nU2", "\n,,\n\nU2") + ",,\n",
    "joined": CLEAN + CLEAN,
    "own columns": CLEAN.replace("mwh", "mwh,x_tag,Remarks").replace("5\n", "5,7,checked\n"),
    "no-break space": CLEAN.replace("e 1", "e\xa01"),
    "american": dated("7/15/2024 2:00 PM", "7/16/2024"),
    "european": dated("15.07.2024 14:00", "16.07.2024 00:00"),
    "named month": dated("15-Jul-24 14:00:00", "15-Jul-24 24:00:00"),
    "utc": dated("2024-07-15T18:00:00Z", "2024-07-16 04:00 UTC"),
    "serial": dated("45488.5833333333", "45489"),
    "hour ending": "resource,date,hour ending,mwh\nRivière 1,2024-07-15,15,1234.5\nU2,2024-07-16,1,-0.25\n",
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_table_reads_as_the_clean_one(tmp_path, form):
    assert facts(written(tmp_path, "meters.csv", UNTIDY[form])) == METERS


def test_a_workbook_has_a_table_to_a_sheet(tmp_path):
    meters = [["July"], [], ["Resource", "Hour", "MWh"], ["Rivière 1", datetime(2024, 7, 15, 14), 1234.4 + 0.1]]
    later = [["resource", "date", "hour", "mwh"], ["U2", date(2024, 7, 16), time(0), -0.25]]
    path, reading = workbook(tmp_path / "a.xlsx", Meters=meters, meter_2=later, About=[["Ask us"]]), Reading()
    assert facts(path, reading=reading) == METERS
    assert reading.notes == [f"{path}[About]: has no header that is known, and was not read"]


def test_a_formula_with_no_value_is_not_an_empty_cell(tmp_path):
    rows = [["resource", "hour", "energy_mw"], ["U", "2024-07-15 14:00", "=1+1"]]
    assert "the formula in C2 has no value" in refusal(workbook(tmp_path / "a.xlsx", schedule=rows))


def cell(value):
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value) and any(value):
        return "; ".join("" if item is None else str(item) for item in value)
    return value if isinstance(value, str) else json.dumps(value)


def flattened(event):
    """An event as a row, with a column for each part where the template has one."""
    row = {}
    for name, value in event.items():
        if name == "steps" and value:
            row |= {f"step{n}_{k}": v for n, s in enumerate(value, 1) for k, v in zip(("mw", "price"), s, strict=True)}
        elif isinstance(value, dict) and value and name != "sites":
            row |= {f"{name}_{key}": cell(part) for key, part in value.items()}
        elif value is not None:
            row[name] = cell(value)
    return row


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: 0 for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


HOUR = "2024-07-15T00:00:00-04:00"
RARE = [  # what a simulated day may lack
    {"type": "scan", "resource": "U", "at": HOUR, "mw": 1.0005, "rtd_mw": 2},
    {"type": "scan_series", "resource": "V", "start": HOUR, "mw": [1, None, 3], "rtd_mw": [1, 2, 3]},
    {"type": "meter", "resource": "U", "hour": HOUR, "rev": 1, "void": True},
    {"type": "mitigated_bid", "resource": "U", "market": "da", "hour": HOUR, "steps": []},
    {"type": "market_total", "hour": HOUR, "load_mwh": 15000},
    {"type": "market_cost", "pool": "damap", "hour": HOUR, "amount": "12.5"},
    {"type": "dispute", "reference": "D", "day": HOUR, "amount": -5, "from": "2024-07-02"},
    {"type": "penalty", "reference": "P", "day": HOUR, "amount": 5},
    {"type": "demand_reduction", "resource": "U", "hour": HOUR, "mwh": 2},
    {"type": "voltage_failure", "resource": "U", "at": HOUR, "kind": "regulator", "recent_payments": [3, "2.5"]},
    {"type": "voltage_reinstatement", "resource": "U", "from": "2024-07-02"},
    {"type": "black_start_test", "resource": "U", "on": "2024-07-02", "passed": False},
]


@pytest.fixture(scope="module")
def events():
    """Up to 40 events of each type."""
    by_type = defaultdict(list)
    records = (json.loads(m.record, parse_float=str) for m in simulate(Scenario(date(2024, 7, 15), 40)))
    simulated = (event for found in records for event in (found if isinstance(found, list) else [found]))
    for event in (*RARE, *SAMPLES.values(), *simulated):
        by_type[event["type"]].append(event)
    return {kind: found[:: len(found) // 40 + 1] for kind, found in by_type.items()}


def test_every_type_reads_from_a_table_as_from_json(tmp_path, events):
    assert events.keys() == EVENT_TYPES.keys()
    every = [event for found in events.values() for event in found]
    lines = written(tmp_path, "all.jsonl", "\n".join(map(json.dumps, every)))
    rows = {kind: [flattened(event) for event in found] for kind, found in events.items()}
    mixed = written(tmp_path, "all.csv", as_csv([row for found in rows.values() for row in found]))
    untyped = {k: as_csv([{n: v for n, v in row.items() if n != "type"} for row in found]) for k, found in rows.items()}
    named = [written(tmp_path, f"{kind}.csv", text) for kind, text in untyped.items()]
    book = workbook(tmp_path / "all.xlsx", **{kind: csv.reader(io.StringIO(text)) for kind, text in untyped.items()})
    expected = facts(lines), scans(lines)
    for paths in ([mixed], named, [book]):
        assert (facts(*paths), scans(*paths)) == expected


@pytest.mark.parametrize("kind", EVENT_TYPES)
def test_a_filled_template_is_read_as_its_type_under_any_name(tmp_path, events, kind):
    header = CliRunner().invoke(app, ["template", kind]).stdout.strip().split(",")
    event = events[kind][-1]
    row = dict.fromkeys(header, "") | {k: v for k, v in flattened(event).items() if k != "type" or k in header}
    assert {name for name, column in columns_of(kind).items() if column.required} - {"steps"} <= set(header)
    table, line = written(tmp_path, "a.csv", as_csv([row])), written(tmp_path, "a.jsonl", json.dumps(event))
    assert (facts(table), scans(table)) == (facts(line), scans(line))


def test_a_template_never_replaces_a_file(tmp_path):
    path, reading = tmp_path / "a.xlsx", Reading()
    assert CliRunner().invoke(app, ["template", "bid", "--output", str(path)]).exit_code == 0
    assert (facts(path, reading=reading), reading.notes) == ([], [f"{path}[bid]: has no rows under its header"])
    assert "File exists" in str(CliRunner().invoke(app, ["template", "meter", "--output", str(path)]).exception)


def test_a_historians_export(tmp_path):
    text = "Date,Time,Time Zone,Unit,Output (MW),RTD MW\n11/3/2024,01:00:06,EDT,U,1.5,2\n11/3/2024,01:00:06,EST,U,3,4\n"
    assert scans(written(tmp_path, "export_20241103.csv", text)) == [
        ("U", 1730610006, 0, 1500, 2000, 2000),
        ("U", 1730613606, 0, 3000, 4000, 4000),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("resource,hour,mwh\nU,2024-11-03 01:00,1\n", "2: hour: '2024-11-03 01:00' happens twice in New York"),
        ("resource,hour,mwh\nU,2024-03-10 02:00,1\n", "2: hour: '2024-03-10 02:00' does not exist in New York"),
        ("resource,hour,mwh\nU,03/04/2024 01:00,1\n", "2: hour: '03/04/2024 01:00' could be 4 March or 3 April"),
        ("resource,hour,mwh\nU,2024-07-15,1\n", "2: hour: '2024-07-15' has no time of day"),
        ("resource,hour,mwh\nU,2024-07-15 14:05,1\n", "2: hour: 2024-07-15T14:05:00-04:00 is not on the hour"),
        ("resource;hour;mwh\nU;2024-07-15 14:00;1.234\n", "2: mwh: '1.234' could be 1.234 or 1234"),
        ("resource,hour,mwh\nU,2024-07-15 14:00,1,234\n", "2: column 4: '234' has no heading"),
        ("resource,hour,capacity_mw\nU,2024-07-15 14:00,\n", "2: capacity_mw: missing"),
        (
            "resource,date,hour,mwh\nU,2024-07-15,14,1\n",
            "2: hour: '14' could start or end its hour; head it hour begin",
        ),
        ("resource,date,HE,mwh\nU,2024-11-03,3,1\n", "2: HE: 2024-11-03 has 25 hours"),
        ("resource,hour,energy_mw\nU,2024-07-15 14:00,#N/A\n", "2: energy_mw: '#N/A' is not a number"),
        ("resource,hour,energy_mw\nU,2024-07-15 14:00,5\nU,2024-07-15 15:00", "3: the file stops in the middle"),
        ("resource,hour,enrgy_mw\nU,2024-07-15 14:00,5\n", "1: unknown column 'enrgy_mw'; did you mean 'energy_mw'?"),
        ("resource,unit,hour,mwh\nU,V,2024-07-15 14:00,5\n", "1: unit: two columns hold resource"),
        ("resource,market,hour,startup_cost\nU,da,2024-07-15 14:00,5\n", "1: mode: a table of bid events needs this"),
        ("reference,day,amount\nR,2024-07-15,5\n", "1: these columns fit dispute or penalty; add a type column"),
        ("type,resource,hour,mwh,mw\nmeter,U,2024-07-15 14:00,5,6\n", "2: mw: a meter event has no such field"),
        ("resource,market,hour,mode,step1_mw\nU,DA,2024-07-15 14:00,ISO Fixed,5\n", "2: step1_price: missing"),
        (
            'resource,market,hour,mode,steps,step1_mw\nU,da,2024-07-15 14:00,iso_fixed,"[[1,2]]",1\n',
            "2: step1_mw: steps is given both whole and in parts",
        ),
        (
            "resource,at,mw,rtd_mw\nU,7/15/2024 14:00,1,1\nU,7/15/2024 14:00,1,1\n",
            "3: at: '7/15/2024 14:00' comes again",
        ),
        ('resource,hour,mwh\n"U,2024-07-15 14:00,5\nV,2024-07-15 14:00,5\n', "2: not CSV: a quote is not closed"),
    ],
)
def test_what_is_unclear_names_its_line_and_cause(tmp_path, text, message):
    assert refusal(written(tmp_path, "a.csv", text)).startswith(f"a.csv:{message}")


def test_the_command_stops_on_a_bad_line_or_lists_it(tmp_path):
    path = written(tmp_path, "meter.csv", "resource,hour,mwh\nU,03/04/2024 01:00,1\nU,03/04/2024 02:00,lots\n")
    command = ["settle", str(path), "--dates", "day-first", "--format", "json"]
    stopped, skipped = CliRunner().invoke(app, command), CliRunner().invoke(app, [*command, "--skip-bad"])
    assert (stopped.stdout, str(stopped.exception).split("\n")[0]) == ("", f"{path}:3: mwh: 'lots' is not a number")
    assert f"skipped {path}:3: mwh: 'lots' is not a number" in skipped.stderr
    assert [day["day"] for day in json.loads(skipped.stdout)["days"]] == ["2024-04-03"]


def test_read_table_serves_other_tables(tmp_path):
    text = "Invoice\nParty;Day;Amount ($)\nA;15.07.2024;1.234,50\nB;16.07.2024;n/a\n"
    table = read_table(written(tmp_path, "invoice.csv", text), ["party", "day", "amount"])
    (_, good), (line, bad) = table.rows()
    assert table.cell(good, "day", table.day) == date(2024, 7, 15)
    assert table.cell(good, "amount", table.number) == "1234.50"
    with pytest.raises(Refused, match=r"invoice.csv:4: Amount \(\$\): 'n/a' is not a number"), table.at(line):
        table.cell(bad, "amount", table.number)


def test_a_whole_number_may_have_an_exponent_if_no_digit_was_lost(tmp_path):
    table = "market,ptid,start,end,price\nda,{},2024-07-15 14:00,2024-07-15 15:00,9\n"
    assert facts(written(tmp_path, "a.csv", table.format("6.1752E+04")))[0]["ptid"] == 61752
    assert "is not a whole number" in refusal(written(tmp_path, "a.csv", table.format("6.18E+04")))


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("voids.csv", "month,rev,void\n2024-07-01,1,true\n", "ferc_fee"),
        ("ferc_totals.csv", "month,rev,void\n2024-07-01,1,true\n", "ferc_totals"),
        ("voids.csv", "transaction,start,rev,void\nT,2024-07-15 14:00,1,true\n", "import_interval"),
        ("import_bids.csv", "transaction,start,rev,void\nT,2024-07-15 14:00,1,true\n", "import_bid"),
    ],
)
def test_a_table_of_voids_keeps_its_type_when_a_later_type_has_the_same_key(tmp_path, name, text, kind):
    (tmp_path / name).write_text(text)
    assert [each["type"] for each in facts(tmp_path / name)] == [kind]
