import pytest

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from tests.stack import Service


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The address of a broker that all tests share."""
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
