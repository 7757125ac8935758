"""A worker's Prometheus metrics. They are counted once a batch, never once a record."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]  # a second series for each counter, which nothing reads
REGISTRY = CollectorRegistry()
ProcessCollector(namespace="makewhole", registry=REGISTRY)

RECORDS = Counter("makewhole_records", "Kafka records applied.", ["topic"], registry=REGISTRY)
EVENTS = Counter("makewhole_events", "Events applied.", registry=REGISTRY)
SCANS = Counter("makewhole_scans", "Scans applied.", registry=REGISTRY)
DEAD_LETTERS = Counter("makewhole_worker_dead_letters", "Events that this worker refused.", registry=REGISTRY)
CLOSES = Counter("makewhole_automatic_closes", "Days that this worker closed.", registry=REGISTRY)
LAG = Gauge("makewhole_worker_lag_records", "Records that this worker has yet to apply.", registry=REGISTRY)
SHARDS = Gauge("makewhole_worker_shards", "Shards that this worker settles.", registry=REGISTRY)
TROUBLE = Gauge("makewhole_worker_waiting", "1 while it waits for Redis, Kafka or the archive.", registry=REGISTRY)
LATENCY = Histogram(
    "makewhole_figure_latency_seconds",
    "From an input's arrival in Redis to its figure's arrival on the output topic.",
    buckets=(0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60),
    registry=REGISTRY,
)
