"""The faults. Each lets a portion of the day flow, strikes, makes sure that it struck, and undoes the cause."""

import json
import shutil
import signal
from functools import partial
from time import monotonic, sleep
from typing import NamedTuple

from makewhole.stack.children import stop
from state.board import Board
from streams import topics
from tests import market as m
from tests.chaos import mortal
from tests.chaos.trial import DAY, Trial
from tests.stack import eventually

KILLED = -signal.SIGKILL


def kill_worker(trial):
    trial.await_workers()
    with trial.feeding():
        trial.pause()
        worker = trial.random.choice(trial.running)
        worker.process.kill()
        trial.replace(worker, KILLED)


def kill_worker_at(step, trial):
    trial.arm(step, "SIGKILL")
    with trial.feeding():
        trial.replace(trial.struck(), KILLED)


def swap_workers(trial):
    trial.await_workers()
    with trial.feeding():
        trial.pause()
        worker = trial.random.choice(trial.running)
        worker.process.terminate()
        trial.replace(worker, 0)
    trial.await_workers()


def freeze_worker_at(step, trial):
    """It wakes with work in hand, after the other has taken its shards and gone further."""
    trial.await_workers()
    trial.arm(step, "SIGSTOP")
    with trial.feeding():
        worker = trial.struck()
    with trial.feeding():
        eventually(lambda: any(len(r.shards) == trial.store.shards for r in Board(trial.store).workers()))
    trial.catch_up()
    worker.process.send_signal(signal.SIGCONT)
    sleep(1)
    trial.await_workers()


def restart_broker(how, trial):
    with trial.feeding():
        trial.pause()
        (node := trial.kafka.nodes[0]).process.send_signal(how)
        node.process.wait()
        trial.kafka.start(0)


def lose_one_broker(trial):
    """The portion must get through, and be settled, while it is away."""
    with trial.feeding():
        trial.pause()
        trial.kafka.nodes[number := trial.random.randrange(3)].process.kill()
    trial.catch_up()
    trial.kafka.start(number)
    eventually(trial.kafka.is_in_sync)


def restart_redis(how, trial):
    with trial.feeding():
        trial.pause()
        trial.redis.process.send_signal(how)
        trial.redis.process.wait()
        trial.pause()
        trial.start_redis()


def rebalance_without_redis(trial):
    """Records pile up behind an agent that is waiting, and Faust throws them away when a worker leaves."""
    trial.await_workers()
    stop([trial.redis])
    trial.feed_quietly()
    (worker := trial.random.choice(trial.running)).process.terminate()
    worker.process.wait(60)
    sleep(2)
    trial.start_redis()
    trial.replace(worker, 0)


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
        _roll_back(trial, trial.random.choice(trial.copies))


def _roll_back(trial, copy):
    stop([trial.redis])
    shutil.rmtree(trial.home / "redis")
    shutil.copytree(copy, trial.home / "redis")
    trial.start_redis()


def move_prices(late, trial):
    """A whole portion's prices, which is over an hour's, go with the last portion or with this one."""
    source, target = (trial.portions[n] for n in ((0, -1) if late else (-1, 0)))
    prices = [e for e in source if topics.topic_for(e["type"]) is topics.PRICES and e.get("market") != "da"]
    assert prices and source is not target
    moved = set(map(id, prices))
    source[:] = [event for event in source if id(event) not in moved]
    target += prices
    trial.feed_quietly()


def stray_times(trial):
    name = next(event["resource"] for event in trial.sent if event["type"] == "resource")
    past, ahead, beyond = (
        {"type": "scan", "resource": name, "at": m.at(day=f"{year}-07-15"), "mw": 1, "rtd_mw": 1}
        for year in (2003, 2026, 2090)
    )
    trial.produce([(text := json.dumps(beyond)).encode()])
    trial.spoilt.append(text)
    trial.feed_quietly([past, ahead])


def _corrected(trial):
    """The number of the version that is now due. Not every correction moves money."""
    trial.feed_quietly()
    while trial.final_is_current():
        trial.feed_quietly()
    return len(trial.ledger.versions(DAY)) + 1


def _closed(trial, version, *closes):
    for close in closes or [trial.start_close()]:
        assert close.process.wait(150) == 0, close.log
    assert len(trial.ledger.versions(DAY)) == version


def kill_close_at(step, trial):
    """Once it has claimed its version, a worker must finish it unasked. Before that, it must leave none."""
    version = _corrected(trial)
    trial.arm(step, "SIGKILL", "close")
    assert trial.start_close().process.wait(150) == KILLED
    if mortal.CLOSING.index(step) >= mortal.CLOSING.index("claimed"):
        eventually(lambda: len(trial.ledger.versions(DAY)) == version and trial.all_published())
    else:
        assert len(trial.ledger.versions(DAY)) == version - 1
    _closed(trial, version)


def kill_automatic_close_at(step, trial):
    """The day must not have been closed yet. The worker lives on, and sees it through."""
    trial.arm(step, "SIGKILL", mortal.CHORE)
    noticed = trial.await_log("close_once ended with status -9")
    past_grace = m.at(25, 1, day=str(DAY))
    trial.feed_quietly([{"type": "scan", "resource": "TOMORROW", "at": past_grace, "mw": 1, "rtd_mw": 1}])
    noticed()
    eventually(lambda: trial.ledger.versions(DAY) and trial.all_published())
    trial.run("close", DAY)  # for the corrections that came with the scan


def kill_eviction(trial):
    trial.arm(mortal.EVICTING, "SIGKILL", mortal.CHORE)
    noticed = trial.await_log("tidy ended with status -9")
    trial.feed_quietly()
    noticed()
    eventually(lambda: trial.ledger.stamps().last_change(DAY) is None)


