"""Child processes that end with their parent, however it ends."""

import ctypes
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from time import monotonic, sleep

from settlement.errors import Refused

LOOPBACK = "127.0.0.1"
_PR_SET_PDEATHSIG = 1
_STOP_S = 20
_claims = ExitStack()


def free_port() -> int:
    """Claimed until this process ends, so that a server may be slow to start on it, or start on it again."""
    return _claims.enter_context(claimed_port(0))


def _unbound(usual: int = 0) -> int:
    """The usual port, unless it is busy."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the servers do, after a recent stop
        try:
            probe.bind((LOOPBACK, usual))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def claimed_port(usual: int) -> Iterator[int]:
    """A child is slow to bind its port, so the same UDP port is held meanwhile, and other stacks pass it by."""
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        port = _unbound(usual)
        while True:
            with suppress(OSError):
                claim.bind((LOOPBACK, port))
                break
            port = _unbound()
        yield port


def accepts(port: int) -> bool:
    with suppress(OSError), socket.create_connection((LOOPBACK, port), 1):
        return True
    return False


def _ending_with_parent() -> Callable[[], object] | None:
    """What a child calls as it starts, to be stopped even if its parent is killed. Only Linux can do that."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGTERM)


class Child:
    """It has a session of its own, so Ctrl-C reaches only the parent, which stops its children in order."""

    def __init__(self, name: str, command: Sequence[str], log: Path, env: Mapping[str, str] | None = None) -> None:
        self.name, self.log = name, log
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=env,
                start_new_session=True,
                preexec_fn=_ending_with_parent(),
            )

    def require_alive(self) -> None:
        if self.process.poll() is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2][-400:]
            raise Refused(f"{self.name} stopped with status {self.process.returncode} (see {self.log}): {last}")

    def wait_until(self, ready: Callable[[], bool], seconds: float = 80) -> None:
        deadline = monotonic() + seconds
        while not ready():
            self.require_alive()
            if monotonic() > deadline:
                raise Refused(f"{self.name} was not ready within {seconds:.0f} s; see {self.log}")
            sleep(0.05)


def stop(children: Sequence[Child]) -> None:
    for child in children:
        child.process.terminate()
    for child in children:
        try:
            child.process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()
