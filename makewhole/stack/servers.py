"""Starts Redis or Valkey, and Tansu, a light broker that speaks Kafka's protocol."""

from pathlib import Path
from uuid import uuid4

from makewhole.stack import pypi
from makewhole.stack.children import LOOPBACK, Child


def start_redis(folder: Path, port: int, log: Path, binary: str | None = None) -> Child:
    """With no `binary`, it is the Valkey from PyPI."""
    folder.mkdir(parents=True, exist_ok=True)
    options = {"bind": LOOPBACK, "port": port, "dir": folder.resolve(), "appendonly": "yes", "save": ""}
    flags = [part for name, value in options.items() for part in (f"--{name}", str(value))]
    return Child("Redis", [binary or str(pypi.valkey()), *flags], log)


def start_tansu(port: int, log: Path) -> Child:
    """It forgets its records when it stops, so each start is a new cluster, whose offsets begin again."""
    url = f"tcp://{LOOPBACK}:{port}"
    flags = ["--cluster-id", uuid4().hex, "--listener-url", url, "--advertised-listener-url", url]
    flags += ["--storage-engine", "memory://tansu/", "--silent"]
    return Child("the broker", [str(pypi.tansu()), "broker", *flags], log)
