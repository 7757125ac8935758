"""Keeps today's format of a follower's ledger as a fixture: python -m tests.stored.keep_ledger ledger-N.

The meter and the scans have each been corrected once, and the meter's correction is still in the outbox.
"""

import shutil
import sqlite3
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.following import Followed

PICKUP = '"Timestamp","Message"\n"07/15/2024 14:00:20","NYISO has initiated reserve pick-up."\n'


def write_files(inbox, mwh, mw):
    inbox.write("meter.csv", f"resource,hour,mwh\nU,2024-07-15T14:00:00-04:00,{mwh}\n")
    inbox.write("scans.csv", f"resource,at,mw,rtd_mw\nU,2024-07-15T14:00:00-04:00,{mw},5\n")
    inbox.write("20240715RealTimeEvents.csv", PICKUP)


def load(kept, inbox):
    shutil.copytree(kept, inbox.state)
    database = sqlite3.connect(inbox.ledger_path)
    database.executescript((kept / "ledger.sql").read_text())
    database.close()


def keep(kept):
    with TemporaryDirectory() as folder:
        inbox = Followed(Path(folder))
        for mw in (1, 2):
            write_files(inbox, 10, mw)
            inbox.run()
        write_files(inbox, 11, 2)
        with inbox.started() as rounds:
            rounds.step()
        copies = inbox.ledger_path.with_suffix(".copies")
        shutil.copytree(copies, kept / copies.name)
        database = sqlite3.connect(inbox.ledger_path)
        (version,) = database.execute("PRAGMA user_version").fetchone()
        (kept / "ledger.sql").write_text("\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"]))


if __name__ == "__main__":
    keep(Path(__file__).parent / sys.argv[1])
