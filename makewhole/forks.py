"""Shares a command's work among the processor's cores."""

import os
import pickle
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

T = TypeVar("T")
_MOST = 4  # each process repeats some of the work, and copies some of the memory


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST)


def shared_out(job: Callable[[int], T], shares: int) -> list[T]:
    """Share 0 is done here, and each other in a fork. One that fails there is done here too, where its error shows."""
    with ExitStack() as cleanup:
        pipes = [_forked(job, share, cleanup) for share in range(1, shares)]
        results = [job(0)]
        for share, pipe in enumerate(pipes, 1):
            results += _received(pipe) or [job(share)]
        return results


def _forked(job: Callable[[int], object], share: int, cleanup: ExitStack) -> IO[bytes]:
    reader, writer = os.pipe()
    try:
        child = os.fork()
    except OSError:  # no room for a process, so its pipe stays empty
        child = None
    if child == 0:
        try:
            os.close(reader)
            with open(writer, "wb") as pipe:
                pipe.write(pickle.dumps([job(share)]))
        finally:
            os._exit(0)
    os.close(writer)
    if child:
        cleanup.callback(_end, child)
    return cleanup.enter_context(open(reader, "rb"))


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, the system reaps it
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _received(pipe: IO[bytes]) -> list[T]:
    try:
        found: list[T] = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return []
    return found
