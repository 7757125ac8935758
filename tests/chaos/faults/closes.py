"""Closes and evictions die, race, and have Redis go back under them."""

import signal
from time import monotonic

from tests.chaos import mortal
from tests.chaos.faults.fault import KILLED, Fault, at_each
from tests.chaos.faults.redis import roll_back
from tests.chaos.trial import DAY
from tests.support import market as m
from tests.support.stack import eventually


def corrected(trial):
    """The number of the version that is now due. Not every correction moves money."""
    trial.feed_quietly()
    while trial.final_is_current():
        trial.feed_quietly()
    return len(trial.day_index.versions(DAY)) + 1


def closed(trial, version, *closes):
    for close in closes or [trial.start_close()]:
        assert close.process.wait(150) == 0, close.log
    assert len(trial.day_index.versions(DAY)) == version


def kill_close_at(step, trial):
    """Once it has claimed its version, a worker must finish it unasked. Before that, it must leave none."""
    version = corrected(trial)
    trial.arm(step, "SIGKILL", "close")
    assert trial.start_close().process.wait(150) == KILLED
    if mortal.CLOSING.index(step) >= mortal.CLOSING.index("claimed"):
        eventually(lambda: len(trial.day_index.versions(DAY)) == version and trial.all_published())
    else:
        assert len(trial.day_index.versions(DAY)) == version - 1
    closed(trial, version)


def kill_automatic_close_at(step, trial):
    """The day must not have been closed yet. The worker lives on, and sees it through."""
    noticed = trial.await_log("close_once ended with status -9")
    trial.arm(step, "SIGKILL", mortal.DAY_JOB)
    past_grace = [m.at(25, minute, day=str(DAY)) for minute in (1, 2, 3)]  # fewer would be taken for strays
    trial.feed_quietly([{"type": "scan", "resource": "TOMORROW", "at": at, "mw": 1, "rtd_mw": 1} for at in past_grace])
    noticed()
    eventually(lambda: trial.day_index.versions(DAY) and trial.all_published())
    trial.run("close", DAY)  # for the corrections that came with the scans


def kill_eviction(trial):
    noticed = trial.await_log("tidy ended with status -9")
    trial.arm(mortal.EVICTING, "SIGKILL", mortal.DAY_JOB)
    trial.feed_quietly()
    noticed()
    eventually(lambda: trial.day_index.stamps().last_change(DAY) is None)


def roll_back_under_close_at(step, trial):
    """Redis loses the correction that the close had waited for, and the workers are slow to bring it back."""
    version = corrected(trial)
    trial.arm(step, "SIGSTOP", "close")
    trial.start_close()
    close = trial.struck()
    for worker in trial.running:
        worker.process.send_signal(signal.SIGSTOP)
    roll_back(trial, trial.copies[-1])
    close.process.send_signal(signal.SIGCONT)
    deadline = monotonic() + 2
    eventually(lambda: close.process.poll() is not None or monotonic() > deadline)
    for worker in trial.running:
        worker.process.send_signal(signal.SIGCONT)
    closed(trial, version, close)


def close_twice(trial):
    """One is held at a step until the other has finished, or else they race."""
    version = corrected(trial)
    if step := trial.random.choice(["staged", "claimed", None]):
        trial.arm(step, "SIGSTOP", "close")
    closes = [trial.start_close(), trial.start_close()]
    if step:
        held = trial.struck()
        closes[1 - closes.index(held)].process.wait(150)
        held.process.send_signal(signal.SIGCONT)
    closed(trial, version, *closes)
    assert sum("closed as version" in close.log.read_text() for close in closes) == 1


_DAY_JOB = "A worker's close or eviction killed"
EVICTION = Fault(_DAY_JOB, f"once {mortal.EVICTING}", kill_eviction, "closed")
AUTOMATIC = at_each(
    _DAY_JOB, kill_automatic_close_at, ("half staged", "claimed", "published"), "closing"
)  # one to a day
FAULTS = [
    *at_each("Redis rolled back during a close", roll_back_under_close_at, ("waited", "installed"), "closing"),
    *at_each("Close killed between two steps", kill_close_at, mortal.CLOSING, "closing"),
    *[Fault("Two closes at once", "of one day", close_twice, "closing")] * 2,
]
