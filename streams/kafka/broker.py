"""The way to Kafka: its address and credentials, its topics, and their offsets."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from settlement.errors import Refused, Unavailable
from streams.kafka.aiokafka_adapter import fresh_metadata
from streams.kafka.tls import client_context
from streams.records import topics
from streams.records.topics import Topic

CONNECT_S = 10
REPLICAS = 3
_RIGHTS = "docs/kafka.md lists the rights that each role needs"
_NO_PRODUCER_ID = (errors.UnknownError, errors.ClusterAuthorizationFailedError, errors.IncompatibleBrokerVersion)
_DENIED = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)
_EXISTS = errors.TopicAlreadyExistsError
_OUT_OF_STEP = (errors.OutOfOrderSequenceNumber, errors.InvalidProducerEpoch, errors.UnknownProducerId)


class ProducerLost(Refused):
    """Only a new producer can send again."""


def partition_name(topic: str, partition: int) -> str:
    return f"{topic}/{partition}"


def held_by_transaction(partition: TopicPartition, offset: int) -> str:
    return f"a producer's open transaction holds back {partition_name(*partition)} from offset {offset:,}"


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
        return client_context(self.ca_file, self.cert_file, self.key_file) if self.tls else None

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
            if self.tls and not self.sasl:
                hint += (
                    "; is the client certificate valid there?" if self.cert_file else "; does it need a certificate?"
                )
            raise Unavailable(f"cannot reach Kafka at {self.servers}{hint}") from None
        except _OUT_OF_STEP as error:  # aiokafka's producer never recovers from these
            raise ProducerLost(f"Kafka at {self.servers} has lost track of this producer: {error!r}") from None
        except errors.TopicAuthorizationFailedError as error:
            topic = next(iter(error.args), "a topic")
            raise Unavailable(f"Kafka at {self.servers} denies this client the use of {topic}; {_RIGHTS}") from None
        except errors.KafkaError as error:
            raise Unavailable(f"Kafka at {self.servers} failed: {str(error)[:200]}") from None

    async def prepare(self, shards: int | None = None, needs: Sequence[Topic] | None = None) -> str:
        """Create the topics that are missing, and give the cluster's id. Only a worker knows the number of shards.

        A topic that this client has no right to looks missing. That matters only if it `needs` the topic: a worker
        needs them all, and by default any other caller needs what a close does.
        """
        wanted = {topic: topic.partitions or self.partitions for topic in (*topics.INPUTS, *topics.OUTPUTS)}
        wanted |= {topics.SHARDS: shards} if shards else {}
        async with self.admin() as admin:
            cluster, there = await admin.describe_cluster(), await admin.list_topics()
            missing = {topic: partitions for topic, partitions in wanted.items() if self.name(topic) not in there}
            if any(topic in missing for topic in needs or wanted):
                needed = needs or (list(wanted) if shards else (*topics.INPUTS, topics.STATEMENTS))
                await self._create(admin, missing, min(len(cluster["brokers"]), REPLICAS), needed)
            return str(cluster.get("cluster_id") or "")

    async def _create(self, admin: Any, missing: dict[Topic, int], replicas: int, needed: Sequence[Topic]) -> None:
        named = {self.name(topic): topic for topic in missing}
        quorum = {"min.insync.replicas": "2"} if replicas > 2 else {}

        async def refusals(names: Iterable[str], config: dict[str, str]) -> dict[str, Exception]:
            configs = {name: named[name].config | quorum | config for name in names}
            new = [NewTopic(name, missing[named[name]], replicas, topic_configs=own) for name, own in configs.items()]
            answers = (await admin.create_topics(new)).topic_errors
            found = {name: errors.for_code(code)(*filter(None, message)) for name, code, *message in answers if code}
            return {name: error for name, error in found.items() if not isinstance(error, _EXISTS)}

        refused = await refusals(named, {"max.message.bytes": str(topics.MESSAGE_BYTES)})
        if not all(isinstance(error, _DENIED) for error in refused.values()):
            refused = await refusals(refused, {})  # a cluster may cap the size, and then its own limit will do
        for name, error in refused.items():
            if not isinstance(error, _DENIED):
                raise Refused(f"Kafka at {self.servers} will not create {name}: {str(error)[:300]}")
            if named[name] in needed:
                raise Unavailable(f"Kafka at {self.servers} lets this client neither see nor create {name}; {_RIGHTS}")

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[Any]:
        admin = AIOKafkaAdminClient(**self.options())
        async with self._started(admin, admin.close):
            yield admin

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[Any]:
        """Idempotent if the broker allows it. If not, a retry may repeat a record, which changes nothing."""
        options = self.options() | {"acks": "all", "compression_type": "snappy", "linger_ms": 2}
        options |= {"max_request_size": topics.MESSAGE_BYTES}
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
    async def hasty_producer(self) -> AsyncIterator[Any]:
        """For records that may be lost, but must not be late."""
        producer = AIOKafkaProducer(acks=1, **self.options())
        async with self._started(producer, producer.stop):
            yield producer

    @asynccontextmanager
    async def reader(self) -> AsyncIterator["Reader"]:
        async with AsyncExitStack() as consumers:
            yield Reader(self, await consumers.enter_async_context(self.consumer("read_uncommitted")), consumers)

    @asynccontextmanager
    async def consumer(
        self, isolation: Literal["read_committed", "read_uncommitted"], **own: Any
    ) -> AsyncIterator[Any]:
        """Outside any group. `own` are options of aiokafka's."""
        options = self.options() | {"enable_auto_commit": False, "fetch_max_wait_ms": 10} | own
        consumer = AIOKafkaConsumer(isolation_level=isolation, **options)
        async with self._started(consumer, consumer.stop):
            yield consumer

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
    """Gives committed records only. It finds ends without that filter, which would stop at an open transaction."""

    def __init__(self, broker: Broker, consumer: Any, consumers: AsyncExitStack) -> None:
        self._broker, self._consumer, self._consumers = broker, consumer, consumers
        self._committed: Any = None

    async def bounds(self, of: Iterable[Topic]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds, with those of transactions that are open or were aborted."""
        names, deadline = list(map(self._broker.name, of)), asyncio.get_running_loop().time() + CONNECT_S
        while True:  # to leave out a topic that a broker has yet to hear of would be to take it for empty
            cluster = await fresh_metadata(self._consumer)
            if not (unknown := [name for name in names if not cluster.partitions_for_topic(name)]):
                break
            if asyncio.get_running_loop().time() > deadline:
                raise Unavailable(f"Kafka at {self._broker.servers} does not show the topic {unknown[0]}; {_RIGHTS}")
            await asyncio.sleep(0.1)
        partitions = [TopicPartition(name, n) for name in names for n in sorted(cluster.partitions_for_topic(name))]
        self._consumer.assign(partitions)
        self._consumer.pause(*partitions)
        first, stop = await self._consumer.beginning_offsets(partitions), await self._consumer.end_offsets(partitions)
        with suppress(errors.TopicAuthorizationFailedError):  # Kafka's ends are true, so a close need not read
            stop |= await self._high_waters({each: stop[each] for each in partitions if stop[each]})
        return {partition: range(first[partition], stop[partition]) for partition in partitions}

    async def open_transactions(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        """Where the oldest begins, in each partition that has one. Nothing after it can be read until it ends."""
        ends = await self._consumer.end_offsets(partitions)  # first, so that a record sent meanwhile is not one
        stable = await (await self._committed_consumer()).end_offsets(partitions)
        return {partition: stable[partition] for partition in partitions if stable[partition] < ends[partition]}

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
        """The records within some offsets. Transactions and compaction leave offsets with none."""
        consumer, clock = await self._committed_consumer(), asyncio.get_running_loop().time
        consumer.assign([partition])
        consumer.seek(partition, offsets.start)
        reached, moved_at = offsets.start, clock()
        while (position := await consumer.position(partition)) < offsets.stop:
            if position != reached:
                reached, moved_at = position, clock()
            elif clock() - moved_at > CONNECT_S:
                if begun := await self.open_transactions([partition]):
                    raise Unavailable(held_by_transaction(partition, begun[partition]))
                raise TimeoutError
            for record in (await consumer.getmany(timeout_ms=200)).get(partition, ()):
                if record.offset < offsets.stop:
                    yield record

    async def _committed_consumer(self) -> Any:
        if self._committed is None:
            self._committed = await self._consumers.enter_async_context(self._broker.consumer("read_committed"))
        return self._committed
