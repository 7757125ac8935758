"""What a fault is. Each lets a portion of the day flow, strikes, makes sure that it struck, and undoes the cause."""

import signal
from functools import partial
from typing import NamedTuple

KILLED = -signal.SIGKILL


class Fault(NamedTuple):
    kind: str
    detail: str
    strike: object
    when: str = "open"  # the day is open; is closed; or is being closed, so that a new version must follow
    portions: int = 1

    def __str__(self):
        return f"{self.kind}: {self.detail}"


def at_each(kind, strike, steps, *rest):
    return [Fault(kind, f"once {step}", partial(strike, step), *rest) for step in steps]
