"""How long a whole day takes, beside programs that only read it."""

import subprocess
import sys
from itertools import islice
from pathlib import Path
from statistics import mean, median
from time import monotonic
from typing import NamedTuple
from uuid import uuid4

from bench.market import DAY, market, save, saved
from bench.report import Run, require_same_as_settle
from bench.rig import MAKEWHOLE, Rig, cpu_s, environment, memory_mb, new_topics, output_of, timed, until
from simulator.market import Scenario, simulate
from streams.kafka.broker import Broker
from streams.records import topics

_SINGLE_RECORDS = 200_000
_READ = "import json, sys\nfor line in open(sys.argv[1], 'rb'): json.loads(line)"


class Replay(NamedTuple):
    seconds: float
    redis_mb: float
    worker_mb: float
    close_mb: float
    worker_cpu_s: list[float]


def replay(run: Run, broker: Broker, file: Path, workers: int) -> Replay:
    """From the first record applied until `close` has returned. Like the baselines, it leaves start-up out."""
    with Rig(broker, run.folder) as rig:
        rig.start_workers(workers)
        until(rig.applied)
        began, before = monotonic(), list(map(cpu_s, rig.workers))
        close, close_mb = rig.start("close", DAY), 0.0
        while close.process.poll() is None:
            close_mb = max(close_mb, memory_mb(close))
            try:
                close.process.wait(0.05)
            except subprocess.TimeoutExpired:
                continue
        seconds = monotonic() - began
        used = [cpu_s(worker) - start for worker, start in zip(rig.workers, before, strict=True)]
        found = Replay(seconds, memory_mb(rig.redis), max(map(memory_mb, rig.workers)), close_mb, used)
        require_same_as_settle(file, DAY, rig.env)
        return found


def _bare_faust(broker: Broker, records: int) -> float:
    return float(
        output_of(sys.executable, "-m", "bench.bare_faust", broker.servers, broker.name(topics.SCANS), records)
    )


def day(run: Run) -> None:
    frames = sum(moment.type == "scans" for moment in saved(run.file))
    rounds = [
        (_bare_faust(run.topics, frames), replay(run, run.topics, run.file, 1), replay(run, run.topics, run.file, 2))
        for _ in range(run.repeats)
    ]
    bare, one, two = zip(*rounds, strict=True)
    seconds, ratio = median(each.seconds for each in two), median(b.seconds / a for a, _, b in rounds)
    run.note("Bare Faust agent, decoding the day's frames", f"{median(bare):.1f} s")
    run.note(
        "The day in Kafka to a final statement, two workers", f"{seconds:.1f} s, {ratio:.1f}x", "4x; aim 2x", ratio <= 4
    )
    shares = " and ".join(
        f"{median(used):.1f}" for used in zip(*(sorted(each.worker_cpu_s) for each in two), strict=True)
    )
    alone = f"{median(each.seconds for each in one):.1f} s; CPU {median(each.worker_cpu_s[0] for each in one):.1f} s"
    run.note("The same on one worker", f"{alone}, against {shares} s on two")
    redis, worker = max(each.redis_mb for each in one + two), max(each.worker_mb for each in one + two)
    run.note(
        "Peak memory: Redis, a worker", f"{redis:.0f} MB, {worker:.0f} MB", "400 MB each", max(redis, worker) < 400
    )
    run.note("Peak memory: `close`", f"{max(each.close_mb for each in one + two):.0f} MB")
    run.kept |= {"seconds": seconds, "scans": frames * run.resources}


def singles(run: Run) -> None:
    moments = list(islice(simulate(Scenario(DAY, run.resources, scan_form="scan")), _SINGLE_RECORDS))
    broker, scans = new_topics(run.kafka, moments), sum(moment.type == "scan" for moment in moments)
    faust, quix, ours = [], [], []
    for _ in range(run.repeats):
        faust.append(scans / _bare_faust(broker, scans))
        if run.quix:
            script = Path(__file__).with_name("bare_quix.py")
            quix.append(scans / float(output_of(run.quix, script, broker.servers, broker.name(topics.SCANS), scans)))
        with Rig(broker, run.folder) as rig:
            rig.start_workers(1)
            until(rig.applied)
            began, head = monotonic(), rig.applied()
            rig.wait_until_settled()
            ours.append((scans - head) / (monotonic() - began))
    ratio = median(a / b for a, b in zip(ours, faust, strict=True))
    run.note("One scan per record: bare Faust agent", f"{median(faust):,.0f} scans/s")
    run.note("One scan per record: Quix Streams", f"{median(quix):,.0f} scans/s" if quix else "not installed")
    run.note(
        "One scan per record: one worker, settled",
        f"{median(ours):,.0f} scans/s, {ratio:.1f}x Faust",
        "0.7x",
        ratio >= 0.7,
    )
    if "seconds" in run.kept:
        rate = run.kept["scans"] / run.kept["seconds"]
        run.note(
            "The day in frames, beside Faust on single scans",
            f"{rate:,.0f} scans/s, {rate / median(faust):.0f}x",
            "40x",
            rate >= 40 * median(faust),
        )
        if quix:
            run.note(
                "The day in frames, beside Quix on single scans",
                f"{rate / median(quix):.1f}x",
                "3x",
                rate >= 3 * median(quix),
            )


def files(run: Run) -> None:
    rounds = [
        (timed(sys.executable, "-c", _READ, run.file), timed(*MAKEWHOLE, "settle", run.file), _on_default_stack(run))
        for _ in range(run.repeats)
    ]
    run.note("Reading the day's file with `json.loads`", f"{median(each[0] for each in rounds):.1f} s")
    for place, title, most in ((1, "`settle` on the file", 3), (2, "`publish` and `close` on the default stack", 6)):
        seconds, ratio = median(each[place] for each in rounds), median(each[place] / each[0] for each in rounds)
        run.note(title, f"{seconds:.1f} s, {ratio:.1f}x", f"{most}x", ratio <= most)


def _on_default_stack(run: Run) -> float:
    env = environment(home=run.folder / uuid4().hex[:8])
    with subprocess.Popen([*MAKEWHOLE, "up"], env=env, stdout=subprocess.PIPE) as up:
        try:
            assert up.stdout and up.stdout.readline().startswith(b"ready")
            seconds = timed(*MAKEWHOLE, "publish", run.file, env=env) + timed(*MAKEWHOLE, "close", DAY, env=env)
            require_same_as_settle(run.file, DAY, env)
        finally:
            up.terminate()
    return seconds


def tenfold(run: Run) -> None:
    """Beside the usual day, played just before and just after it."""
    file = save(market(10 * run.resources), run.folder / "tenfold.jsonl")
    days = [(run.topics, run.file), (new_topics(run.kafka, saved(file)), file), (run.topics, run.file)]
    before, found, after = (replay(run, *each, 2) for each in days)
    file.unlink()
    ratios = [own / mean(usual) for own, *usual in zip(found[:3], before[:3], after[:3], strict=True)]
    values = (f"{found.seconds:.0f} s", f"{found.redis_mb:.0f} MB", f"{found.worker_mb:.0f} MB")
    result = "; ".join(f"{value}, {ratio:.1f}x" for value, ratio in zip(values, ratios, strict=True))
    run.note(f"{10 * run.resources:,} resources, once: time; Redis; a worker", result, "12x each", max(ratios) <= 12)
