"""What the console says, and still serves, as its workers and Redis come and go."""

import httpx

from makewhole.stack.children import stop
from tests.console.conftest import CLOSED, next_status, send
from tests.market import UNIT, held_down
from tests.stack import Service, eventually


def test_readiness_follows_real_progress_and_nothing_missing_reads_as_zero(kafka, tmp_path):
    with (
        Service(kafka, tmp_path) as service,
        httpx.Client(base_url=service.start_console(resource_metrics=True), timeout=60) as client,
    ):

        def comes_to_say(*reasons):
            eventually(lambda: client.get("/readyz").json()["reasons"] == list(reasons))
            assert (client.get("/readyz").status_code, client.get("/healthz").status_code) == (
                503 if reasons else 200,
                200,
            )

        comes_to_say("no worker has set Redis up")
        service.start_worker()
        comes_to_say()
        send(service, held_down())
        assert client.post(f"/api/v1/days/{CLOSED}/close?force=true").json()["version"] == 1
        assert (
            f'makewhole_resource_uplift_dollars{{charge="damap",resource="{UNIT}"}} 1500.0'
            in client.get("/metrics").text
        )

        stop(service.workers)
        comes_to_say("no worker is running")
        stop([service.redis])
        comes_to_say("Redis or the archive cannot be read")
        assert "makewhole_uplift_dollars" not in client.get("/metrics").text
        assert client.get(f"/api/v1/days/{CLOSED}/overview?version=provisional").status_code == 503
        assert client.get(f"/api/v1/days/{CLOSED}").json()["uplift"] == "1500.00"  # from the archive
        service.start_redis()
        comes_to_say("no worker is running")

        with client.stream("GET", "/api/v1/events") as response:
            lines = response.iter_lines()
            assert next_status(lines)["uplift"] == "1500.00"
            service.others[0].process.terminate()
            list(lines)  # raises unless the stream is ended in good order
        eventually(lambda: service.others[0].process.poll() is not None)
        assert "Traceback" not in (tmp_path / "console.log").read_text()
