"""The console's Prometheus metrics. docs/api.md lists them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from time import perf_counter

import prometheus_client
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from console.status import Streams
from console.tokens import LOCAL
from console.views import fleet, uplift
from console.watch import Watch
from settlement.analysis.alerts import KINDS
from settlement.model.charges import CAUSES, UPLIFT
from state.tables.days.day_summary import Summary
from state.tables.days.fleet import Performance
from state.tables.days.situation import Situation
from state.tables.follower_status import FollowerReport

MOST_ZONES = 32
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


def _gauge(name: str, about: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"makewhole_{name}", about, value)


def _gauges(
    name: str, about: str, labels: list[str], values: Mapping[tuple[str, ...], float | None], scale: int = 1
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"makewhole_{name}", about, labels=labels)
    for key, value in sorted(values.items()):
        if value is not None:  # a gap is not a zero
            family.add_metric(key, value / scale)
    return family


def _followers(reports: list[FollowerReport]) -> Iterator[GaugeMetricFamily]:
    """One that was stopped on purpose is left out, so that it raises no alert."""
    own: dict[tuple[str, ...], FollowerReport] = {
        (each.kind, each.follows): each for each in reports if each.state != "stopped"
    }

    def gauges(name: str, about: str, value: Callable[[FollowerReport], float | None]) -> GaugeMetricFamily:
        values = {key: int(found) for key, report in own.items() if (found := value(report)) is not None}
        return _gauges(f"follower_{name}", about, ["kind", "follows"], values)

    yield gauges("up", "Whether it is reporting.", lambda each: each.state == "running")
    yield gauges("troubles", "Bad files, servers away and so on.", lambda each: each.trouble_count)
    yield gauges("unsent_events", "Events that wait for the broker.", lambda each: each.unsent)
    yield gauges("published_events", "Events published since its start.", lambda each: each.published)
    yield gauges("published_timestamp_seconds", "When it last published.", lambda each: each.published_at)


def _zone_label(zones: Iterable[str]) -> Callable[[str], str]:
    """Zones are the senders' own text, so there must be a limit to how many become labels."""
    kept = set(sorted(set(zones))[:MOST_ZONES])
    return lambda zone: zone if zone in kept else "other"


def _performance(everyone: fleet.Group) -> Iterator[GaugeMetricFamily]:
    label = _zone_label(each.zone for each in everyone.measured)
    zones = {zone: group.totals() for zone, group in everyone.by_zone(label).items()}
    yield _gauges(
        "performance_index",
        "The mean index of the resources that are regulating.",
        ["zone"],
        {(zone,): own.performance_index for zone, own in zones.items()},
    )
    yield _gauges(
        "control_error_mw",
        "The sum of the resources' NCE (negative) or PCE (positive).",
        ["zone", "direction"],
        {(zone, "negative"): own.nce_mw for zone, own in zones.items()}
        | {(zone, "positive"): own.pce_mw for zone, own in zones.items()},
    )
    yield _gauges(
        "resources_below_plu",
        "Generators whose output is below their penalty limit for under-generation.",
        ["zone"],
        {(zone,): own.below_plu for zone, own in zones.items()},
    )


def _resource_performance(measured: list[fleet.Measured]) -> Iterator[GaugeMetricFamily]:
    own: dict[tuple[str, ...], Performance] = {(each.name, each.zone): each.performance for each in measured}

    def gauges(name: str, about: str, value: Callable[[Performance], float | None]) -> GaugeMetricFamily:
        return _gauges(f"resource_{name}", about, ["resource", "zone"], {key: value(each) for key, each in own.items()})

    yield gauges("output_mw", "Its mean output, by telemetry.", lambda each: each.row.output_mw)
    yield gauges("plu_mw", "Its penalty limit for under-generation.", lambda each: each.row.plu_mw)
    yield gauges("below_plu", "Whether it is lagging below its PLU.", lambda each: each.below_plu)
    yield gauges("performance_index", "Its index, while it regulates.", lambda each: each.row.performance_index)
    yield _gauges(
        "resource_control_error_mw",
        "Its NCE (negative) or PCE (positive).",
        ["resource", "zone", "direction"],
        {(*key, "negative"): each.row.nce_mw for key, each in own.items()}
        | {(*key, "positive"): each.row.pce_mw for key, each in own.items()},
    )


