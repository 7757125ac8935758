"""The programs that a stack runs: what each is, and where it comes from."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from settlement.errors import Refused

VALKEY, REDIS = "Valkey", "Redis"
_ANSWER_S = 20


class BrokerName(StrEnum):
    apache = "apache"
    tansu = "tansu"


class Origin(StrEnum):
    path = "PATH"
    conda_forge = "conda-forge"
    pypi = "PyPI"


@dataclass(frozen=True)
class Build:
    name: str
    version: tuple[int, ...]
    origin: Origin

    def __str__(self) -> str:
        return f"{self.name} {dotted(self.version)} from {'the PATH' if self.origin is Origin.path else self.origin}"


@dataclass(frozen=True)
class Program:
    build: Build
    path: Path


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def parse_version(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split(".")))


def on_path(name: str) -> Path | None:
    found = shutil.which(name)
    return Path(found).absolute() if found else None


def redis_at(path: Path, origin: Origin) -> Program:
    """Its file's name proves nothing: Valkey is often installed as `redis-server` too."""
    found = _ask(path, "--version", r"^(?P<name>Redis server|Valkey server|Server) v=(?P<version>\d+(\.\d+)+)")
    name = REDIS if found["name"] == "Redis server" else VALKEY  # Valkey 7.2 gives no name
    return Program(Build(name, parse_version(found["version"]), origin), path)


def java_at(path: Path, origin: Origin) -> Program:
    found = _ask(path, "-version", r'version "(?P<version>\d+(\.\d+)*)')
    return Program(Build("Java", parse_version(found["version"]), origin), path)


def tansu_at(path: Path, origin: Origin) -> Program:
    found = _ask(path, "--version", r"^tansu (?P<version>\d+(\.\d+)+)")
    return Program(Build("Tansu", parse_version(found["version"]), origin), path)


def _ask(path: Path, flag: str, pattern: str) -> re.Match[str]:
    try:
        done = subprocess.run(
            [path, flag], stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=_ANSWER_S
        )
    except OSError as error:
        raise Refused(f"{path} cannot be run: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise Refused(f"`{path} {flag}` does not answer") from None
    found = re.search(pattern, f"{done.stdout}\n{done.stderr}", re.MULTILINE)
    if not found:
        raise Refused(f"`{path} {flag}` gives no version that makewhole knows")
    return found
