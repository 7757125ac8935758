"""A week of closed days, and a very large fleet at the real pace."""

from datetime import timedelta
from itertools import pairwise
from threading import Event, Thread
from time import monotonic

from bench.latency import Tape
from bench.market import DAY, market, save, saved
from bench.report import Run
from bench.rig import MAKEWHOLE, Rig, cpu_s, memory_mb, new_topics, output_of, send, until
from settlement.clock import HOUR, hours_of
from simulator.market import Scenario, simulate
from state.tables.days.live import Stamps
from state.tables.worker_status import Health, WorkerStatus

_FLAT = 1.15  # the last day's memory over the second's; the first has no day before it
_LIVE_RESOURCES = 50_000
_LIVE_FROM_S, _LIVE_UNTIL_S = 54 * 60, HOUR + 90  # the end of an hour, when there is most to settle
_LIVE_LAG_S = 6


def week(run: Run) -> None:
    tape, redis, workers = Tape(market(run.resources, days=7)), [], []
    with Rig(new_topics(run.kafka), run.folder, keep_closed_hours=0) as rig:
        rig.start_workers(2)
        last = DAY + timedelta(6)
        for day in (DAY + timedelta(n) for n in range(7)):
            send(
                rig.broker, tape.before(hours_of(day).stop + HOUR + 300)
            )  # past its grace, so that it closes by itself
            if day == last:  # the feed ends with it
                output_of(*MAKEWHOLE, "close", day, env=rig.env)
            until(lambda: rig.store.archive.versions(day), 0.2)  # noqa: B023
            until(lambda: Stamps.read(rig.store).last_change(day) is None, 0.2)  # noqa: B023
            redis.append(memory_mb(rig.redis))
            workers.append(max(memory_mb(worker) for worker in rig.workers))
        output_of(*MAKEWHOLE, "verify", day, env=rig.env)
    for title, peaks in (("Redis", redis), ("a worker", workers)):
        result, flat = ", ".join(f"{peak:.0f}" for peak in peaks) + " MB", peaks[-1] <= _FLAT * peaks[1]
        run.note(
            f"Peak memory by the end of each day of a week: {title}", result, "flat, 400 MB", flat and peaks[-1] < 400
        )


def live(run: Run) -> None:
    """Distributed resources share their zone's price."""
    start = hours_of(DAY).start
    file = save(Tape(simulate(Scenario(DAY, _LIVE_RESOURCES))).before(start + _LIVE_UNTIL_S), run.folder / "live.jsonl")
    tape, done = Tape(saved(file)), Event()
    with Rig(new_topics(run.kafka, tape.before(start + _LIVE_FROM_S)), run.folder) as rig:
        rig.start_workers(2)
        rig.wait_until_settled()
        samples: list[tuple[float, Health]] = []

        def watch() -> None:
            while not done.wait(0.5):
                samples.append((monotonic(), WorkerStatus(rig.store).health()))

        watcher, began, before = Thread(target=watch, daemon=True), monotonic(), sum(map(cpu_s, rig.workers))
        watcher.start()
        send(rig.broker, tape.before(start + _LIVE_UNTIL_S), 1)
        done.set()
        watcher.join()
        cores = (sum(map(cpu_s, rig.workers)) - before) / (monotonic() - began)
        memory = f"Redis {memory_mb(rig.redis):,.0f} MB, a worker {max(map(memory_mb, rig.workers)):,.0f} MB"
    file.unlink()
    behind = _longest([(at, health.lag > 0) for at, health in samples])
    unsettled = _longest([(at, health.dirty_hours > rig.store.shards) for at, health in samples])
    result = f"{cores:.2f} cores; behind on records for at most {behind:.1f} s, on figures for {unsettled:.0f} s"
    run.note(
        f"{_LIVE_RESOURCES:,} resources at the real pace", result, "keeps up", behind < _LIVE_LAG_S and unsettled < 300
    )
    run.note("Their peak memory", memory)


def _longest(samples: list[tuple[float, bool]]) -> float:
    """The longest time between two samples that are false."""
    marks = [samples[0][0], *(at for at, true in samples if not true), samples[-1][0]]
    return max(later - earlier for earlier, later in pairwise(marks))
