"""Files that appear, grow, are replaced, are half written or are bad."""

import gzip
import json
import logging
import os
import sys
import time

import pytest

from settlement.errors import Unavailable
from streams.live.folder import follower, intake, snapshots, troubles
from tests.support.files import workbook
from tests.support.following import Followed
from tests.support.market import at

HEADER = "resource,hour,mwh\n"


def sheet(*readings, first=1):
    return HEADER + "".join(f"U,{at(hour)},{mwh}\n" for hour, mwh in enumerate(readings, first))


def line(hour, mwh, **more):
    return json.dumps({"type": "meter", "resource": "U", "hour": at(hour), "mwh": mwh, **more}) + "\n"


def meters(events):
    return [(int(each["hour"][11:13]), each.get("mwh"), each.get("rev", 0)) for each in events]


@pytest.fixture
def inbox(tmp_path):
    return Followed(tmp_path)


@pytest.fixture
def wait(monkeypatch):
    """Moves the follower's clock on."""
    ahead = [0]
    for module in (follower, intake, troubles):
        monkeypatch.setattr(module, "time", lambda: time.time() + ahead[0])
    return lambda seconds: ahead.insert(0, ahead[0] + seconds)


def looked(inbox, rounds):
    """What a running follower sends once the files have stood still."""
    rounds.step()
    rounds.step()
    return meters(inbox.deliver())


def test_a_file_is_published_as_it_appears_grows_and_is_replaced(inbox):
    path = inbox.write("sub/meter.csv", sheet(10))
    assert meters(inbox.run()) == [(1, 10, 0)]
    assert inbox.run() == []
    inbox.append("sub/meter.csv", f"U,{at(2)},20\n")
    assert meters(inbox.run()) == [(2, 20, 0)]
    before = path.stat()
    path.write_text(sheet(11, 20))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert meters(inbox.run()) == [(1, 11, 1)]
    os.utime(other := inbox.write("next.part", sheet(10, 20)), (1, 1))
    other.rename(path)
    assert meters(inbox.run()) == [(1, 10, 2)]
    path.unlink()
    assert (inbox.run(), inbox.troubles) == ([], [])


def test_hidden_and_temporary_files_and_its_own_state_are_left_alone(inbox):
    inbox.state = inbox.folder
    for name in (".a.csv", ".git/b.csv", "~$c.xlsx", "d.csv.part", "e.crdownload", "F.TMP", "g.csv~"):
        inbox.write(name, sheet(1))
    if sys.platform == "linux":
        os.mkfifo(inbox.folder / "pipe.csv")
        inbox.write(os.fsdecode(b"caf\xe9\n.csv"), "no table")
        assert (inbox.run(), [text[:18] for text in inbox.troubles]) == ([], ["caf\\udce9\\n.csv: i"])
    assert inbox.run() == [] and len(inbox.troubles) <= 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_half_a_row_is_held_back_in_any_encoding(inbox, encoding):
    whole = sheet(10, 123).replace("\n", "\r\n").encode(encoding)
    cut = len(whole) - len("3\r\n".encode(encoding)) + len("".encode(encoding))
    inbox.write("meter.csv", whole[:cut], is_old=False)
    assert meters(inbox.run()) == [(1, 10, 0)]
    assert "held back" in inbox.troubles[0]
    inbox.append("meter.csv", whole[cut:], is_old=False)
    assert (meters(inbox.run()), inbox.troubles) == ([(2, 123, 0)], [])


def test_a_finished_file_with_no_last_line_end_counts_once_it_is_quiet(inbox, wait, caplog):
    caplog.set_level(logging.INFO)
    with inbox.started(once=False) as rounds:
        inbox.write("meter.csv", sheet(10, 20).strip(), is_old=False)
        assert (looked(inbox, rounds), inbox.troubles) == ([(1, 10, 0)], [])
        assert "until the file has been quiet for 30 s" in caplog.text
        wait(31)
        assert looked(inbox, rounds) == [(2, 20, 0)]
        inbox.write("meter.csv", sheet(10, 20, 30).strip())  # exported again in the same way
        assert (looked(inbox, rounds), inbox.troubles) == ([(3, 30, 0)], [])


