"""Work that is shared among cores gives what one process gives."""

import json
import os
import signal
from datetime import date
from functools import partial

import pytest

from makewhole.commands.files import parallel
from makewhole.forks import shared_out
from settlement.errors import Refused
from settlement.statements.in_memory import settle_days
from simulator.market import Scenario, simulate
from streams.sources.loading import Reading, load
from tariff.parameters import Rulebook
from tests.support import market as m


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 3)
    monkeypatch.setattr(parallel, "LARGE_SCANS", 0)
    monkeypatch.setattr(parallel, "LARGE_BYTES", 0)


def check(path, lines, **options):
    path.write_text("".join(f"{line}\n" for line in lines))
    reading, kept = Reading(**options), []
    events = parallel.check_in_parallel([path], reading, lambda records: kept.append(list(records)))
    return events, [record.decode().strip() for record in kept[-1]], reading.bad


def test_each_share_has_a_process_and_none_is_left():
    first, *others = shared_out(lambda _: os.getpid(), 3)
    assert first == os.getpid() and len({first, *others}) == 3
    assert not any(os.path.exists(f"/proc/{pid}") for pid in others)


def test_a_share_whose_process_dies_is_done_again():
    parent = os.getpid()

    def job(share):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return share

    assert shared_out(job, 3) == [0, 1, 2]


def test_a_launcher_may_have_told_the_system_to_reap_children():
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert shared_out(lambda share: share, 3) == [0, 1, 2]
    finally:
        signal.signal(signal.SIGCHLD, before)


def test_an_error_in_any_share_shows():
    with pytest.raises(ZeroDivisionError):
        shared_out(lambda share: 1 / (share - 2), 3)


@pytest.mark.slow
def test_two_days_settle_the_same_in_parallel(tmp_path):
    path = tmp_path / "days.jsonl"
    path.write_bytes(b"\n".join(moment.record for moment in simulate(Scenario(date(2024, 7, 15), 9, days=2))))
    book = load([path], Reading())
    alone = list(settle_days(book, book.days(), Rulebook()))
    assert len(alone[1].carries_in) >= 9
    assert list(settle_days(book, book.days(), Rulebook(), partial(parallel.settle_in_parallel, True))) == alone


def test_good_records_are_all_counted_and_kept_in_order(tmp_path):
    lines = list(map(json.dumps, m.held_down()))
    assert check(tmp_path / "day.jsonl", lines) == (len(lines), lines, [])


@pytest.mark.parametrize("place", [3, 4, 5])
def test_a_bad_line_in_any_share_is_named_or_skipped(tmp_path, place):
    good = list(map(json.dumps, m.held_down()))
    lines = [*good[:place], '{"type": "meter"}', *good[place:]]
    with pytest.raises(Refused, match=f"day.jsonl:{place + 1}: resource: missing"):
        check(tmp_path / "day.jsonl", lines)
    events, kept, (bad,) = check(tmp_path / "day.jsonl", lines, skip_bad=True)
    assert (events, kept) == (len(good), good) and f"day.jsonl:{place + 1}" in bad


def test_a_last_line_that_was_half_written_when_it_was_kept_is_read_again(tmp_path, monkeypatch):
    lines, path, kept = [json.dumps(m.schedule(hour)) for hour in range(6)], tmp_path / "day.jsonl", []
    path.write_text("\n".join(lines)[:-20])
    monkeypatch.setattr(parallel, "shared_out", lambda job, shares: [job(share) for share in range(shares)])

    def keep(records):
        kept[:] = [record.decode().strip() for record in records]
        path.write_text("\n".join(lines))

    assert (parallel.check_in_parallel([path], Reading(), keep), kept) == (6, lines)
