"""How soon `falling_behind` follows a scan, on a live feed in which a tenth of the fleet halves its output."""

import asyncio
from statistics import median
from time import monotonic

import orjson

from bench.latency import Tape, listening
from bench.market import DAY, market
from bench.report import Run
from bench.rig import Rig, cpu_s, new_topics, percentile
from settlement.clock import hours_of
from simulator.feed import Moment
from streams.kafka.broker import Broker
from streams.kafka.sending import sending
from streams.records import topics
from tariff.performance import SCAN_S

_CYCLES = 12
_INTERVAL_S = 300


def _halved(moment: Moment) -> Moment:
    if moment.type != "scans":
        return moment
    frame = orjson.loads(moment.record)
    frame["mw"][::10] = [mw and mw / 2 for mw in frame["mw"][::10]]
    return moment._replace(record=orjson.dumps(frame))


async def _delays(broker: Broker, tape: Tape, start: int) -> dict[tuple[str, int], float]:
    """By resource and scan cycle. A warning's seconds left say which cycle it follows."""
    delays: dict[tuple[str, int], float] = {}
    sent: list[float] = []
    async with listening(broker, [topics.ALERTS]) as consumer, sending(broker) as sender:
        for cycle in range(_CYCLES):
            sent.append(monotonic())
            for moment in map(_halved, tape.before(start + SCAN_S * (cycle + 1))):
                await sender.send(topics.topic_for(moment.type), None, moment.record)
            await sender.delivered()
            while monotonic() < sent[-1] + SCAN_S:
                for records in (await consumer.getmany(timeout_ms=20)).values():
                    for alert in (orjson.loads(record.value) for record in records):
                        if (alert["kind"], alert["status"]) == ("falling_behind", "raised"):
                            cause = (_INTERVAL_S - alert["seconds_left"]) // SCAN_S - 1
                            delays.setdefault((alert["party"], cause), monotonic() - sent[cause])
    return delays


def warning(run: Run) -> None:
    """Two workers, at the six-second pace from 01:00."""
    tape, start = Tape(market(run.resources)), hours_of(DAY)[1]
    with Rig(new_topics(run.kafka, tape.before(start)), run.folder) as rig:
        rig.start_workers(2)
        rig.wait_for_workers()
        rig.wait_until_settled()
        used_s = -sum(map(cpu_s, rig.workers))
        delays = asyncio.run(_delays(rig.broker, tape, start))
        used_s += sum(map(cpu_s, rig.workers))
    run.note("Both workers meanwhile", f"{used_s / (_CYCLES * SCAN_S):.1%} of a core")
    if not delays:
        raise SystemExit("no resource was warned")
    each, warned = list(delays.values()), len({name for name, _ in delays})
    result = f"p99 {percentile(each, 99):.1f} s, median {median(each):.1f} s, for {warned} resources"
    run.note("A scan to its falling_behind record", result, "one scan cycle", percentile(each, 99) < SCAN_S)
