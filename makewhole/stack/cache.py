"""The user's cache, into which each server is fetched once."""

import fcntl
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic, sleep
from typing import IO

from makewhole.stack.children import Child, stop
from makewhole.terminal import say
from settlement.errors import Refused


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "makewhole"


@contextmanager
def locked(deadline: float) -> Iterator[None]:
    """Two fetches at once can spoil each other's downloads. A `deadline` is a time of `monotonic`."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "lock").open("w") as lock:
            if not _take(lock):
                say(f"Waiting for another fetch into {folder}")
            while not _take(lock):
                if monotonic() > deadline:
                    raise Refused(f"another fetch into {folder} is taking too long")
                sleep(0.05)
            yield
    except OSError as error:
        raise Refused(f"{error.filename or folder}: {error.strerror}") from None


def _take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def fetch(what: str, command: Sequence[str], log: Path, deadline: float, env: Mapping[str, str] | None = None) -> None:
    """Runs the command that fetches `what`. The caller holds the lock."""
    say(f"Fetching {what} into {cache_folder()}; this is done once")
    log.unlink(missing_ok=True)
    fetcher = Child(Path(command[0]).name, command, log, env)
    try:
        while fetcher.process.poll() is None:
            if monotonic() > deadline:
                raise Refused(f"fetching {what} is taking too long")
            sleep(0.05)
    finally:
        stop([fetcher])
    if fetcher.process.returncode:
        raise Refused(f"fetching {what} failed (see {log}): {_first_error(log)}")


def _first_error(log: Path) -> str:
    """Maven and conda both end with general advice, so the last line says little."""
    lines = log.read_text(errors="replace").strip().splitlines() or ["it gave no reason"]
    errors = [line for line in lines if re.search("error|critical", line, re.IGNORECASE)]
    return (errors[0] if errors else lines[-1]).strip()[:300]
