"""Runs every fault several times, in an order that the seed decides, and prints what docs/guarantees.md reports."""

import argparse
import logging
import re
import shutil
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import median
from tempfile import mkdtemp
from time import monotonic

from tests.chaos.day import endure
from tests.chaos.faults import FAULTS
from tests.chaos.faults.closes import AUTOMATIC, EVICTION
from tests.chaos.faults.kafka import ONE_OF_THREE
from tests.support.servers.kafka import Kafka
from tests.support.stack import Service

_TO_A_DAY = 22


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=100, help="at least this many")
    parser.add_argument("--only", default="", help="only the faults whose names match this pattern")
    args = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs every retry
    Service.redis_binary = "redis-server"
    random, home, began = Random(args.seed), Path(mkdtemp(prefix="makewhole-chaos-")), monotonic()
    print(f"seed {args.seed}; logs are in {home}, and stay there if it fails", flush=True)

    def chosen(faults):
        return [fault for fault in faults if re.search(args.only, str(fault))]

    deck, taken, days = [], defaultdict(list), []
    while chosen(FAULTS) and len(deck) < args.faults:
        deck += random.sample(chosen(FAULTS), len(chosen(FAULTS)))
    deck = deck[: args.faults]

    def report(fault, seconds):
        taken[fault.kind].append(seconds)
        print(f"{sum(map(len, taken.values())):4} {seconds:5.1f} s  {fault}", flush=True)

    def day(kafka, faults, evicting):
        days.append(endure(kafka, home / f"day-{len(days) + 1}", random.randrange(10**6), faults, report, evicting))
        print(f"day {len(days)}: all {days[-1][0]:,} lines of version {days[-1][1]} equal `settle`", flush=True)

    if faults := chosen([ONE_OF_THREE] * 3):
        with Kafka(home / "three", 3) as kafka:
            day(kafka, faults, False)
    with Kafka(home / "one") as kafka:
        for n, start in enumerate(range(0, len(deck), _TO_A_DAY)):  # on every other day, a closed day leaves Redis
            first, last = ([], [EVICTION]) if n % 2 else ([AUTOMATIC[n // 2 % len(AUTOMATIC)]], [])
            day(kafka, chosen(first) + deck[start : start + _TO_A_DAY] + chosen(last), bool(n % 2))

    print("\n| Fault | Times | Median seconds | Longest |\n|---|--:|--:|--:|")
    for kind in dict.fromkeys(fault.kind for fault in (*FAULTS, EVICTION, ONE_OF_THREE) if fault.kind in taken):
        print(f"| {kind} | {len(taken[kind])} | {median(taken[kind]):.0f} | {max(taken[kind]):.0f} |")
    count, versions = sum(map(len, taken.values())), sum(versions for _, versions in days)
    print(f"\n{count} faults over {len(days)} days and {versions} final versions, in {monotonic() - began:.0f} s")
    shutil.rmtree(home)


main()
