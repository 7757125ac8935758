"""Runs the console on uvicorn."""

import asyncio
import gc
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType

import uvicorn
from fastapi import FastAPI

from console.guard import is_loopback
from console.tokens import Tokens
from console.watch import Watch
from settlement.errors import Refused

_SWITCH_S = 0.001  # a quick request changes threads several times, and would wait 5 ms behind a statement at each


def listen(host: str, port: int, tokens: Tokens) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not is_loopback(str(address[0])) and not tokens.read():
            raise Refused(
                f"{host} is not loopback, so it needs tokens, and {tokens.path} has none; "
                "make one with `makewhole token NAME --role operator`"
            )
        listener = socket.create_server(address[:2], family=family)
    except (OSError, UnicodeError) as error:
        raise Refused(f"cannot listen on {host}:{port}: {getattr(error, 'strerror', None) or error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or an answer's body waits 40 ms for an ACK
    return listener


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, watch: Watch) -> None:
        options = {"log_config": None, "access_log": False, "server_header": False, "ws": "none"}
        super().__init__(uvicorn.Config(app, timeout_graceful_shutdown=1, **options))  # type: ignore[arg-type]
        self._watch = watch
        self._wake: Callable[[], object] = lambda: None

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second to ask whether to stop, which an idle console should not."""
        stopped = asyncio.Event()
        self._wake = partial(asyncio.get_running_loop().call_soon_threadsafe, stopped.set)
        while not await self.on_tick(0):  # it renews the Date header
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await stopped.wait()

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._watch.stopping.set()  # ends the event streams, which would otherwise be waited for
        super().handle_exit(sig, frame)
        self._wake()


def run(app: FastAPI, watch: Watch, listener: socket.socket) -> None:
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()
    watch.start()
    with suppress(KeyboardInterrupt):
        _Server(app, watch).run([listener])
