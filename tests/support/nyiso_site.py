"""A stand-in for NYISO's site, on loopback.

with NyisoSite() as site:
    site.add_folder(folder)    # its files that are named as NYISO's are, such as 20240715rtasp.csv
    run("follow", "nyiso", "--url", site.url, "--since", "2024-07-15", "--until", "2024-07-15", "--once")

`replay` serves a finished real-time file as it grew, by the site's clock.
"""

import io
import re
import zipfile
from collections import defaultdict, deque
from contextlib import suppress
from datetime import datetime
from email.utils import formatdate
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from time import time
from typing import NamedTuple

from settlement.clock import NEW_YORK, hours_of, local

NAME = re.compile(r"(\d{8})([A-Za-z]+)(_zone|_gen)?(\.csv|_csv\.zip)")
LOOK_AHEAD_PRICE = 9999
_LOOK_AHEAD_S = 9000
_POSTED_EARLY_S = 120  # RTD's price is out before its interval ends


class Clock:
    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


class Request(NamedTuple):
    at: float
    name: str
    status: int
    headers: dict


class Answer(NamedTuple):
    status: int = 200
    body: bytes = b""
    headers: tuple = ()
    missing_bytes: int = 0  # that are promised and never sent


def path_of(name):
    return f"/public/csv/{NAME.fullmatch(name)[2]}/{name}"


class NyisoSite:
    def __init__(self, clock=time):
        self.clock = clock
        self.files = {}  # by path: gives the body and when it was written, or None
        self.faults = defaultdict(deque)  # by name, or "*": answers to give first
        self.requests = []
        self.gives_etags = True
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), type("Handler", (_Handler,), {"site": self}))
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def put(self, name, body, path=None):
        version = body.encode() if isinstance(body, str) else body, self.clock()
        self.files[path or path_of(name)] = lambda: version

    def add_folder(self, folder):
        """A file that is changed on disk is changed on the site."""
        for path in folder.iterdir():
            if NAME.fullmatch(path.name):
                self.files[path_of(path.name)] = lambda path=path: (path.read_bytes(), path.stat().st_mtime)

    def put_zip(self, name, members):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, body in members.items():
                archive.writestr(member, body)
        self.put(name, packed.getvalue())

    def replay(self, name, finished):
        growing = _Growing(name, finished)
        self.files[path_of(name)] = lambda: growing.at(self.clock())

    def answer(self, path, headers):
        for faults in (self.faults["*"], self.faults[path.rpartition("/")[2]]):
            if faults:
                return faults.popleft()
        if not (found := self.files.get(path, lambda: None)()):
            return Answer(404, b"<html>Not Found</html>")
        body, written_at = found
        etag, modified = f'"{sha256(body).hexdigest()[:16]}"', formatdate(written_at, usegmt=True)
        if self.gives_etags:
            is_same, validators = headers["If-None-Match"] == etag, (("ETag", etag), ("Last-Modified", modified))
        else:
            is_same, validators = headers["If-Modified-Since"] == modified, (("Last-Modified", modified),)
        return Answer(304, b"", validators) if is_same else Answer(200, body, validators)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # the client may leave an answer unread
            super().handle()

    def do_GET(self):
        answer = self.site.answer(self.path, self.headers)
        name = self.path.rpartition("/")[2]
        self.site.requests.append(Request(self.site.clock(), name, answer.status, dict(self.headers)))
        self.send_response(answer.status)
        for header in (*answer.headers, ("Content-Length", len(answer.body) + answer.missing_bytes)):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(answer.body)
        self.close_connection = bool(answer.missing_bytes)

    def date_time_string(self, timestamp=None):
        return formatdate(self.site.clock(), usegmt=True)

    def log_message(self, *_):
        pass


class _Growing:
    """The rows that RTD has reached, then a look-ahead row for each quarter hour to come."""

    def __init__(self, name, finished):
        self._day = hours_of(datetime.strptime(name[:8], "%Y%m%d").date())
        self._header, *rows = finished.splitlines(keepends=True)
        self._rows, latest = defaultdict(list), 0
        for row in rows:
            wall = datetime.strptime(row.strip('"')[:19], "%m/%d/%Y %H:%M:%S")
            early, late = (int(wall.replace(tzinfo=NEW_YORK, fold=fold).timestamp()) for fold in (0, 1))
            latest = early if early >= latest else late
            self._rows[latest].append(row)

    def at(self, now):
        if now < self._day.start:
            return None
        ends = [end for end in self._rows if end - _POSTED_EARLY_S <= now]
        reached = max(ends, default=self._day.start)
        ahead = range(reached // 900 * 900 + 900, min(reached + _LOOK_AHEAD_S, self._day.stop) + 1, 900)
        rows = [row for end in ends for row in self._rows[end]]
        rows += [_look_ahead(row, end) for end in ahead for row in next(iter(self._rows.values()))]
        return "".join([self._header, *rows]).encode(), max(reached - _POSTED_EARLY_S, self._day.start)


def _look_ahead(row, end):
    row = re.sub(r"\d\d/\d\d/\d{4} [\d:]{8}", f"{local(end):%m/%d/%Y %H:%M:%S}", row)
    row = re.sub(r"E[SD]T(?=\"?,)(?<!WEST)", local(end).tzname(), row)
    return re.sub(r"(,\d{5,6},)[-\d.]+", rf"\g<1>{LOOK_AHEAD_PRICE}", row, count=1)
