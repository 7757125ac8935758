"""Keeps today's formats as a fixture: python -m tests.stored.keep NAME.

The first day is closed twice and has left Redis. The second is open, and its last correction is yet to be settled.
"""

import json
import shutil
import sys
from base64 import b64decode, b64encode
from pathlib import Path
from tempfile import TemporaryDirectory

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from settlement.facts.batch import Batch
from state.tables.days.live import Stamps
from state.tables.intake import Intake
from tests.support import market as m
from tests.support.stack import Service, eventually

CLOSED, OPEN = "2024-07-15", "2024-07-20"
_READS = {b"string": ("GET",), b"list": ("LRANGE", 0, -1), b"hash": ("HGETALL",), b"zset": ("ZRANGE", 0, -1)}
_WRITES = {b"string": "SET", b"list": "RPUSH", b"hash": "HSET", b"zset": "ZADD"}


def price(day, dollars, rev):
    """For the hour held down. DAMAP is then 50 x (price - 30)."""
    return m.prices(rt=dollars, day=day)[1] | {"rev": rev}


def dumped(redis):
    """As commands, since one server's dump does not load in an older one."""
    for key in sorted(redis.one("KEYS", "*")):
        kind = redis.one("TYPE", key)
        values = redis.one(_READS[kind][0], key, *_READS[kind][1:])
        if kind == b"hash":
            values = [part for item in values.items() if item[0] != b"archive" for part in item]
        elif kind == b"zset":
            values = [part for each in values for part in (b"%d" % redis.one("ZSCORE", key, each), each)]
        if not key.endswith(b":workers"):
            yield [
                _WRITES[kind],
                key.decode(),
                *(b64encode(each).decode() for each in ([values] if kind == b"string" else values)),
            ]


def load(path, redis):
    for line in path.read_text().splitlines():
        command, key, *values = json.loads(line)
        redis.one(command, key, *map(b64decode, values))


def keep(target, kafka, home):
    with Service(kafka, home, shards=2, keep_closed_hours=0) as service:
        service.start_worker()
        service.publish(m.held_down(day=CLOSED) + m.held_down(day=OPEN))
        service.run("close", CLOSED, "--force")
        service.publish([price(CLOSED, 70, 1)])
        service.run("close", CLOSED, "--force")
        eventually(lambda: [str(day) for day in Stamps.read(service.store).days()] == [OPEN])
        stop(service.workers)
        batch = Batch()
        batch.add(json.dumps(price(OPEN, 80, 1)).encode())
        Intake(service.store).apply(batch.facts, {})
        shutil.copytree(home / "archive" / CLOSED, target / "archive" / CLOSED)
        (target / "redis.jsonl").write_text("".join(json.dumps(each) + "\n" for each in dumped(service.store.redis)))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        port = free_port()
        broker = start_tansu(port, Path(folder, "broker.log"))
        try:
            broker.wait_until(lambda: accepts(port))
            keep(Path(__file__).with_name(sys.argv[1]), f"127.0.0.1:{port}", Path(folder, "home"))
        finally:
            stop([broker])
