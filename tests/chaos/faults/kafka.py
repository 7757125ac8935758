"""Brokers stop."""

import signal
from functools import partial

from tests.chaos.faults.fault import Fault
from tests.stack import eventually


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


ONE_OF_THREE = Fault("One broker of three lost", "killed", lose_one_broker)
FAULTS = [
    *(Fault("Broker restarted", how.name, partial(restart_broker, how)) for how in (signal.SIGTERM, signal.SIGKILL)),
]
