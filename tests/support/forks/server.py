"""Imports the product once, and then forks for each request what `python ARGUMENTS` would have run.

A fork has its own process id, session, environment, folder and standard streams. It is killed when the one who asked
for it hangs up, and all end when the server's standard input does.
"""

import atexit
import gc
import importlib
import json
import os
import pkgutil
import runpy
import select
import shlex
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

PACKAGES = ("tariff", "settlement", "dispatch", "streams", "state", "simulator", "agents", "console", "makewhole")
# The product imports these only once it needs them.
LIBRARIES = (
    "encodings.idna",
    "holidays.countries.united_states",
    "numpy.ma",
    "pandas",  # PyArrow looks for it, which would cost more than most commands do
    "pyarrow.pandas_compat",
    "rich.table",
    "uvicorn.protocols.http.auto",
)


def stand_in_for_python(folder):
    """A worker runs each job on a whole day in a new `sys.executable`, so that is made a fork too."""
    client = shlex.join([sys.executable, "-I", "-S", str(Path(__file__).with_name("client.py")), str(folder)])
    script = folder / "python"
    script.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
    script.chmod(0o700)
    sys.executable = str(script)


def import_everything():
    for package in PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
    for library in LIBRARIES:
        importlib.import_module(library)
    gc.freeze()  # or each fork's collector would copy every page


def run_as_python(arguments):
    if arguments[0] == "-P":
        arguments = arguments[1:]
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    elif arguments[0] == "-c":
        sys.argv = ["-c", *arguments[2:]]
        exec(arguments[1], {"__name__": "__main__"})
    else:
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")


def status_of(arguments):
    """Runs them, and gives the status with which Python would have ended."""
    try:
        run_as_python(arguments)
    except SystemExit as end:
        if isinstance(end.code, int | None):
            return end.code or 0
        print(end.code, file=sys.stderr)
        return 1
    except BaseException:
        sys.excepthook(*sys.exc_info())
        return 1
    return 0


def become(request, streams):
    """The whole life of a fork."""
    status = 1
    try:
        os.setsid()
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        sys.stdin = os.fdopen(0, closefd=False)
        sys.stdout = os.fdopen(1, "w", closefd=False)
        sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["env"])
        status = status_of(request["arguments"])
        threading._shutdown()  # the part of Python's own ending that matters; the rest only frees memory, slowly
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)


class Server:
    """It answers a request with two lines: the fork's process id, and later its status."""

    def __init__(self, listener):
        self._listener = listener
        self._callers = {}  # by the id of their fork
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)

    def serve(self):
        while True:
            ready, _, _ = select.select([sys.stdin, self._listener, self._woken, *self._callers.values()], [], [])
            for pid, caller in list(self._callers.items()):
                if caller in ready or sys.stdin in ready:
                    os.kill(pid, signal.SIGKILL)
                    self._report(*os.waitpid(pid, 0))
            if sys.stdin in ready:
                return
            if self._woken in ready:
                self._woken.recv(1024)
                while self._callers and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                    self._report(*ended)
            if self._listener in ready:
                self._fork(self._listener.accept()[0])

    def _fork(self, caller):
        _, streams, _, _ = socket.recv_fds(caller, 1, 3)
        with caller.makefile() as lines:
            line = lines.readline()
        if line.endswith("\n"):  # or the caller was killed as it asked
            pid = os.fork()
            if pid == 0:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for own in (caller, self._listener, self._woken, self._waker, *self._callers.values()):
                    own.close()
                become(json.loads(line), streams)
            self._callers[pid] = caller
            with suppress(OSError):
                caller.sendall(b"%d\n" % pid)
        for stream in streams:
            os.close(stream)

    def _report(self, pid, wait_status):
        with self._callers.pop(pid) as caller, suppress(OSError):
            caller.sendall(b"%d\n" % os.waitstatus_to_exitcode(wait_status))


if __name__ == "__main__":
    stand_in_for_python(Path(sys.argv[1]))
    import_everything()
    Server(socket.socket(fileno=int(sys.argv[2]))).serve()
