"""The way to Kafka: its address and credentials, its topics, and their offsets."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from settlement.errors import Refused, Unavailable
from streams import topics
from streams.topics import Topic

CONNECT_S = 10
_MOST_REPLICAS = 3
_NO_PRODUCER_ID = (errors.UnknownError, errors.ClusterAuthorizationFailedError, errors.IncompatibleBrokerVersion)
_OUT_OF_STEP = (errors.OutOfOrderSequenceNumber, errors.InvalidProducerEpoch, errors.UnknownProducerId)


class ProducerLost(Refused):
    """Only a new producer can send again."""


def partition_name(topic: str, partition: int) -> str:
    return f"{topic}/{partition}"


@dataclass(frozen=True)
class Broker:
    servers: str  # host:port[,...]
    prefix: str = "makewhole"
    partitions: int = 4
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    sasl: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if "@" in self.servers:  # not shown, since it may hold a password
            raise Refused("the Kafka setting is host:port[,...]; credentials go in MAKEWHOLE_KAFKA_USERNAME and so on")
        for address in self.addresses:
            host, _, port = address.rpartition(":")
            if not host or not port.isdecimal() or int(port) > 65_535:
                raise Refused(f"the Kafka setting is host:port[,...], such as localhost:9092, not {self.servers!r}")

    @property
    def addresses(self) -> list[str]:
        named = (each.strip().removeprefix("kafka://") for each in self.servers.split(","))
        return [each if ":" in each else f"{each}:9092" for each in named]

    def name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic.name}"

    def ssl_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError as error:
            raise Refused(f"{self.ca_file}: cannot be used as Kafka's CA file: {error.strerror or error}") from None

    def options(self) -> dict[str, Any]:
        """For any aiokafka client."""
        protocol = ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT")
        found = {"bootstrap_servers": self.addresses, "client_id": "makewhole", "request_timeout_ms": 20_000}
        found |= {"security_protocol": protocol, "ssl_context": self.ssl_context()}
        if self.sasl:
            found |= {"sasl_mechanism": self.sasl}
            found |= {"sasl_plain_username": self.username, "sasl_plain_password": self.password}
        return found

    @contextmanager
    def failing(self) -> Iterator[None]:
        try:
            yield
        except (errors.KafkaConnectionError, TimeoutError):
            hint = ", or it refused the credentials or the TLS handshake" if self.sasl or self.tls else ""
            raise Unavailable(f"cannot reach Kafka at {self.servers}{hint}") from None
        except _OUT_OF_STEP as error:  # aiokafka's producer never recovers from these
            raise ProducerLost(f"Kafka at {self.servers} has lost track of this producer: {error!r}") from None
        except errors.KafkaError as error:
            raise Unavailable(f"Kafka at {self.servers} failed: {str(error)[:200]}") from None

    async def prepare(self, shards: int | None = None) -> str:
        """Create the topics that are missing, and give the cluster's id. Only a worker knows the number of shards."""
        admin = AIOKafkaAdminClient(**self.options())
        async with self._started(admin, admin.close):
            cluster, there = await admin.describe_cluster(), await admin.list_topics()
            replicas = min(len(cluster["brokers"]), _MOST_REPLICAS)
            wanted = {topic: topic.partitions or self.partitions for topic in (*topics.INPUTS, *topics.OUTPUTS)}
            quorum = {"min.insync.replicas": "2"} if replicas > 2 else {}
            missing = [
                NewTopic(self.name(topic), partitions, replicas, topic_configs=topic.config | quorum)
                for topic, partitions in (wanted | ({topics.SHARDS: shards} if shards else {})).items()
                if self.name(topic) not in there
            ]
            for name, code, *_ in (await admin.create_topics(missing)).topic_errors if missing else ():
                if code and errors.for_code(code) is not errors.TopicAlreadyExistsError:
                    raise Refused(f"Kafka at {self.servers} will not create {name}: {errors.for_code(code).__name__}")
            return str(cluster.get("cluster_id") or "")

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[Any]:
        """Idempotent if the broker allows it. If not, a retry may repeat a record, which changes nothing."""
        options = self.options() | {"acks": "all", "compression_type": "snappy", "linger_ms": 2}
        options |= {"max_request_size": topics.MESSAGE_BYTES, "max_batch_size": 512 << 10}
        async with AsyncExitStack() as stack:
            try:
                producer = AIOKafkaProducer(enable_idempotence=True, **options)
                await stack.enter_async_context(self._started(producer, producer.stop))
            except Unavailable as error:
                if not isinstance(error.__context__, _NO_PRODUCER_ID):
                    raise
                producer = AIOKafkaProducer(**options)
                await stack.enter_async_context(self._started(producer, producer.stop))
            yield producer

    @asynccontextmanager
    async def reader(self) -> AsyncIterator["Reader"]:
        """A consumer outside any group."""
        consumer = AIOKafkaConsumer(enable_auto_commit=False, fetch_max_wait_ms=10, **self.options())
        async with self._started(consumer, consumer.stop):
            yield Reader(self, consumer)

    @asynccontextmanager
    async def _started(self, client: Any, stop: Any) -> AsyncIterator[None]:
        try:
            with self.failing():
                await asyncio.wait_for(client.start(), CONNECT_S)
                yield
        finally:
            await _stopped(stop)


