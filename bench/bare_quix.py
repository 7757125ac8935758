"""Baseline: a Quix Streams application that only decodes. Prints the seconds from its first record to its last."""

import os
import sys
from time import monotonic
from uuid import uuid4

from quixstreams import Application


def main(kafka: str, topic: str, records: int) -> None:
    app = Application(kafka, consumer_group=uuid4().hex, auto_offset_reset="earliest", loglevel="ERROR")
    seen, began = 0, 0.0

    def count(_: object) -> None:
        nonlocal seen, began
        began, seen = began or monotonic(), seen + 1
        if seen == records:
            print(monotonic() - began, flush=True)
            os._exit(0)

    app.dataframe(app.topic(topic, value_deserializer="json")).update(count)
    app.run(timeout=600)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
