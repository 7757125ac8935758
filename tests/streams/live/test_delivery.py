"""Sending the outbox to a broker that is away, or was reset."""

import pytest

from makewhole.stack.children import accepts, free_port, stop
from makewhole.stack.servers import start_tansu
from streams.kafka.broker import Broker
from streams.live import delivery
from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress
from tests.support.following import contents_of
from tests.support.market import at


@pytest.mark.server
async def test_it_pauses_after_a_failure_and_sends_all_again_after_a_reset_that_it_did_not_see(tmp_path, monkeypatch):
    now, port, running = [1], free_port(), []
    monkeypatch.setattr(delivery, "monotonic", lambda: now[0])

    def new_broker():
        for old in running:
            old.process.kill()  # it would wait for the producer to leave
        stop(running)
        running[:] = [start_tansu(port, tmp_path / "broker.log")]
        running[0].wait_until(lambda: accepts(port))

    async def published_after(seconds):
        now[0] += seconds
        await sender.attempt()
        return progress.published

    ledger, progress = Ledger(tmp_path / "ledger.sqlite"), Progress()
    ledger.update("a.csv", contents_of({"type": "meter", "resource": "U", "hour": at(1), "mwh": 1}))
    sender = delivery.Delivery(Broker(f"127.0.0.1:{port}"), ledger, progress)
    try:
        assert await published_after(0) == 0
        new_broker()
        assert [await published_after(seconds) for seconds in (1, 1, 60)] == [0, 1, 1]
        new_broker()
        assert (await published_after(60), progress.troubles) == (2, {})
    finally:
        await sender.close()
        stop(running)
        ledger.close()
