"""How soon a figure follows its last input, and how quickly the console answers meanwhile."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from http.client import HTTPConnection
from itertools import chain, cycle
from statistics import median
from threading import Event, Thread
from time import monotonic, sleep
from typing import Any
from urllib.parse import quote

import orjson
from aiokafka import AIOKafkaConsumer

from bench.market import DAY, saved
from bench.report import Run
from bench.rig import Rig, new_topics, percentile, send, until
from makewhole.stack.children import LOOPBACK, accepts, free_port, stop
from settlement.clock import HOUR, hours_of, stamp
from simulator.feed import Moment
from state.tables.days.live import LiveDay
from streams.kafka.broker import Broker
from streams.kafka.sending import sending
from streams.records import topics
from tariff.performance import SCAN_S

_STREAMING = 2400  # market seconds in each real one, while the console is being timed


class Tape:
    """A feed that can be played up to an instant, and then on from there."""

    def __init__(self, moments: Iterable[Moment]) -> None:
        self._moments = iter(moments)
        self._next = next(self._moments, None)

    def before(self, instant: int) -> Iterator[Moment]:
        while self._next and self._next.at < instant:
            yield self._next
            self._next = next(self._moments, None)


@asynccontextmanager
async def listening(broker: Broker, names: list[topics.Topic]) -> AsyncIterator[Any]:
    """To what is published on some topics from now on."""
    async with broker.reader() as reader:
        bounds = await reader.bounds(names)
    async with AIOKafkaConsumer(**broker.options()) as consumer:
        consumer.assign(list(bounds))
        for partition, offsets in bounds.items():
            consumer.seek(partition, offsets.stop)
        await consumer.getmany(timeout_ms=100)
        yield consumer


async def _figures_after(broker: Broker, inputs: list[Moment], quiet_s: float = 1) -> list[tuple[float, Any]]:
    """Each output that follows, with its delay from just before the inputs were sent."""
    async with listening(broker, [topics.INTERVALS, topics.UPLIFT]) as consumer, sending(broker) as sender:
        await sender.partitions(topics.SCANS)
        began, heard = monotonic(), []
        for moment in inputs:
            await sender.send(topics.topic_for(moment.type), None, moment.record)
        await sender.delivered()
        last = began + 10
        while monotonic() - last < quiet_s:
            for records in (await consumer.getmany(timeout_ms=20)).values():
                last = monotonic()
                heard += [(last - began, record.value) for record in records]
        return [(delay, orjson.loads(value)) for delay, value in heard]


def _interval_of_figures(rig: Rig, tape: Tape, end: int, resources: int) -> list[float]:
    """An interval's last input is its last frame of scans, which changes every resource at once."""
    send(rig.broker, tape.before(end - SCAN_S))
    rig.wait_until_settled()
    figures = asyncio.run(_figures_after(rig.broker, list(tape.before(end))))
    if (heard := len({each["resource"] for _, each in figures if each["type"] == "intervals"})) < 0.95 * resources:
        raise SystemExit(f"only {heard} resources had a figure for the interval that ends at {stamp(end)}")
    return [delay for delay, _ in figures]


def _corrected_meters(rig: Rig, hour: int) -> list[float]:
    """Of the resources that produced most. The delay is to the last figure that the correction changes."""
    running = LiveDay(rig.store, DAY).intervals_in(hour)
    delays = []
    for name in sorted(running, key=lambda name: -(running[name][0].actual_mw or 0))[:5]:
        meter = {"type": "meter", "resource": name, "hour": stamp(hour), "mwh": 1, "rev": 9}
        figures = asyncio.run(_figures_after(rig.broker, [Moment(hour, "meter", orjson.dumps(meter))]))
        delays.append(max(delay for delay, _ in figures))
    return delays


def _poll_console(port: int, names: list[str], done: Event, times: dict[str, list[float]]) -> None:
    connection = HTTPConnection(LOOPBACK, port, timeout=30)
    for name in cycle(names):
        for call, path in (("overview", "overview"), ("resource", f"resources/{quote(name)}")):
            began = monotonic()
            connection.request("GET", f"/api/v1/days/{DAY}/{path}")
            response = connection.getresponse()
            response.read()
            times[call].append(monotonic() - began if response.status == 200 else float("inf"))
            sleep(0.1)
        if done.is_set():
            return


def _start(rig: Rig) -> int:
    """Gives the console's port."""
    rig.start_workers(2)
    rig.start("serve", "--port", port := free_port())
    rig.wait_for_workers()
    until(lambda: accepts(port))
    return port


def _console_while_streaming(rig: Rig, tape: Tape, port: int) -> dict[str, list[float]]:
    """From 02:00 until 23:00."""
    hours = hours_of(DAY)
    send(rig.broker, tape.before(hours[2]))
    rig.wait_until_settled()
    names, done = sorted(LiveDay(rig.store, DAY).intervals_in(hours[0])), Event()
    times: dict[str, list[float]] = {"overview": [], "resource": []}
    poller = Thread(target=_poll_console, args=(port, names, done, times), daemon=True)
    poller.start()
    send(rig.broker, tape.before(hours[23]), _STREAMING)
    done.set()
    poller.join()
    rig.wait_until_settled()
    return times


def latency(run: Run) -> None:
    """Two services, one at 01:00 and one at 23:00, take turns, since the machine's speed drifts."""
    hours, tapes = hours_of(DAY), [Tape(saved(run.file)), Tape(saved(run.file))]
    early: list[list[float]] = []
    late: list[list[float]] = []
    with Rig(new_topics(run.kafka), run.folder) as night, Rig(new_topics(run.kafka), run.folder) as evening:
        times = _console_while_streaming(evening, tapes[1], _start(evening))
        _start(night)
        send(night.broker, tapes[0].before(hours[1]))
        night.wait_until_settled()
        for end in range(300, HOUR + 1, 300):
            with evening.paused():
                early.append(_interval_of_figures(night, tapes[0], hours[1] + end, run.resources))
            with night.paused():
                late.append(_interval_of_figures(evening, tapes[1], hours[23] + end, run.resources))
        stop(night.workers + night.others)
        meters = _corrected_meters(evening, hours[14])
    for title, delays in (("01:00", list(chain(*early))), ("23:00", list(chain(*late)))):
        result = f"p99 {1000 * percentile(delays, 99):.0f} ms, median {1000 * median(delays):.0f} ms"
        run.note(
            f"Last input to figure, all resources, from {title}", result, "p99 500 ms", percentile(delays, 99) < 0.5
        )
    ratios = sorted(median(b) / median(a) for a, b in zip(early, late, strict=True))
    result = f"{median(ratios):.2f}x; the pairs from {ratios[0]:.2f} to {ratios[-1]:.2f}"
    run.note("The median at 23:00 over that at 01:00", result, "no slower", median(ratios) <= 1)
    run.note(
        "One corrected meter hour",
        f"{1000 * median(meters):.0f} ms, at most {1000 * max(meters):.0f}",
        "1 s",
        max(meters) < 1,
    )
    for call, own in times.items():
        p95 = percentile(own, 95)
        run.note(
            f"Console {call}, while the day streams at {_STREAMING:,}x", f"p95 {1000 * p95:.0f} ms", "100 ms", p95 < 0.1
        )
