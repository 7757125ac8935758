"""How long a month of a simulated plant's historian takes to read: `python -m bench.historian`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from settlement.clock import hours_of_month
from tariff.performance import SCAN_S

_UNITS, _FIELDS = [f"UNIT_{n}" for n in range(1, 5)], ("MW", "RTD_MW", "AGC_MW")
_MONTH = hours_of_month(date(2024, 7, 1))
_SUMMER_MS = -4 * 3_600_000
_PI, _US = "%d-%b-%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"
_READ = """
import sys
from pathlib import Path
from streams.sources.loading import Reading, checked
reading = Reading(hold_scans=sys.argv[2] == "True")
scans = sum(batch.scan_count for batch, _ in checked([Path(sys.argv[1])], reading))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(scans, peak.split()[1])
"""


class Case(NamedTuple):
    name: str
    table: Any
    is_held: bool = False


def cases() -> Iterator[Case]:
    chance = np.random.default_rng(1)
    grid_ms = np.arange(_MONTH.start, _MONTH.stop, SCAN_S) * 1000
    tags = {
        f"{unit}.{field}": (100 + 50 * np.sin(grid_ms / 7e6) + chance.normal(0, 2, len(grid_ms))).round(4)
        for unit in _UNITS
        for field in _FIELDS
    }

    def stamps(spelling: str, rows: Any = slice(None), jitter_ms: int = 400) -> Any:
        at_ms = grid_ms[rows] + _SUMMER_MS + chance.integers(jitter_ms, size=len(grid_ms))[rows]
        times = pa.array(at_ms, pa.timestamp("ms")) if jitter_ms > 1 else pa.array(at_ms // 1000, pa.timestamp("s"))
        return pc.strftime(times, spelling) if spelling else times

    def long(spelling: str, share: float = 1, jitter_ms: int = 400) -> Any:
        parts = []
        for tag, values in tags.items():
            rows = np.flatnonzero(chance.random(len(grid_ms)) < share)
            times = stamps(spelling, rows, jitter_ms)
            parts.append(pa.table({"Tag": pa.repeat(tag, len(rows)), "Timestamp": times, "Value": values[rows]}))
        return pa.concat_tables(parts)

    def scan_rows(unit: str) -> Any:
        own = {field: tags[f"{unit}.{field}"] for field in _FIELDS}
        return pa.table({"Unit": pa.repeat(unit, len(grid_ms)), "Timestamp": stamps(_US, jitter_ms=1)} | own)

    yield Case("long.csv", long(_PI))
    yield Case("long.parquet", long(""))
    yield Case("changes.csv", long(_PI, share=0.2, jitter_ms=SCAN_S * 1000), is_held=True)
    yield Case("wide.csv", pa.table({"Timestamp": stamps(_US, jitter_ms=1)} | tags))
    yield Case("rows.csv", pa.concat_tables(map(scan_rows, _UNITS)))


def main() -> None:
    print("| File | Rows | MB | Scans | Processor seconds | Peak MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, table, is_held in cases():
            path = Path(folder, name)
            if path.suffix == ".csv":
                csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))
            else:
                pq.write_table(table, path)
            before = os.times()
            scans, peak_kb = map(
                int, subprocess.check_output([sys.executable, "-c", _READ, path, str(is_held)]).split()
            )
            after = os.times()
            seconds = after.children_user + after.children_system - before.children_user - before.children_system
            size = f"{len(table):,} | {path.stat().st_size / 1e6:.0f}"
            print(f"| {name} | {size} | {scans:,} | {seconds:.1f} | {peak_kb / 1000:.0f} |", flush=True)
            path.unlink()


if __name__ == "__main__":
    main()
