"""What a service costs while nothing arrives."""

from pathlib import Path
from statistics import median
from time import monotonic, sleep

from bench.latency import Tape
from bench.market import DAY, saved
from bench.report import Run
from bench.rig import Rig, new_topics, until
from makewhole.stack.children import Child, accepts, free_port
from settlement.clock import hours_of

_CALM_S = 30  # for the reviews that follow the last input
_SAMPLE_S = 30  # a whole number of every timer's period


def idle(run: Run) -> None:
    """One worker and the console, with the first two hours of a day in Redis."""
    with Rig(new_topics(run.kafka, Tape(saved(run.file)).before(hours_of(DAY)[2])), run.folder) as rig:
        rig.start_workers(1)
        rig.start("serve", "--port", port := free_port())
        until(lambda: accepts(port))
        rig.wait_until_settled()
        sleep(_CALM_S)
        ours, redis, rates = [], [], []
        for _ in range(run.repeats):
            began, commands = monotonic(), _commands(rig)
            ours_s, redis_s = _cpu_s(rig.workers + rig.others), _cpu_s([rig.redis])
            sleep(_SAMPLE_S)
            seconds = monotonic() - began
            ours.append((_cpu_s(rig.workers + rig.others) - ours_s) / seconds)
            redis.append((_cpu_s([rig.redis]) - redis_s) / seconds)
            rates.append((_commands(rig) - commands) / seconds)
    result = f"{median(ours):.1%} of a core, and {median(redis):.1%} in Redis; {median(rates):.0f} commands a second"
    is_met = median(ours) + median(redis) < 0.02 and median(rates) < 100
    run.note("A worker and the console, idle", result, "2%, 100", is_met)


def _commands(rig: Rig) -> int:
    return int(rig.store.redis.info()[0]["total_commands_processed"])


def _cpu_s(children: list[Child]) -> float:
    """From the scheduler's nanoseconds: the clock ticks of `cpu_s` are too coarse for so little."""
    threads = [thread for child in children for thread in Path(f"/proc/{child.process.pid}/task").iterdir()]
    return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9
