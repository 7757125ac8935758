"""What tests call in place of subprocess.run and Child. Each takes a command line that begins with Python."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile, mkdtemp
from threading import Lock

from makewhole.stack.children import Child
from tests.support.forks.client import Fork

_SCRIPT = Path(__file__).with_name("server.py")
_ENV = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # before any test has changed it


class _Server:
    """One for this process, started when it is first needed."""

    def __init__(self):
        self._folder, self._starting = None, Lock()

    def fork(self, command, env, streams):
        assert command[0] == sys.executable, "only Python can be forked"
        with self._starting:
            if self._folder is None:
                self._start()
        with open(os.devnull) as nothing:
            return Fork(self._folder, command[1:], env, [each.fileno() for each in (nothing, *streams)])

    def _start(self):
        self._folder = mkdtemp(prefix="makewhole-forks-")
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(os.path.join(self._folder, "socket"))
            listener.listen()
            command = [sys.executable, "-P", _SCRIPT, self._folder, str(listener.fileno())]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, env=_ENV, pass_fds=[listener.fileno()], start_new_session=True
            )
        atexit.register(self._stop)

    def _stop(self):
        self._process.communicate()
        shutil.rmtree(self._folder)


_SERVER = _Server()


def run_forked(command, env=os.environ, text=True):
    """Runs it to its end, and captures what it prints."""
    with ExitStack() as cleanup:
        printed = [cleanup.enter_context(TemporaryFile("w+" if text else "w+b")) for _ in range(2)]
        fork = _SERVER.fork(command, env, printed)
        cleanup.callback(fork.kill)
        status = fork.wait(300)
        for each in printed:
            each.seek(0)
        return subprocess.CompletedProcess(command, status, *(each.read() for each in printed))


class ForkedChild(Child):
    def __init__(self, name, command, log, env):
        self.name, self.log = name, log
        with log.open("ab") as output:
            self.process = _SERVER.fork(command, env, [output, output])
