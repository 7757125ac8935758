"""One simulated day, streamed in portions through two workers, and the checks that follow each fault."""

import asyncio
import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from itertools import pairwise
from random import Random
from time import monotonic, sleep

from agents.closing.barrier import Barrier
from makewhole.stack.children import Child
from settlement.engine.all_hours import settle_hours
from settlement.errors import Unavailable
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from settlement.model.statement import line_documents
from settlement.statements.in_memory import statement_of
from simulator.market import Scenario, simulate
from state.archive.layout import Archive
from state.tables.worker_status import WorkerStatus
from streams.kafka.sending import sending
from streams.records import topics
from streams.records.outputs import intervals_output
from tariff.parameters import Rulebook
from tests.chaos import mortal
from tests.support import market as m
from tests.support.stack import Service, command, content, eventually

DAY, OTHER_DAY, RESOURCES = date(2024, 7, 15), date(2024, 7, 10), 6
_FEED_S, _RECORDS = 1.0, 20  # a portion is sent over this long, in about this many records
_PATIENCE_S = 150


class Trial(Service):
    launcher = mortal.LAUNCHER

    def __init__(self, kafka, home, seed, portions, evicting):
        super().__init__(kafka.address, home, keep_closed_hours=0 if evicting else 24, quiet_minutes=0)
        self.kafka, self.random = kafka, Random(seed)
        moments = list(simulate(Scenario(DAY, RESOURCES, seed)))
        scanned = [n for n, moment in enumerate(moments) if moment.type == "scans"]
        cuts = [0, *(scanned[len(scanned) * n // portions] for n in range(1, portions)), len(moments)]
        self.portions = [[event for moment in moments[a:b] for event in _events(moment)] for a, b in pairwise(cuts)]
        self._correctable = {
            kind: [e for own in self.portions for e in own if e["type"] == kind and e.get("market", "rt") == "rt"]
            for kind in ("meter", "lbmp")
        }
        self.sent, self.spoilt, self.copies, self._book, self._versions = [], [], [], Book(), []
        self.running = [self.start_worker(wait=False) for _ in range(2)]

    def __exit__(self, *error):
        for child in self.workers + self.others:
            child.process.send_signal(signal.SIGCONT)
        super().__exit__(*error)

    def feeding(self, extra=()):
        """The next portion flows while the block runs. Once the day is all sent, corrections take its place."""
        return self._flowing([*(self.portions.pop(0) if self.portions else self._corrections()), *extra])

    @contextmanager
    def _flowing(self, events):
        self.sent += events
        events += self.random.sample(events, len(events) // 20)  # duplicates
        self.spoilt.append(json.dumps({"type": f"spoilt-{len(self.spoilt)}"}))
        size = len(events) // _RECORDS + 1
        texts = [json.dumps(events[n : n + size]) for n in range(0, len(events), size)]
        batch = Batch()
        for text in texts:
            assert not batch.add(text.encode())
        self._book.add(batch)
        texts.insert(self.random.randrange(len(texts)), self.spoilt[-1])
        records = [(self.random.choice(topics.INPUTS), self.random.randrange(2), text.encode()) for text in texts]
        with ThreadPoolExecutor(1) as thread:
            self.feed = thread.submit(self._patiently, lambda: self._send(records))
            yield
            self.feed.result()

    def feed_quietly(self, extra=()):
        with self.feeding(extra):
            pass

    def send(self, events):
        """These alone, with no portion."""
        with self._flowing(list(events)):
            pass

    def next_rev(self):
        """Higher than any that has been sent."""
        return 100 + len(self.spoilt)

    def trade_on_other_day(self):
        """A day that is never closed. Each call changes its figures, and from the first on they are checked."""
        rev, hour, end = self.next_rev(), m.at(14, day=str(OTHER_DAY)), m.at(15, day=str(OTHER_DAY))
        trade = {"type": "virtual_supply", "transaction": "ELSEWHEN", "hour": hour, "supplier": "TRADER", "mw": rev}
        prices = [
            {"type": "lbmp", "market": market, "start": hour, "end": end, "price": price}
            for market, price in (("da", 35), ("rt", 20))
        ]
        self.send(event | {"ptid": m.PTID, "rev": rev} for event in (trade, *prices))

    def pause(self):
        """Until a random moment of the portion."""
        sleep(self.random.uniform(0.1, _FEED_S))

    def arm(self, step, action, role="worker"):
        (draft := self.home / "draft").write_text(action)
        draft.rename(mortal.trap(self.home, role, step))

    def struck(self):
        """The process that has reached the armed step, once one has."""
        (path,) = eventually(lambda: self.require_workers() or list(self.home.glob("struck *")), _PATIENCE_S)
        (child,) = [each for each in self.workers + self.others if path.name == f"struck {each.process.pid}"]
        return child

    def replace(self, worker, status):
        assert worker.process.wait(60) == status, worker.log
        self.running[self.running.index(worker)] = self.start_worker(wait=False)

    def require_workers(self):
        """No fault may stop a worker that it was not aimed at."""
        for worker in self.running:
            if worker.process.poll() is not None:
                assert (self.home / f"struck {worker.process.pid}").exists(), f"a worker stopped; see {worker.log}"

    def await_workers(self):
        """Until all are in the group."""

        def sharing():
            self.require_workers()
            owners = {r.name.rpartition(":")[2]: r.shards for r in WorkerStatus(self.store).workers()}
            owned = [owners.get(str(worker.process.pid)) for worker in self.running]
            return all(owned) and sorted(shard for own in owned for shard in own) == list(range(self.store.shards))

        eventually(sharing, _PATIENCE_S)

    def await_log(self, text):
        """Gives a function that waits for a worker to say this, from now on."""
        # A worker logs only the first cause of a wait, so one that is left from the last fault would hide this.
        eventually(lambda: not any(report.trouble for report in WorkerStatus(self.store).workers()))
        before = {worker: worker.log.stat().st_size for worker in self.running}
        return lambda: eventually(lambda: any(text.encode() in w.log.read_bytes()[at:] for w, at in before.items()))

    def start_close(self, launcher=()):
        log = self.home / f"close-{len(self.others) + 1}.log"
        self.others.append(Child("close", [*launcher, *self.launcher, "close", str(DAY)], log, self.env))
        return self.others[-1]

    def copy_redis(self):
        self.copies.append(shutil.copytree(self.home / "redis", self.home / f"redis-{len(self.copies)}"))

    def discard_copies(self):
        while self.copies:
            shutil.rmtree(self.copies.pop())

    def catch_up(self):
        async def wait():
            barrier = Barrier(self.store, self.broker, await self.broker.prepare(), lambda _: self.require_workers())
            await barrier.published()
            await barrier.settled(2**40)

        self._patiently(wait)

    def expected(self, day=DAY):
        """The statement, and its hours, from one pass over all that was sent."""
        rules = Rulebook().on(day)
        hours = settle_hours(self._book, day, rules, {})
        return statement_of(self._book, day, rules, hours), hours

    def check(self):
        """Redis, the outputs and the archive must all say what is expected."""
        for path in self.home.glob("struck *"):
            path.unlink()
        self.require_workers()
        (expected, hours), found = self.expected(), self.day_index.live(DAY).statement()
        assert found.says_the_same_as(expected), [line for line in found.lines if line not in expected.lines][:5]
        if OTHER_DAY in self._book.days():
            self.check_other_day()

        rows = (intervals_output(name, hour, own, 0) for hour in hours for name, own in hours[hour].intervals.items())
        intervals = _latest(json.loads(row.value) for row in rows)
        eventually(lambda: _latest(self.records(topics.INTERVALS)) == intervals)
        assert set(self.spoilt) <= {letter["record"] for letter in self.records(topics.DEAD_LETTERS)}

        versions = [folder.manifest.token for folder in Archive(str(self.home / "archive")).versions(DAY)]
        assert versions[: len(self._versions)] == self._versions
        self._versions = versions
        eventually(self.all_published)

    def check_other_day(self):
        found = self.day_index.live(OTHER_DAY).statement()
        assert found.lines and found.says_the_same_as(self.expected(OTHER_DAY)[0]), found

    def has_fault_alert(self):
        """Whether one stands for the day, as a reader of the topic sees it."""
        alerts = {alert["id"]: alert for alert in self.records(topics.ALERTS)}.values()
        return any((a["kind"], a["status"], a["day"]) == ("fault", "raised", str(DAY)) for a in alerts)

    def all_published(self):
        """Whether the topic has each version of the archive, and no other, however often."""
        archived = {f.manifest.version: list(line_documents(f.statement())) for f in self.day_index.versions(DAY)}
        parts = self.records(topics.STATEMENTS)
        assert all(part["parts"] == 1 for part in parts)
        return {part["version"] for part in parts} == archived.keys() and all(
            part["lines"] == json.loads(json.dumps(archived[part["version"]])) for part in parts
        )

    def final_is_current(self):
        return any(each.statement().says_the_same_as(self.expected()[0]) for each in self.day_index.versions(DAY)[-1:])

    def finish(self):
        """As a user would see it. Gives the number of lines and of versions."""
        assert not self.portions
        self.run("close", DAY)
        path = m.write_events(self.home / "sent.jsonl", self.sent)
        days = json.loads(command("settle", path, "--format", "json", "--intervals").stdout)["days"]
        (settled,) = [each for each in days if each["day"] == str(DAY)]
        final = self.statement(DAY, "--intervals")
        assert final["status"] == "final" and final["lines"] and content(final) == content(settled)
        assert self.run("verify", DAY).stdout.count("verified") == final["version"]
        assert self.all_published()
        return len(final["lines"]), final["version"]

    def _corrections(self):
        meter, price = (self.random.choice(self._correctable[kind]) for kind in ("meter", "lbmp"))
        later = {"rev": self.next_rev()}
        mwh = round(float(meter["mwh"]) * self.random.uniform(0.5, 1), 3)  # a larger one may be set aside as impossible
        return [meter | later | {"mwh": mwh}, price | later | {"price": later["rev"]}]

    async def _send(self, records):
        await self.broker.prepare()
        async with sending(self.broker) as sender:
            for topic, partition, record in records:
                await sender.send(topic, None, record, partition)
                await asyncio.sleep(_FEED_S / len(records))
            await sender.delivered()

    def _patiently(self, job):
        """As a user's script would: run it again if a server was away."""
        deadline = monotonic() + _PATIENCE_S
        while True:
            try:
                return asyncio.run(asyncio.wait_for(job(), deadline - monotonic()))
            except Unavailable:
                if monotonic() > deadline:
                    raise
                sleep(0.2)


def _events(moment):
    found = json.loads(moment.record)
    return found if isinstance(found, list) else [found]


def _latest(records):
    newest = {(r["resource"], r["hour"]): r["intervals"] for r in sorted(records, key=lambda r: r["revision"])}
    return {key: rows for key, rows in newest.items() if rows}
