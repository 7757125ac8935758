"""Asks the server for a fork. As a script, it stands in for Python, so it imports little."""

import json
import os
import select
import signal
import socket
import sys


class Fork:
    """As much of subprocess.Popen as tests use. `streams` are the descriptors of its input, output and errors."""

    def __init__(self, server_folder, arguments, env, streams):
        self.returncode = None
        self._server = socket.socket(socket.AF_UNIX)
        self._server.connect(os.path.join(server_folder, "socket"))
        request = {"arguments": list(map(str, arguments)), "env": dict(env), "folder": os.getcwd()}
        socket.send_fds(self._server, [b" "], streams)
        self._server.sendall(json.dumps(request).encode() + b"\n")
        self.pid = self._answer()

    def poll(self, seconds=0):
        if self.returncode is None:
            answer = select.poll()
            answer.register(self._server, select.POLLIN)
            if answer.poll(None if seconds is None else 1000 * seconds):
                self.returncode = self._answer()
                self._server.close()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            from subprocess import TimeoutExpired

            raise TimeoutExpired(f"fork {self.pid}", timeout)
        return self.returncode

    def send_signal(self, number):
        try:
            if self.poll() is None:
                os.kill(self.pid, number)
        except ProcessLookupError:  # it has just ended
            pass

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _answer(self):
        line = b""
        while not line.endswith(b"\n"):
            byte = self._server.recv(1)  # so that the next answer stays unread
            if not byte:
                raise RuntimeError("the fork server has stopped")
            line += byte
        return int(line)


if __name__ == "__main__":
    status = Fork(sys.argv[1], sys.argv[2:], os.environ, [0, 1, 2]).wait()
    if status < 0:
        os.kill(os.getpid(), -status)
    sys.exit(status)
