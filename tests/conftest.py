"""The brokers that tests share, and a service of a test's own."""

import pytest

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from tests.support.servers.kafka import Kafka
from tests.support.stack import Service

pytest_plugins = ["tests.suites"]


@pytest.fixture(scope="session")
def apache(tmp_path_factory):
    with Kafka(tmp_path_factory.mktemp("apache"), secure=True) as running:
        yield running


@pytest.fixture(scope="session")
def kafka(request, tmp_path_factory):
    """The address of a broker that all tests share."""
    if request.config.getoption("--apache"):
        yield request.getfixturevalue("apache").address
        return
    port = free_port()
    broker = start_tansu(port, tmp_path_factory.mktemp("broker") / "broker.log")
    try:
        broker.wait_until(lambda: accepts(port))
        yield f"127.0.0.1:{port}"
    finally:
        stop([broker])


@pytest.fixture
def service(kafka, tmp_path):
    """With one worker running."""
    with Service(kafka, tmp_path / "home") as running:
        running.start_worker()
        yield running
