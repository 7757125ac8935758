"""`makewhole`, with its steps wrapped so that it can be struck between any two. The product has no such hooks.

The harness arms a step by leaving a file of its name, which says what to do. The first process to get there takes it.
"""

import os
import signal
import sys
from pathlib import Path

from settlement.errors import Unavailable

STORING = ("decoded", "dead letters sent", "market stored", "half the shards stored", "stored")
SETTLING = ("settled", "committed", "delivered")
CLOSING = ("waited", "half staged", "staged", "claimed", "installed", "published", "marked")
EVICTING = "half evicted"
DAY_JOB = "day job"  # in place of a command, for the child that a worker starts
LAUNCHER = (sys.executable, __file__)


def trap(home, command, step):
    return Path(home, f"armed {command} {step}")


def reach(step):
    home = os.environ["MAKEWHOLE_HOME"]
    try:
        action = trap(home, sys.argv[1], step).rename(Path(home, f"struck {os.getpid()}")).read_text()
    except FileNotFoundError:
        return
    if action == "lose the reply":
        raise Unavailable("the harness lost Redis's reply")
    if action == "fail":
        raise RuntimeError("the harness planted a bug")
    os.kill(os.getpid(), signal.Signals[action])


def around(owner, name, before=None, after=None, when=lambda *_: True):
    real = getattr(owner, name)

    def wrapped(*args):
        if before and when(*args):
            reach(before)
        result = real(*args)
        if after and when(*args):
            reach(after)
        return result

    setattr(owner, name, wrapped)


def wrap_steps():
    from agents.closing import close_day, day_jobs
    from agents.storing.storer import Storer
    from state.archive.files import Files
    from state.archive.layout import Archive
    from state.tables.claims import Claims
    from state.tables.results import Results
    from state.tables.server.connection import Connection, _lua

    around(Storer, "decode", after="decoded", when=lambda _, fetch: any(b"spoilt" in r.value for r in fetch.records))
    around(Storer, "store", before="dead letters sent", when=lambda _, fetch, decoded: decoded.letters)
    around(Storer, "store", after="stored")
    around(Results, "commit", "settled", "committed", when=lambda _, slot, expected, commit: commit.unpublished)
    around(Results, "published", before="delivered")
    around(close_day, "_stage", "waited", "staged")
    around(Files, "write", before="half staged", when=lambda _, name, data: name.endswith("facts.parquet"))
    around(Claims, "claim", after="claimed")
    around(Archive, "install", after="installed")
    around(Archive, "mark_published", "published", "marked")
    run, day_jobs._CHILD = Connection.run, (*LAUNCHER, DAY_JOB)

    def run_by_halves(self, commands):
        commands = list(commands)
        script = commands[0][1] if commands and commands[0][0] == "EVAL" else None
        if script == _lua("apply") and "{market}" in commands[0][3]:
            replies = run(self, commands)
            if any(":price:" in str(key) for key in commands[0][3 : 3 + commands[0][2]]):  # its marks are yet to come
                reach("market stored")
            return replies
        if script not in (_lua("apply"), _lua("evict")):
            return run(self, commands)
        first = run(self, commands[: len(commands) // 2])
        reach("half the shards stored" if script == _lua("apply") else EVICTING)
        return first + run(self, commands[len(commands) // 2 :])

    Connection.run = run_by_halves


if __name__ == "__main__":
    from agents.closing.day_jobs import serve
    from makewhole.cli import main

    wrap_steps()
    serve() if sys.argv[1] == DAY_JOB else main()