async def _stopped(stop: Any) -> None:
    """A producer would wait for ever to deliver to a broker that is gone."""

    async def quietly() -> None:
        with suppress(errors.KafkaError):
            await stop()

    await asyncio.wait([asyncio.create_task(quietly())], timeout=3)


class Reader:
    def __init__(self, broker: Broker, consumer: Any) -> None:
        self._broker, self._consumer = broker, consumer

    async def bounds(self, of: Iterable[Topic]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds."""
        names, deadline = list(map(self._broker.name, of)), asyncio.get_running_loop().time() + CONNECT_S
        while True:  # to leave out a topic that a broker has yet to hear of would be to take it for empty
            cluster = await self._consumer._client.fetch_all_metadata()  # the consumer's own copy may be stale
            if not (unknown := [name for name in names if not cluster.partitions_for_topic(name)]):
                break
            if asyncio.get_running_loop().time() > deadline:
                raise Unavailable(f"Kafka at {self._broker.servers} does not show the topic {unknown[0]}")
            await asyncio.sleep(0.1)
        partitions = [TopicPartition(name, n) for name in names for n in sorted(cluster.partitions_for_topic(name))]
        self._consumer.assign(partitions)
        self._consumer.pause(*partitions)
        first, stop = await self._consumer.beginning_offsets(partitions), await self._consumer.end_offsets(partitions)
        stop |= await self._high_waters({each: stop[each] for each in partitions if stop[each]})
        return {partition: range(first[partition], stop[partition]) for partition in partitions}

    async def _high_waters(self, ends: dict[TopicPartition, int]) -> dict[TopicPartition, int]:
        """Tansu's end offset counts its last batch as one record. The answer to a fetch has the true end."""
        for partition, end in ends.items():
            self._consumer.seek(partition, end)
        self._consumer.resume(*ends)
        async with asyncio.timeout(CONNECT_S):
            while None in map(self._consumer.highwater, ends):
                await self._consumer.getmany(timeout_ms=5, max_records=1)
        self._consumer.pause(*ends)
        return {partition: max(end, self._consumer.highwater(partition)) for partition, end in ends.items()}

    async def records(self, partition: TopicPartition, offsets: range) -> AsyncIterator[Any]:
        """The records within some offsets. Transaction markers and compaction leave offsets with none."""
        self._consumer.assign([partition])
        self._consumer.seek(partition, offsets.start)
        deadline = asyncio.get_running_loop().time() + CONNECT_S
        while await self._consumer.position(partition) < offsets.stop:
            if asyncio.get_running_loop().time() > deadline:
                raise TimeoutError
            for record in (await self._consumer.getmany(timeout_ms=200)).get(partition, ()):
                if record.offset < offsets.stop:
                    yield record
                deadline = asyncio.get_running_loop().time() + CONNECT_S
