"""Redis stops, fills up and loses data."""

import shutil
import signal
from functools import partial
from time import sleep

from makewhole.stack.children import stop
from tests.chaos.faults.fault import Fault, at_each


def restart_redis(how, trial):
    with trial.feeding():
        trial.pause()
        trial.redis.process.send_signal(how)
        trial.redis.process.wait()
        trial.pause()
        trial.start_redis()


def cut_connections(trial):
    cut = 0
    with trial.feeding():
        while not (cut and trial.feed.done()):
            cut += int(trial.store.redis.one("CLIENT", "KILL", "TYPE", "normal"))
            sleep(trial.random.uniform(0, 0.05))


def lose_reply_at(step, trial):
    trial.arm(step, "lose the reply")
    with trial.feeding():
        trial.struck()


def fill_redis(trial):
    trial.await_workers()
    said = trial.await_log("maxmemory")
    with trial.feeding():
        trial.pause()
        trial.store.redis.one("CONFIG", "SET", "maxmemory", trial.store.redis.info()[0]["used_memory"] // 2)
        said()
    trial.store.redis.one("CONFIG", "SET", "maxmemory", 0)


def empty_redis(trial):
    trial.await_workers()
    with trial.feeding():
        trial.pause()
        trial.store.redis.one("FLUSHALL")


def roll_redis_back(trial):
    with trial.feeding():
        trial.pause()
        roll_back(trial, trial.random.choice(trial.copies))


def roll_back(trial, copy):
    stop([trial.redis])
    shutil.rmtree(trial.home / "redis")
    shutil.copytree(copy, trial.home / "redis")
    trial.start_redis()


_CUT = "Connection to Redis cut"
FAULTS = [
    *(Fault("Redis restarted", how.name, partial(restart_redis, how)) for how in (signal.SIGTERM, signal.SIGKILL)),
    Fault(_CUT, "at random", cut_connections),
    *at_each(_CUT, lose_reply_at, ("half the shards stored", "committed")),
    Fault("Redis full", "for a while", fill_redis),
    *(Fault("Redis emptied", f"day {when}", empty_redis, when) for when in ("open", "closed")),
    *(Fault("Redis rolled back", f"day {when}", roll_redis_back, when) for when in ("open", "closed")),
]
