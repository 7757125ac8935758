"""Writes small files for tests, and reads them back as plain values."""

import json

import openpyxl
import pytest

from settlement.errors import Refused
from settlement.events.codec import encode
from streams.sources.loading import Reading, load

LBMP_HEADER = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"
LOAD_HEADER = '"Time Stamp","Time Zone","Name","PTID","Load"\n'
BIDS_HEADER = (
    "Masked Gen ID,Date Time,Duration,Market,Upper Oper Limit,Spare,Spare,Zero Start-Up Cost,Bid SCHD Type Id,"
    "Fixed Min Gen MW,Fixed Min Gen Cost,Dispatch MW1,Dispatch MW2,Dispatch $/MW1,Dispatch $/MW2,"
    "10 Min Spin Cost,Regulation MW,Regulation Cost\n"
)


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def facts(*paths, reading=None):
    """The facts in files, as JSON, in the order of their types and keys."""
    found = [fact for held in load(paths, reading or Reading()).sets.values() for fact in held]
    return [json.loads(encode(fact)) for fact in sorted(found, key=lambda fact: list(map(str, fact.key)))]


def scans(*paths, reading=None):
    """Each scan as resource, time, rev, and kilowatts of output, RTD and AGC base point."""
    book = load(paths, reading or Reading())
    tables = {hour: book.scans(hour) for hour in book.scan_hours()}
    return sorted((t.names[who], hour + at, *kw) for hour, t in tables.items() for who, at, *kw in t.rows.T.tolist())


def refusal(*paths, reading=None):
    with pytest.raises(Refused) as error:
        load(paths, reading or Reading())
    return str(error.value).replace(f"{paths[0].parent}/", "")
