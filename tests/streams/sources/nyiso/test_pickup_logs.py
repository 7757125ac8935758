"""Invented logs, in the words and with the faults of NYISO's."""

import pytest

from streams.sources.loading import Reading
from tests.support.files import facts, refusal, workbook, written

START, END = "NYISO has initiated reserve pick-up.", "NYISO has terminated reserve pick-up."
LARGE = "NYISO large event reserve pick-up executed."


def events(folder, *rows, day="07/15/2024"):
    rows = [("00:00:00", "Start of day system state is NORMAL"), *rows]
    text = '"Timestamp","Message"\n' + "".join(f'"{day} {time}","{message}"\n' for time, message in rows)
    return written(folder, f"{day[6:]}{day[:2]}{day[3:5]}RealTimeEvents.csv", text)


def messages(folder, *times, day="07/15/2024"):
    text = '"Insert Time","Message"\n' + "".join(f'"15-Jul-2024 23:59","{day} {time}  {LARGE}"\n' for time in times)
    return written(folder, "20240715OperMessages.csv", text)


def read(*paths):
    reading = Reading()
    found = sorted((f["start"], f["end"], f["kind"]) for f in facts(*paths, reading=reading))
    return [(kind[:5], start[11:19], end[11:19]) for start, end, kind in found], " ".join(reading.notes)


@pytest.mark.parametrize("order", [1, -1])
def test_one_log_gives_the_pickups_and_the_other_their_sizes(tmp_path, order):
    first = events(tmp_path, ("08:09:20", START), ("08:18:44", END), ("15:22:26", START), ("15:31:49", END))
    second = messages(tmp_path, "15:25:00", "15:30:00", "15:21:30")
    assert read(*[first, second][::order]) == (
        [("small", "08:09:20", "08:18:44"), ("large", "15:22:26", "15:31:49")],
        "",
    )


def test_a_large_pickup_does_not_size_its_neighbor(tmp_path):
    log = events(tmp_path, ("08:00:00", START), ("08:05:00", END), ("08:06:00", START), ("08:12:00", END))
    assert [size for size, *_ in read(log, messages(tmp_path, "08:05:59"))[0]] == ["small", "large"]


def test_without_the_messages_the_size_is_a_guess(tmp_path):
    log = events(tmp_path, ("08:00:00", START), ("08:05:00", END))
    found, said = read(log)
    assert found == [("small", "08:00:00", "08:05:00")]
    assert "was taken to be small; only that day's OperMessages" in said
    assert read(log, messages(tmp_path)) == (found, "")


def test_a_correction_says_that_it_withdraws_no_pickup(tmp_path):
    log, sizes = events(tmp_path, ("08:00:00", START), ("08:05:00", END)), messages(tmp_path, "08:00:00")
    reading = Reading(corrections=(written(tmp_path, "fixed.csv", sizes.read_text().replace("large", "small")),))
    assert [each["kind"] for each in facts(log, sizes, reading=reading)] == ["large_reserve", "small_reserve"]
    assert "leave out the log that is wrong" in reading.notes[0]


def test_lost_ends_and_starts(tmp_path):
    rows = ("03:00:00", START), ("06:00:00", END), ("09:00:00", START), ("09:04:00", START), ("09:06:00", END)
    found, said = read(events(tmp_path, *rows), messages(tmp_path))
    assert [times for _, *times in found] == [
        ["03:00:00", "03:10:00"],
        ["09:00:00", "09:04:00"],
        ["09:04:00", "09:06:00"],
    ]
    assert "03:00 EDT on 2024-07-15 (and 1 more); it was taken to last ten minutes (MST 4.4.3.1.1)" in said
    assert "no start is logged for the pickup that ended at 06:00 EDT" in said


def test_the_messages_supply_a_start_that_the_events_lack(tmp_path):
    sizes = messages(tmp_path, "17:13:18", "17:15:00", "17:20:00")
    found, said = read(sizes, events(tmp_path, ("17:24:25", END)))
    assert found == [("large", "17:13:18", "17:24:25")]
    assert "RealTimeEvents gives no start" in said
    assert read(sizes)[0] == [("large", "17:13:18", "17:23:18")]


def test_an_end_in_the_next_days_file(tmp_path):
    days = [events(tmp_path, ("00:03:00", END), day="07/16/2024"), events(tmp_path, ("23:57:00", START))]
    reading = Reading()
    [found] = facts(*days, messages(tmp_path), reading=reading)
    assert (found["start"][:16], found["end"][:16]) == ("2024-07-15T23:57", "2024-07-16T00:03")
    later, earlier = (reading.accounts[str(path)].covers for path in days)
    assert earlier.end > later.start


@pytest.mark.parametrize(
    ("start", "end", "offsets", "is_noted"),
    [
        ("01:57:00", "01:04:00", ("-04:00", "-05:00"), False),
        ("01:57:00", "02:04:00", ("-05:00", "-05:00"), False),
        ("00:57:00", "01:04:00", ("-04:00", "-04:00"), False),
        ("01:20:00", "01:27:00", ("-04:00", "-04:00"), True),
    ],
)
def test_the_repeated_hour(tmp_path, start, end, offsets, is_noted):
    reading = Reading()
    [found] = facts(events(tmp_path, (start, START), (end, END), day="11/03/2024"), reading=reading)
    assert (found["start"][11:], found["end"][11:]) == (start + offsets[0], end + offsets[1])
    assert any("happens twice" in note for note in reading.notes) == is_noted


def test_messages_may_span_lines_and_double_their_quotes(tmp_path):
    text = (
        '"Insert Time", "Message"\r\n"15-Jul-2024 08:01",""Thresholds, "new\r\n\r\nEAST RIVER\t$ 41.41\r\n""\r\n'
        '"15-Jul-2024 08:03",""\r\n07/15/2024 08:00:00  NYISO large event\r\nreserve pick-up executed.\r\n""\r\n'
    )
    log = events(tmp_path, ("08:00:00", START), ("08:05:00", END))
    assert read(written(tmp_path, "m.csv", text), log) == ([("large", "08:00:00", "08:05:00")], "")
    rows = [["Insert Time", "Message"], ["15-Jul-2024 08:03", f"07/15/2024 08:00:00  {LARGE}"]]
    assert read(workbook(tmp_path / "m.xlsx", Sheet1=rows), log) == ([("large", "08:00:00", "08:05:00")], "")


def test_other_messages_are_not_ours_unless_they_speak_of_a_pickup(tmp_path):
    assert read(events(tmp_path, ("soon", "**System now operating in thunderstorm alert.**"))) == ([], "")
    found, said = read(events(tmp_path, ("08:00:00", "NYISO has initiated max gen pick-up.")))
    assert not found
    assert "words that are not known: line 3" in said
    assert "RealTimeEvents.csv:3: Timestamp: " in refusal(events(tmp_path, ("soon", START)))
