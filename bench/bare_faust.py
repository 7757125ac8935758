"""Baseline: a Faust agent that only decodes. Prints the seconds from its first record to its last."""

import asyncio
import os
import sys
from tempfile import gettempdir
from time import monotonic
from uuid import uuid4

import faust
import numpy as np
import orjson


async def main(kafka: str, topic: str, records: int) -> None:
    app = faust.App(
        uuid4().hex,
        broker=f"kafka://{kafka}",
        datadir=f"{gettempdir()}/makewhole-bare-faust",
        web_enabled=False,
        topic_disable_leader=True,
        topic_allow_declare=False,
    )

    @app.agent(app.topic(topic, value_serializer="raw"))
    async def decode(stream: faust.StreamT[bytes]) -> None:
        seen, began = 0, 0.0
        async for value in stream:
            began, seen, event = began or monotonic(), seen + 1, orjson.loads(value)
            if event["type"] == "scans":
                np.array([event["mw"], event["rtd_mw"], event["agc_mw"]], np.float64)
            if seen == records:
                print(monotonic() - began, flush=True)
                os._exit(0)

    await app.start()
    await asyncio.sleep(600)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3])))
