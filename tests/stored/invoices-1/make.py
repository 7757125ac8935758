"""How this folder was made, by the release of revision 1. Never remake it with a later one.

    git archive 399fb22 | tar -x -C OLD && cd OLD && PYTHONPATH=. python PATH/TO/make.py

It closes three versions of one day on the dates below, and keeps the invoices that the release printed for them.
"""

import asyncio
import json
import shutil
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from agents.closing import CloseOptions, close_day
from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from settlement.clock import hours_of
from tariff.calendar import add_months
from tests.fleet import fleet_day, meter, real_time_price
from tests.stack import Service
from tests.test_demand_response import award, call, enrolled, reduced

HERE, DAY = Path(__file__).parent, "2024-06-10"
VERSIONS = {
    # An award that is never metered, a call with no readings yet, and a meter reading that revision 2 sets aside.
    "2024-06-11": [
        *fleet_day(DAY),
        meter(DAY, -1000, rev=1),
        enrolled(),
        award((10,), day=DAY, initiation_cost=750),
        call(start=16, end=18, day=DAY),
    ],
    "2024-08-15": reduced(2, range(16, 20), DAY),  # 66 days after the call
    "2024-09-20": [meter(DAY, 100, rev=2), real_time_price(DAY, 70)],  # the meter is past day 60
}


def make(kafka, home):
    with Service(kafka, home, shards=1, partitions=1) as service:
        service.start_worker()
        for closed, events in VERSIONS.items():
            service.publish(events)
            with patch("agents.closing.time", return_value=hours_of(date.fromisoformat(closed))[12]):
                asyncio.run(close_day(service.store, service.broker, date.fromisoformat(DAY), CloseOptions(force=True)))
        shutil.make_archive(str(HERE / "archive"), "xztar", home / "archive", DAY)
        tables = ("--rates", HERE / "rates.csv", "--adjustments", HERE / "adjustments.csv")
        months = [f"{add_months(date(2024, 6, 1), n):%Y-%m}" for n in range(13)]
        printed = [json.loads(service.run("invoice", each, "--format", "json", *tables).stdout) for each in months]
        (HERE / "invoices.jsonl").write_text("".join(json.dumps(each) + "\n" for each in printed))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        port = free_port()
        broker = start_tansu(port, Path(folder, "broker.log"))
        try:
            broker.wait_until(lambda: accepts(port))
            make(f"127.0.0.1:{port}", Path(folder, "home"))
        finally:
            stop([broker])
