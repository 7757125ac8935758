"""What the console says, and still serves, as its workers and Redis come and go."""

import asyncio
from threading import Event
from types import SimpleNamespace

import pytest

from console.status import Streams
from console.tokens import Tokens
from console.watch import Pulse
from makewhole.stack.children import stop
from tests.support.console import CLOSED, next_status, send
from tests.support.demand import award, enrolled, reduced
from tests.support.market import UNIT, held_down
from tests.support.stack import Service, eventually, web

pytestmark = pytest.mark.any_broker


def test_readiness_follows_real_progress_and_nothing_missing_reads_as_zero(kafka, tmp_path):
    with (
        Service(kafka, tmp_path) as service,
        web(service.start_console(resource_metrics=True)) as client,
    ):

        def comes_to_say(*reasons):
            ready = eventually(lambda: (found := client.get("/readyz")).json()["reasons"] == list(reasons) and found)
            assert (ready.status_code, client.get("/healthz").status_code) == (503 if reasons else 200, 200)

        comes_to_say("no worker has set Redis up")
        service.start_worker()
        comes_to_say()
        send(service, held_down())
        assert client.post(f"/api/v1/days/{CLOSED}/close?force=true").json()["version"] == 1
        assert (
            f'makewhole_resource_uplift_dollars{{charge="damap",resource="{UNIT}"}} 1500.0'
            in client.get("/metrics").text
        )

        # 10 MW bid at $50 and paid $35 is guaranteed 150. No worker settles that, but the overview must have it.
        send(service, [enrolled(), award(bid={"min_mw": 10, "min_price": 50}), *reduced(10)])
        overview = f"/api/v1/days/{CLOSED}/overview?version=provisional"
        eventually(lambda: client.get(overview).json()["uplift"]["totals"]["bpcg"] == "150.00")
        standing = client.get(f"/api/v1/days/{CLOSED}?version=provisional").json()["uplift"]
        assert client.get(overview).json()["uplift"]["total"] == standing == "1650.00"

        stop(service.workers)
        comes_to_say("no worker is running")
        stop([service.redis])
        comes_to_say("Redis or the archive cannot be read")
        assert "makewhole_uplift_dollars" not in client.get("/metrics").text
        assert client.get(overview).status_code == 503
        assert client.get(f"/api/v1/days/{CLOSED}").json()["uplift"] == "1500.00"  # from the archive
        service.start_redis()
        comes_to_say("no worker is running")

        with client.stream("GET", "/api/v1/events") as response:
            lines = response.iter_lines()
            assert next_status(lines)["uplift"] == "1650.00"
            service.others[0].process.terminate()
            list(lines)  # raises unless the stream is ended in good order
        eventually(lambda: service.others[0].process.poll() is not None)
        assert "Traceback" not in (tmp_path / "console.log").read_text()


async def test_a_slow_reader_skips_to_the_latest_status(tmp_path):
    watch = SimpleNamespace(pulse=Pulse(None, [], "first"), stopping=Event())
    streams = Streams(watch, Tokens(tmp_path / "none.json"))
    events = streams.events(None)
    assert await anext(events) == b"retry: 1000\n\n"
    assert b'"revision":"first"' in await anext(events)
    for revision in ("missed", "missed too", "latest"):
        watch.pulse = Pulse(None, [], revision)
        await asyncio.sleep(0)
    assert b'"revision":"latest"' in await anext(events)
    await events.aclose()
    assert streams.open == 0
