"""A few of the faults of `make chaos`."""

import pytest

from tests.chaos.day import endure
from tests.chaos.faults import FAULTS
from tests.support.servers.kafka import Kafka

QUICK = (
    "Worker killed between two steps: once committed",
    "Connection to Redis cut: once half the shards stored",
    "Redis full: for a while",
    "Worker frozen past its timeout: once settled",
    "Redis rolled back: day open",
    "Broker restarted: SIGKILL",
    "Redis fails over: to a replica that lags, day open",
    "Transaction aborted: at the topics' ends",
    "Close killed between two steps: once installed",
    "Redis rolled back during a close: once waited",
    "Redis emptied: day closed",
    "Archive full or not writable: full",
    "Poison events: day closed",
    "Archive file damaged: then a late correction",
    "Rebuild after retention: from the checkpoint",
)


@pytest.mark.kafka
def test_a_day_of_faults_ends_in_the_statement_that_settle_gives(tmp_path):
    by_name = {str(fault): fault for fault in FAULTS}
    with Kafka(tmp_path / "kafka") as kafka:
        _, versions = endure(kafka, tmp_path / "home", 1, [by_name[name] for name in QUICK], print)
    assert versions >= 4  # three faults strike a close, and later corrections restate the day
