"""The faults, by what they strike."""

from tests.chaos.faults import archive, closes, failover, feed, kafka, redis, workers

FAULTS = [fault for subject in (workers, kafka, redis, failover, feed, closes, archive) for fault in subject.FAULTS]