def test_a_writer_that_appends_is_waited_for_however_long_it_stalls(inbox, wait):
    with inbox.started(once=False) as rounds:
        inbox.write("meter.csv", sheet(10))
        looked(inbox, rounds)
        inbox.append("meter.csv", f"U,{at(2)},12", is_old=False)
        wait(86_400)
        assert looked(inbox, rounds) == []
        assert inbox.troubles[0].startswith("meter.csv: its last line has no line end")
    inbox.finished_after_s = 0
    assert (meters(inbox.run()), inbox.troubles) == ([(2, 12, 0)], [])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_a_file_that_is_still_open_is_not_finished(inbox):
    with inbox.write("meter.csv", sheet(10, 12).strip()).open("a"):
        assert meters(inbox.run()) == [(1, 10, 0)]
    assert meters(inbox.run()) == [(2, 12, 0)]


def test_json_that_is_closed_needs_no_line_end(inbox):
    inbox.write("a.jsonl", line(1, 10) + line(2, 20).strip(), is_old=False)
    inbox.write("b.json", json.dumps([json.loads(line(3, 30))], indent=1), is_old=False)
    inbox.write("c.jsonl", line(4, 40) + line(5, 50)[:-3], is_old=False)
    assert sorted(meters(inbox.run())) == [(1, 10, 0), (2, 20, 0), (3, 30, 0), (4, 40, 0)]


def test_what_is_not_whole_yet_is_retried_quietly_and_then_reported(inbox, wait, tmp_path):
    book = workbook(tmp_path / "m.xlsx", meter=[["resource", "hour", "mwh"], ["U", at(1), 10]]).read_bytes()
    packed = gzip.compress(sheet(20, first=2).encode())
    with inbox.started(once=False) as rounds:
        inbox.write("m.xlsx", book[:-40], is_old=False)
        inbox.write("m.csv.gz", packed[:-10], is_old=False)
        assert (looked(inbox, rounds), inbox.troubles) == ([], [])
        inbox.append("m.xlsx", book[-40:], is_old=False)
        wait(11)
        assert looked(inbox, rounds) == [(1, 10, 0)]
        assert [text[:45] for text in inbox.troubles] == ["m.csv.gz: the archive is damaged or cut short"]


def test_a_file_that_never_stands_still_is_read_all_the_same(inbox, wait):
    with inbox.started(once=False) as rounds:
        for hour in range(1, 4):
            inbox.append("a.jsonl", line(hour, 1), is_old=False)
            rounds.step()
            wait(2)
        assert len(inbox.deliver()) == 3


def test_a_file_that_is_rewritten_while_it_is_copied_waits(inbox, monkeypatch):
    path, blocks = inbox.write("meter.csv", sheet(10)), snapshots._blocks

    def rewriting(file, size):
        yield from blocks(file, size)
        path.write_text(sheet(99, 99))

    with monkeypatch.context() as patched:
        patched.setattr(snapshots, "_blocks", rewriting)
        patched.setattr(snapshots, "open", lambda *how: open(*how, buffering=0), raising=False)  # noqa: SIM115
        assert (inbox.run(), inbox.troubles) == ([], ["meter.csv: was being rewritten, and was not read"])
    assert len(inbox.run()) == 2


def test_a_bad_file_stops_no_other_and_is_reported_until_it_is_mended(inbox):
    inbox.write("bad.csv", sheet(10, "ten"))
    inbox.write("good.csv", sheet(30, first=3))
    assert meters(inbox.run()) == [(3, 30, 0)]
    inbox.run()
    assert [text[:16] for text in inbox.troubles] == ["bad.csv:3: mwh: "]
    inbox.reading["skip_bad"] = True
    assert meters(inbox.run()) == [(1, 10, 0)]
    assert inbox.troubles[0].endswith("the other lines were used")
    inbox.write("bad.csv", sheet(10, 20))
    assert (meters(inbox.run()), inbox.troubles) == ([(2, 20, 0)], [])


