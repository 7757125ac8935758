"""Workers die, leave and freeze."""

import signal
from time import sleep

from makewhole.stack.children import stop
from state.tables.worker_status import WorkerStatus
from tests.chaos import mortal
from tests.chaos.faults.fault import KILLED, Fault, at_each
from tests.support.stack import eventually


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


def freeze_worker_at(step, trial):
    """It wakes with work in hand, after the other has taken its shards and gone further."""
    trial.await_workers()
    trial.arm(step, "SIGSTOP")
    with trial.feeding():
        worker = trial.struck()
    with trial.feeding():
        eventually(lambda: any(len(r.shards) == trial.store.shards for r in WorkerStatus(trial.store).workers()))
    trial.catch_up()
    worker.process.send_signal(signal.SIGCONT)
    sleep(1)
    trial.await_workers()


FAULTS = [
    *[Fault("Worker killed at random", "SIGKILL", kill_worker)] * 2,
    *at_each("Worker killed between two steps", kill_worker_at, mortal.STORING + mortal.SETTLING),
    Fault("Workers leave and join", "SIGTERM", swap_workers),
    Fault("Workers leave and join", "while Redis is away", rebalance_without_redis),
    *at_each("Worker frozen past its timeout", freeze_worker_at, ("market stored", "settled"), "open", 2),
]
