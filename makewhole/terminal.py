"""Progress and warnings, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_QUIET_S = 5.0  # between progress lines, where they cannot overwrite each other


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; elsewhere, a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(label)) as status:
            yield lambda detail: status.update(Text(f"{label}: {detail}"))
        return
    last = monotonic()

    def report(detail: str) -> None:
        nonlocal last
        if monotonic() - last >= _QUIET_S:
            last = monotonic()
            say(f"{label}: {detail}")

    yield report
