"""A replica takes the primary's address. Sockets that were open stay with the old primary, as when a name is moved."""

import shutil
from contextlib import contextmanager
from functools import partial

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_redis
from tests.chaos.faults.fault import Fault
from tests.support.servers.redis import Pair
from tests.support.stack import eventually


@contextmanager
def _replicated(trial):
    """Afterwards the replica is the trial's Redis. The old primary runs until all is settled without it."""
    trial.await_workers()
    port, folder = free_port(), trial.home / "replica"
    replica = start_redis(folder, port, trial.home / "redis.log", trial.redis_binary)
    try:
        replica.wait_until(lambda: accepts(port))
        pair = Pair(trial.redis_port, port)
        eventually(lambda: not any(map(pair.new.info().get, ("aof_rewrite_in_progress", "aof_rewrite_scheduled"))))
        yield pair
        trial.catch_up()
    finally:
        old, trial.redis = trial.redis, replica
        old.process.kill()
        stop([old])
    shutil.rmtree(trial.home / "redis", ignore_errors=True)  # a fork of it may still be writing there
    folder.rename(trial.home / "redis")  # Redis names its files from its working directory, so it does not notice


def fail_over(trial):
    with _replicated(trial) as pair, trial.feeding():
        trial.pause()
        pair.fail_over()


def fail_over_to_a_laggard(trial):
    """The new primary lacks a whole portion, and no record comes afterwards to make the workers write."""
    with _replicated(trial) as pair:
        noticed = trial.await_log("Redis has lost records")
        pair.promote()
        trial.feed_quietly()
        trial.catch_up()
        pair.move_address()
        pair.demote()
        noticed()


def lose_the_primary(trial):
    with _replicated(trial) as pair, trial.feeding():
        trial.pause()
        trial.redis.process.kill()
        trial.redis.process.wait()
        pair.promote()
        pair.take_address()


def leave_two_primaries(trial):
    """Nothing demotes the old one, so it goes on taking writes until every process has left it."""

    def is_left():
        for store in (trial.store, trial.day_index.store):  # the harness's own connections look only when they are used
            store.settings()
        return pair.old.info()["connected_clients"] == 1

    with _replicated(trial) as pair:
        with trial.feeding():
            trial.pause()
            pair.promote()
            pair.move_address()
        eventually(is_left)


_failover = partial(Fault, "Redis fails over")
FAULTS = [
    _failover("the primary is demoted", fail_over),
    _failover("the primary is killed", lose_the_primary),
    _failover("the primary is never demoted", leave_two_primaries),
    *(_failover(f"to a replica that lags, day {when}", fail_over_to_a_laggard, when) for when in ("open", "closed")),
]
