"""What holds tables: Parquet files, workbooks and folders."""

import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streams.sources.base import Reading
from streams.sources.tables.invoice_tables import read_rates
from tests.support import market as m
from tests.support.files import facts, refusal, workbook, written

METER = {"type": "meter", "resource": "U", "hour": m.at(14), "mwh": "98.1"}
UTC_HOUR = datetime(2024, 7, 15, 18, tzinfo=UTC)
COLUMNS = {"resource": ["U"], "hour": [datetime(2024, 7, 15, 14)], "mwh": [98.1]}


def parquet(path, columns):
    pq.write_table(pa.table(columns), path)
    return path


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"hour": pa.array([UTC_HOUR], pa.timestamp("ns", "America/New_York"))},
        {"hour": pa.array([UTC_HOUR], pa.timestamp("ms", "UTC"))},
        {"mwh": pa.array([98.1], pa.float32())},
        {"mwh": [98.10000000000001]},
        {"mwh": [Decimal("98.100")]},
        {"resource": pa.array(["U"]).dictionary_encode(), "rev": [float("nan")], "__index_level_0__": [7]},
        {"resource": [b"U"], "void": [False], "rev": pa.array([None], pa.int64())},
    ],
)
def test_each_type_of_column_gives_the_same_event(tmp_path, columns):
    assert facts(parquet(tmp_path / "meter", COLUMNS | columns)) == [METER]


def test_a_list_is_a_curve(tmp_path):
    bid = {"resource": ["U"], "market": ["da"], "hour": [UTC_HOUR], "mode": ["iso_flexible"], "steps": [[[9.0, 2.5]]]}
    assert facts(parquet(tmp_path / "bids.parquet", bid))[0]["steps"] == [[9, "2.5"]]


def test_other_tables_may_be_parquet_too(tmp_path):
    path = parquet(tmp_path / "rates.parquet", {"quarter": [date(2024, 7, 1)], "percent": [8.5]})
    assert read_rates(path, Reading()) == {date(2024, 7, 1): 8.5}


def test_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(parquet(tmp_path / "meter.parquet", COLUMNS), "meter.parquet")
    assert facts(tmp_path / "a.zip") == [METER]


def test_faults_name_their_place(tmp_path):
    path = parquet(tmp_path / "meter.parquet", COLUMNS | {"mwh": ["lots"]})
    assert refusal(path).startswith("meter.parquet:2: mwh: 'lots' is not a number")
    path.write_bytes(path.read_bytes()[:-20])
    assert refusal(path).startswith("meter.parquet: is not a readable Parquet file")


def test_a_folder_is_its_files_but_for_the_hidden(tmp_path):
    for folder in ("plant/july", "plant/.git", "empty"):
        (tmp_path / folder).mkdir(parents=True)
    m.write_events(tmp_path / "plant/july/a.jsonl", [METER])
    for name in (".git/config", ".DS_Store", "~$meter.xlsx"):
        written(tmp_path / "plant", name, "nonsense")
    assert facts(tmp_path / "plant") == [METER]
    assert refusal(tmp_path / "empty") == "empty: the folder holds no files"


@pytest.mark.parametrize("header", ["Item,Description,Status", "Tag,Description,Units", "Generator Name,Location"])
def test_a_sheet_of_remarks_does_not_stop_its_workbook(tmp_path, header):
    meter, about = [list(COLUMNS), [cells[0] for cells in COLUMNS.values()]], [header.split(","), ["a", "b"]]
    reading = Reading()
    assert facts(workbook(tmp_path / "a.xlsx", meter=meter, About=about), reading=reading) == [METER]
    assert reading.notes == [f"{tmp_path}/a.xlsx[About]: has no header that is known, and was not read"]
    assert "About" in refusal(workbook(tmp_path / "b.xlsx", About=about))
