"""A follower's own Prometheus metrics. docs/following.md lists them."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streams.live.progress import Progress


class _Following(Collector):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def collect(self) -> Iterator[Metric]:
        now = self._progress
        yield CounterMetricFamily("makewhole_follow_events", "Events that the broker has taken.", now.published)
        yield GaugeMetricFamily("makewhole_follow_unsent_events", "Events that wait for the broker.", now.unsent)
        yield GaugeMetricFamily("makewhole_follow_troubles", "Bad files, servers away and so on.", len(now.troubles))
        yield GaugeMetricFamily("makewhole_follow_active_timestamp_seconds", "Its last round's end.", now.active_at)
        if now.published_at:
            name = "makewhole_follow_published_timestamp_seconds"
            yield GaugeMetricFamily(name, "When the broker last took an event.", now.published_at)
        work = CounterMetricFamily("makewhole_follow_work", "The follower's own counts.", labels=["what"])
        for what, count in sorted(now.counts.copy().items()):
            work.add_metric([what], count)
        yield work


def registry_of(progress: Progress) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(namespace="makewhole", registry=registry)
    registry.register(_Following(progress))
    return registry
