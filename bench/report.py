"""The benchmark's context, and its table of results."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import orjson

from bench.market import market, save, saved
from bench.rig import MAKEWHOLE, new_topics, output_of
from makewhole.terminal import say
from streams.kafka.broker import Broker


@dataclass(eq=False)
class Run:
    kafka: str
    folder: Path
    repeats: int
    resources: int
    quix: Path | None
    rows: list[tuple[str, str, str, str]] = field(default_factory=list)
    kept: dict[str, float] = field(default_factory=dict)  # figures that a later scene compares with

    def note(self, measure: str, result: str, target: str = "", met: bool | None = None) -> None:
        self.rows.append((measure, result, target, {True: "met", False: "MISSED", None: ""}[met]))
        say("  " + " | ".join(self.rows[-1]))

    @cached_property
    def file(self) -> Path:
        return save(market(self.resources), self.folder / "day.jsonl")

    @cached_property
    def topics(self) -> Broker:
        """They hold the day."""
        return new_topics(self.kafka, saved(self.file))


def _content(statement: bytes) -> list[Any]:
    day = orjson.loads(statement)["days"][0]
    return [day[name] for name in ("lines", "problems", "pools")]


@cache
def _expected(file: Path) -> list[Any]:
    return _content(output_of(*MAKEWHOLE, "settle", file, "--format", "json"))


def require_same_as_settle(file: Path, day: object, env: dict[str, str]) -> None:
    statement = output_of(*MAKEWHOLE, "statement", day, "--format", "json", env=env)
    if orjson.loads(statement)["days"][0]["status"] != "final" or _content(statement) != _expected(file):
        raise SystemExit(f"the final statement differs from `makewhole settle {file}`")
