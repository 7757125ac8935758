"""Measures the service beside its baselines, on Apache Kafka and redis-server, and checks its statements."""

import logging
from argparse import ArgumentParser
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import dispatching, endurance, idle, latency, throughput, warning
from bench.report import Run
from bench.rig import apache_kafka
from makewhole.terminal import say

_ALL = (throughput.day, throughput.singles, throughput.files, latency.latency, idle.idle, throughput.tenfold)
_LATER = (warning.warning, dispatching.dispatch, endurance.week, endurance.live)
SCENES = {scene.__name__: scene for scene in (*_ALL, *_LATER)}


def main() -> None:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    parser = ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help=f"any of {', '.join(SCENES)}; by default all")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--resources", type=int, default=700)
    parser.add_argument("--quix", type=Path, help="a Python that has Quix Streams")
    args = parser.parse_args()
    if unknown := set(args.scenes) - SCENES.keys():
        parser.error(f"no scene is called {unknown.pop()}")
    with TemporaryDirectory(prefix="makewhole-bench-") as folder, ExitStack() as servers:
        kafka = "" if args.scenes == ["dispatch"] else servers.enter_context(apache_kafka(Path(folder)))
        run = Run(kafka, Path(folder), args.repeats, args.resources, args.quix)
        for name in args.scenes or SCENES:
            say(name)
            SCENES[name](run)
    for row in [("Measure", "Result", "Target", ""), ("---",) * 4, *run.rows]:
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
