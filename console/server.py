"""Runs the console on uvicorn."""

import socket

import uvicorn
from fastapi import FastAPI

from settlement.errors import Refused


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address[:2], family=family)
    except OSError as error:
        raise Refused(f"cannot listen on {host}:{port}: {error.strerror}") from None


def run(listener: socket.socket) -> None:
    app = FastAPI()
    app.get("/healthz")(lambda: {"status": "ok"})
    uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)).run([listener])
