"""Times the overview and resource calls while a day streams in: `python -m tests.console.latency URL`.

It is a measurement, not a test. It stops when the day has closed, or after twenty minutes.
"""

import random
import sys
from statistics import quantiles
from time import monotonic, perf_counter, sleep
from urllib.parse import quote

import httpx


def measure(client):
    times, names, chooser, deadline = {"overview": [], "resource": []}, [], random.Random(1), monotonic() + 1200
    while monotonic() < deadline:
        sleep(0.1)
        if not (status := client.get("status").json())["feed_time"]:
            continue
        day = f"days/{status['today']}"
        if len(times["overview"]) % 100 == 0:
            names = [each["name"] for each in client.get(f"{day}/resources?limit=1000").json()["items"]]
        if not names:
            continue
        for call, path in (("overview", "overview"), ("resource", f"resources/{quote(chooser.choice(names))}")):
            began = perf_counter()
            response = client.get(f"{day}/{path}").raise_for_status()
            took = perf_counter() - began
            if response.json()["status"] == "final":
                return times
            times[call].append(took * 1000)
    return times


if __name__ == "__main__":
    with httpx.Client(base_url=f"{sys.argv[1]}/api/v1/", timeout=60) as opened:
        for name, taken in measure(opened).items():
            cuts = quantiles(taken, n=100)
            print(f"{name}: {len(taken)} calls, median {cuts[49]:.0f} ms, p95 {cuts[94]:.0f} ms, p99 {cuts[98]:.0f} ms")
