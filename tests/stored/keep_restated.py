"""Keeps days that the next revision of the rules restates: python -m tests.stored.keep_restated NAME.

Run it in a checkout of the release before that revision. Each NAME has its function here.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from settlement.facts.batch import Batch
from state.tables.days.live import Stamps
from state.tables.intake import Intake
from tests.stored.keep import dumped
from tests.support import market as m
from tests.support.billed import withdrawals
from tests.support.stack import Service, eventually

UNMOVED, RESTATED, OPEN, POISONED = "2024-07-10", "2024-07-15", "2024-07-20", "2024-07-25"
DISPUTED, AFTER_DISPUTE = "2024-07-10", "2024-07-11"
SRE_BEGINS, SRE_ENDS, PAST_CAPS = "2024-07-15", "2024-07-16", "2024-07-25"
LONG_AGO = {"type": "voltage_failure", "resource": m.UNIT, "at": "1999-01-01T00:00:00Z", "kind": "regulator"}


def buy_back(day):
    """A loss of 500, then 50 MW of a $30 step bought back at $24. Revision 1 left that gain of 300 out."""
    events = [m.resource(), m.bid(14, day=day), m.bid(15, day=day), m.schedule(15, day=day, energy_mw=150)]
    return (
        events + m.prices(14, rt=25, day=day) + m.prices(15, rt=24, day=day) + m.run(14, day=day) + m.run(15, day=day)
    )


def boundless_import(day):
    offer = {"da_mw": 999_999_999, "da_bid": 999_999_999, "ptid": m.PTID, "supplier": "TRADER"}
    return {"type": "import_schedule", "transaction": "HUGE", "hour": m.at(14, day=day)} | offer


def keep_first(target, kafka, home):
    """Two days are closed and have left Redis, and one is open.

    Two events that stopped the workers of revision 1 have been stored, and are yet to be settled.
    """
    with Service(kafka, home, shards=2, keep_closed_hours=0) as service:
        service.start_worker()
        service.publish(m.held_down(day=UNMOVED) + buy_back(RESTATED) + buy_back(OPEN))
        for day in (UNMOVED, RESTATED):
            service.run("close", day, "--force")
        eventually(lambda: [str(day) for day in Stamps.read(service.store).days()] == [OPEN])
        stop(service.workers)
        batch = Batch()
        batch.add(json.dumps([LONG_AGO, boundless_import(POISONED), *m.prices(day=POISONED)]).encode())
        Intake(service.store).apply(batch.facts, {})
        for day in (UNMOVED, RESTATED):
            shutil.copytree(home / "archive" / day, target / "archive" / day)
        (target / "keys.jsonl").write_text("".join(json.dumps(each) + "\n" for each in dumped(service.store.redis)))


def dispute():
    """Revision 2 shared it 3 to 1, by the withdrawals up to its day. With the next day's, they are 7 to 5."""
    events = [
        {"type": "dispute", "reference": "D-1", "day": m.at(0, day=DISPUTED), "from": "2024-07-09", "amount": 400}
    ]
    for day, a, b in (("2024-07-09", 3, 1), (DISPUTED, 3, 1), (AFTER_DISPUTE, 1, 3)):
        events += withdrawals("A", a, day=day) + withdrawals("B", b, day=day)
    return events


def sre_cut_short():
    """Committed from 22:00 to 02:00 for a start of 4,000, it trips at midnight. Revision 2 paid the whole start."""
    sre = {"type": "sre_commitment", "resource": m.UNIT, "start": m.at(22), "end": m.at(26), "startup_cost": 4000}
    events = [m.resource(**{"from": SRE_BEGINS}), sre]
    for hour, mw, flags in (
        (22, 100, ["sre"]),
        (23, 100, ["sre"]),
        (24, 0, ["forced_outage"]),
        (25, 0, ["forced_outage"]),
    ):
        first, *rest = m.run(hour, mw, flags=flags)
        events += [m.bid(hour), *m.prices(hour, rt=25), first | {"starts": int(hour == 22)}, *rest]
    return events


def past_the_caps():
    units = (("STEAM", "district_steam", 500), ("WIND", "wind", 3301))
    registered = [m.resource(name, traits=[trait], uol_mw=mw, **{"from": PAST_CAPS}) for name, trait, mw in units]
    return registered + m.held_down(day=PAST_CAPS)[1:]


def keep_second(target, kafka, home):
    """Five closed days, and no Redis."""
    with Service(kafka, home, shards=2) as service:
        service.start_worker()
        service.publish(dispute() + sre_cut_short() + past_the_caps())
        for day in (DISPUTED, AFTER_DISPUTE, SRE_BEGINS, SRE_ENDS, PAST_CAPS):
            service.run("close", day, "--force")
            shutil.copytree(home / "archive" / day, target / "archive" / day)


KEEP = {"rules-1": keep_first, "rules-2": keep_second}

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        port = free_port()
        broker = start_tansu(port, Path(folder, "broker.log"))
        try:
            broker.wait_until(lambda: accepts(port))
            KEEP[sys.argv[1]](Path(__file__).with_name(sys.argv[1]), f"127.0.0.1:{port}", Path(folder, "home"))
        finally:
            stop([broker])
