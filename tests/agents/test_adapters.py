"""The private parts of Faust and aiokafka that we use. After an upgrade, the test of one that has moved fails."""

import ast
import inspect
import re

import faust
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.client import AIOKafkaClient
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import Assignment, Subscription, SubscriptionState, TopicPartitionState
from aiokafka.producer.message_accumulator import MessageAccumulator
from faust.app.base import BootStrategy
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from tests.support.paths import ROOT

FAUST, AIOKAFKA = "agents/runtime/faust_adapter.py", "streams/kafka/aiokafka_adapter.py"
# A method is written with its parameters.
PARTS = {
    FAUST: {
        faust.App: ["_create_directories()"],
        BootStrategy: ["enable_web", "enable_kafka_producer"],
        Consumer: [
            "_getmany(active_partitions, timeout)",
            "_new_consumer_thread()",
            "_buffered_partitions",
            "_read_offset",
            "_thread",
            "seek_to_committed()",
            "on_partitions_revoked(revoked)",
            "verify_event_path(now, tp)",
        ],
        AIOKafkaConsumerThread: [
            "_create_worker_consumer(transport)",
            "_ensure_consumer()",
            "_consumer",
            "call_thread(fun, args, kwargs)",
            "thread_loop",
        ],
    },
    AIOKAFKA: {
        AIOKafkaConsumer: ["_client", "_closed", "_coordinator", "_fetcher", "_isolation_level", "_subscription"],
        AIOKafkaClient: ["fetch_all_metadata()"],
        Fetcher: ["_fetch_max_wait_ms", "error_future"],
        GroupCoordinator: ["_coordination_task", "check_errors()", "fetch_committed_offsets(partitions)"],
        SubscriptionState: ["subscription"],
        Subscription: ["assignment"],
        Assignment: ["state_value(tp)"],
        TopicPartitionState: ["_position"],
        AIOKafkaProducer: ["_message_accumulator"],
        MessageAccumulator: ["_batch_size"],
    },
}
NAMED = {f"{kind.__name__}.{part}": (kind, part) for own in PARTS.values() for kind in own for part in own[kind]}
PACKAGES = ("agents", "console", "makewhole", "streams", "state", "bench")


def has_part(kind, part):
    name, is_method, parameters = part.rstrip(")").partition("(")
    if is_method:
        return (
            hasattr(kind, name) and ", ".join(list(inspect.signature(getattr(kind, name)).parameters)[1:]) == parameters
        )
    bases = [base for base in kind.__mro__ if base.__module__.startswith(("faust", "mode", "aiokafka"))]
    return hasattr(kind, name) or any(re.search(rf"self\.{name}(:.*)? = ", inspect.getsource(base)) for base in bases)


@pytest.mark.parametrize("name", NAMED)
def test_the_library_still_has(name):
    assert has_part(*NAMED[name])


def test_a_part_that_is_gone_or_changed_is_noticed():
    assert not has_part(Fetcher, "_fetch_max_wait") and not has_part(Consumer, "_getmany(timeout)")


def is_private(name):
    documented = ("_replace", "_asdict", "_fields", "_make", "_exit")  # a named tuple's, and one of os
    return name.startswith("_") and not name.startswith("__") and name not in documented


def foreign_private_names(path):
    """Those that a file uses, and does not itself define."""
    used, own = set(), set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute):
            is_set_on_self = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", None) == "self"
            (own if is_set_on_self else used).add(node.attr)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
    return set(filter(is_private, used - own))


@pytest.mark.parametrize("adapter", PARTS)
def test_every_private_part_that_an_adapter_uses_is_listed(adapter):
    listed = {part.partition("(")[0] for parts in PARTS[adapter].values() for part in parts}
    assert foreign_private_names(ROOT / adapter) <= listed


def test_no_other_file_reaches_into_either_library():
    others = [path for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
    others = [path for path in others if path not in (ROOT / FAUST, ROOT / AIOKAFKA)]
    inner_module = re.compile(r"^\s*(from|import) (faust\.|mode\b|aiokafka\.(?!errors|admin))", re.M)
    assert [path.name for path in others if inner_module.search(path.read_text())] == []
    assert {path.name: names for path in others if (names := foreign_private_names(path))} == {}
