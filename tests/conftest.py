import pytest

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from tests.support.servers.kafka import Kafka
from tests.support.stack import Service


def pytest_addoption(parser):
    parser.addoption("--apache", action="store_true", help="Run what needs a broker on Apache Kafka and redis-server.")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--apache"):
        Service.redis_binary = "redis-server"
        items[:] = [item for item in items if "kafka" in item.fixturenames or item.get_closest_marker("kafka")]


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