def test_growing_json_lines_cost_only_their_new_part(inbox, monkeypatch):
    added, add = [], intake.SnapshotReading._add
    monkeypatch.setattr(intake.SnapshotReading, "_add", lambda self, each: (added.append(each.line), add(self, each)))
    inbox.write("a.jsonl", line(1, 10) + "\n" + line(2, 20))
    inbox.run()
    inbox.append("a.jsonl", line(1, 11, rev=4))
    assert (meters(inbox.run()), added) == ([(1, 11, 4)], [1, 3, 4])
    inbox.append("a.jsonl", "{oops}\n")
    assert inbox.run() == [] and inbox.troubles[0].startswith("a.jsonl:5: not JSON")
    inbox.write("a.jsonl", line(1, 10) + "\n" + line(2, 21) + line(1, 11, rev=4) + line(3, 30))
    assert (meters(inbox.run()), inbox.troubles) == ([(2, 21, 1), (3, 30, 0)], [])


def test_an_edit_far_back_in_a_long_growing_file_is_found_later(inbox, wait, monkeypatch):
    monkeypatch.setattr(intake, "_COMPARED_BYTES", 100)
    rest = "".join(line(hour, 1) for hour in range(2, 9))
    inbox.write("a.jsonl", line(1, 10) + rest)
    with inbox.started(once=False) as rounds:
        looked(inbox, rounds)
        wait(3)
        looked(inbox, rounds)
        inbox.write("a.jsonl", line(1, 11) + rest + line(9, 1))
        assert looked(inbox, rounds) == [(9, 1, 0)]
        wait(601)
        assert looked(inbox, rounds) == [(1, 11, 1)]


def test_a_rolling_export_voids_no_history_but_a_row_taken_out_of_it_goes(inbox):
    inbox.write("meter.csv", sheet(10, 20, 30, 40))
    inbox.run()
    inbox.write("meter.csv", HEADER + f"U,{at(2)},20\nU,{at(4)},40\nU,{at(5)},50\n")
    assert meters(inbox.run()) == [(3, None, 1), (5, 50, 0)]


def test_a_second_download_counts_and_is_reported_until_one_is_deleted(inbox, wait):
    with inbox.started(once=False) as rounds:
        first = inbox.write("meter.csv", sheet(10, 20))
        looked(inbox, rounds)
        second = inbox.write("meter (1).csv", sheet(10, 21, 30))
        assert looked(inbox, rounds) == [(2, 21, 1), (3, 30, 0)]
        assert inbox.troubles == [
            f"meter (1).csv and meter.csv disagree on 1 row, such as meter U at {at(2)}. meter (1).csv was saved later,"
            " so it counts; delete or mend the file that is wrong"
        ]
        first = first.rename(first.with_name("old.csv"))
        assert looked(inbox, rounds) == []
        wait(11)
        assert (looked(inbox, rounds), len(inbox.troubles)) == ([], 1)
        second.unlink()
        looked(inbox, rounds)
        wait(11)
        assert (looked(inbox, rounds), inbox.troubles) == ([(2, 20, 2)], [])


def test_files_that_are_cleared_away_together_change_nothing(inbox):
    paths = [inbox.write("b.csv", sheet(10)), inbox.write("a.csv", sheet(11))]
    inbox.run()
    for path in paths:
        path.unlink()
    assert (inbox.run(), inbox.troubles) == ([], [])


def test_a_note_is_logged_once_as_its_file_grows(inbox, caplog):
    caplog.set_level("INFO")
    with inbox.started(once=False) as rounds:
        inbox.write("meter.csv", HEADER)
        looked(inbox, rounds)
        for hour in (1, 2):
            inbox.append("meter.csv", f"U,2024-07-15 0{hour}:00 EST,1\n")
            looked(inbox, rounds)
    assert sum(text.startswith("note: meter.csv: has EST") for text in caplog.messages) == 1


def test_a_folder_that_is_gone_is_waited_for(inbox):
    inbox.folder.rmdir()
    with pytest.raises(Unavailable, match="cannot list"):
        inbox.run()