class _Market(Collector):
    def __init__(self, watch: Watch, streams: Streams, by_resource: bool) -> None:
        self._watch, self._streams, self._by_resource = watch, streams, by_resource

    def collect(self) -> Iterator[GaugeMetricFamily]:
        pulse = self._watch.pulse
        yield _gauge("redis_up", "Whether the console's last look at Redis succeeded.", bool(pulse.situation))
        yield _gauge("ready", "Whether figures are current.", not pulse.trouble and not self._watch.is_stuck)
        yield _gauge("event_streams", "Open event streams.", self._streams.open)
        if now := pulse.situation:
            yield from self._progress(now)
            yield from _followers(pulse.followers)
            if now.today in now.summaries:
                yield from self._uplift(now.summaries[now.today], now.settled_time or 0)
            if pulse.fleet:
                everyone = fleet.visible(pulse.fleet, now, LOCAL)
                yield from _performance(everyone)
                if self._by_resource:
                    yield from _resource_performance(everyone.measured)

    def _progress(self, now: Situation) -> Iterator[GaugeMetricFamily]:
        health, raised = now.health, Counter(alert.kind for alert in now.alerts if alert.status == "raised")
        yield _gauges("alerts", "Raised alerts.", ["kind"], {(kind,): raised[kind] for kind in KINDS})
        yield _gauge("open_days", "Days before today that have not closed.", len(now.open_days))
        yield _gauge("days_with_faults", "Days on which a party, billing or a folder has a fault.", len(now.faults))
        yield _gauge("workers", "Workers that are reporting.", len(health.workers))
        yield _gauge("unowned_shards", "Shards that no worker is settling.", health.unowned_shards)
        yield _gauge("unsettled_age_seconds", "How long applied input has waited to be settled.", health.dirty_for_s)
        yield _gauge("refused_events", "Dead letters since Redis was set up.", health.dead_letters)
        if health.workers:  # only they know it
            yield _gauge("backlog_records", "Records that the workers have yet to apply.", health.lag)
        if now.feed_time:
            yield _gauge("feed_timestamp_seconds", "The latest scan or base point.", now.feed_time)
        if health.last_input_at:
            yield _gauge("last_input_timestamp_seconds", "When a worker last took in a record.", health.last_input_at)

    def _uplift(self, summary: Summary, now: int) -> Iterator[GaugeMetricFamily]:
        parties, overview = summary.parties, uplift.overview(summary, LOCAL, now)
        zones = set(map(uplift.zone_of, parties.values()))
        label = _zone_label(zones)
        by_zone = Counter[tuple[str, ...]]({(charge, label(zone)): 0 for charge in UPLIFT for zone in zones})
        by_cause = Counter[tuple[str, ...]]({(cause,): 0 for cause in CAUSES})
        by_resource = Counter[tuple[str, ...]]()
        for name, found in parties.items():
            zone = uplift.zone_of(found)
            for line in found.uplift:
                by_zone[line.charge, label(zone)] += line.cents
                by_cause.update({(cause,): cents for cause, cents in uplift.causes_of(line).items()})
                by_resource[name, line.charge] += line.cents
        yield _gauges("uplift_dollars", "Today's provisional uplift.", ["charge", "zone"], by_zone, 100)
        yield _gauges("uplift_by_cause_dollars", "Today's provisional uplift.", ["cause"], by_cause, 100)
        yield _gauge("forfeited_dollars", "Uplift forfeited today.", float(overview.forgone))
        yield _gauge("gaps", "Parties that lack an overdue input today.", overview.parties_with_gaps)
        if self._by_resource:
            labels = ["resource", "charge"]
            yield _gauges("resource_uplift_dollars", "Today's provisional uplift.", labels, by_resource, 100)


class Metrics:
    def __init__(self, watch: Watch, streams: Streams, by_resource: bool) -> None:
        self._registry = registry = prometheus_client.CollectorRegistry()
        registry.register(_Market(watch, streams, by_resource))
        self.requests = prometheus_client.Counter(
            "makewhole_http_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self.seconds = prometheus_client.Histogram(
            "makewhole_http_request_seconds",
            "Time to the answer's start.",
            ["route"],
            registry=registry,
            buckets=_BUCKETS,
        )

    def text(self) -> bytes:
        return prometheus_client.generate_latest(self._registry)


class Timed:
    """Labels a request by its route's pattern, never its path, which would have no bound."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = perf_counter()

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path_format", "other")
                self._metrics.requests.labels(route, message["status"]).inc()
                self._metrics.seconds.labels(route).observe(perf_counter() - began)
            await send(message)

        await self._app(scope, receive, sending)