def roll_back_under_close_at(step, trial):
    """Redis loses the correction that the close had waited for, and the workers are slow to bring it back."""
    version = _corrected(trial)
    trial.arm(step, "SIGSTOP", "close")
    trial.start_close()
    close = trial.struck()
    for worker in trial.running:
        worker.process.send_signal(signal.SIGSTOP)
    _roll_back(trial, trial.copies[-1])
    close.process.send_signal(signal.SIGCONT)
    deadline = monotonic() + 2
    eventually(lambda: close.process.poll() is not None or monotonic() > deadline)
    for worker in trial.running:
        worker.process.send_signal(signal.SIGCONT)
    _closed(trial, version, close)


def close_twice(trial):
    """One is held at a step until the other has finished, or else they race."""
    version = _corrected(trial)
    if step := trial.random.choice(["staged", "claimed", None]):
        trial.arm(step, "SIGSTOP", "close")
    closes = [trial.start_close(), trial.start_close()]
    if step:
        held = trial.struck()
        closes[1 - closes.index(held)].process.wait(150)
        held.process.send_signal(signal.SIGCONT)
    _closed(trial, version, *closes)
    assert sum("closed as version" in close.log.read_text() for close in closes) == 1


def fill_archive(trial):
    version = _corrected(trial)
    close = trial.start_close(["prlimit", "--fsize=4096"])
    _refused(trial, close, version, "File too large")


def block_archive(trial):
    """Root may write anywhere, so a file stands where the folder for staging must be."""
    version = _corrected(trial)
    staging = trial.home / "archive" / "staging"
    staging.parent.mkdir(exist_ok=True)

    def block():
        shutil.rmtree(staging, ignore_errors=True)  # a worker may be writing there
        return not staging.exists() and not staging.touch()

    eventually(block)
    close = trial.start_close()
    close.process.wait(150)
    staging.unlink()
    _refused(trial, close, version, "Not a directory")


def _refused(trial, close, version, cause):
    assert close.process.wait(150) == 1
    said = close.log.read_text()
    assert "error: cannot write the archive" in said and cause in said and "Traceback" not in said, said
    assert len(trial.ledger.versions(DAY)) == version - 1
    _closed(trial, version)


class Fault(NamedTuple):
    kind: str
    detail: str
    strike: object
    when: str = "open"  # the day is open; is closed; or is being closed, so that a new version must follow
    portions: int = 1

    def __str__(self):
        return f"{self.kind}: {self.detail}"


def _at(kind, strike, steps, *rest):
    return [Fault(kind, f"once {step}", partial(strike, step), *rest) for step in steps]


_KILL, _CUT = "Worker killed between two steps", "Connection to Redis cut"
ONE_OF_THREE = Fault("One broker of three lost", "killed", lose_one_broker)
_CHORE = "A worker's close or eviction killed"
EVICTION = Fault(_CHORE, f"once {mortal.EVICTING}", kill_eviction, "closed")
AUTOMATIC = _at(_CHORE, kill_automatic_close_at, ("half staged", "claimed", "published"), "closing")  # one to a day
FAULTS = [
    *[Fault("Worker killed at random", "SIGKILL", kill_worker)] * 2,
    *_at(_KILL, kill_worker_at, mortal.STORING + mortal.SETTLING),
    Fault("Workers leave and join", "SIGTERM", swap_workers),
    Fault("Workers leave and join", "while Redis is away", rebalance_without_redis),
    *_at("Worker frozen past its timeout", freeze_worker_at, ("market stored", "settled"), "open", 2),
    *(Fault("Broker restarted", how.name, partial(restart_broker, how)) for how in (signal.SIGTERM, signal.SIGKILL)),
    *(Fault("Redis restarted", how.name, partial(restart_redis, how)) for how in (signal.SIGTERM, signal.SIGKILL)),
    Fault(_CUT, "at random", cut_connections),
    *_at(_CUT, lose_reply_at, ("half the shards stored", "committed")),
    Fault("Redis full", "for a while", fill_redis),
    *(Fault("Redis emptied", f"day {when}", empty_redis, when) for when in ("open", "closed")),
    *(Fault("Redis rolled back", f"day {when}", roll_redis_back, when) for when in ("open", "closed")),
    *_at("Redis rolled back during a close", roll_back_under_close_at, ("waited", "installed"), "closing"),
    Fault("Prices hours late or early", "late", partial(move_prices, True)),
    Fault("Prices hours late or early", "early", partial(move_prices, False)),
    Fault("Time stamps years away", "2003, 2026 and 2090", stray_times),
    *_at("Close killed between two steps", kill_close_at, mortal.CLOSING, "closing"),
    *[Fault("Two closes at once", "of one day", close_twice, "closing")] * 2,
    Fault("Archive full or not writable", "full", fill_archive, "closing"),
    Fault("Archive full or not writable", "not writable", block_archive, "closing"),
]


def endure(kafka, home, seed, faults, report, evicting=False):
    """One day. `report` is given each fault, and the seconds from its start until all was settled again."""
    during = [fault for fault in faults if fault.when == "open"]
    with Trial(kafka, home, seed, 2 + sum(fault.portions for fault in during), evicting) as trial:

        def calm():
            trial.feed_quietly()
            trial.catch_up()

        def suffer(fault):
            trial.copy_redis()
            began = monotonic()
            fault.strike(trial)
            trial.catch_up()
            seconds = monotonic() - began
            trial.check()
            assert fault.when != "closing" or trial.final_is_current()
            report(fault, seconds)

        calm()
        for fault in during:
            suffer(fault)
        calm()
        for fault in (fault for fault in faults if fault.when != "open"):
            if fault.when == "closed" and not trial.ledger.versions(DAY):
                trial.run("close", DAY)
            suffer(fault)
        return trial.finish()
