"""Files that complete each other. However they come, what is published is what `settle` reads from the folder."""

import json
import random

import pytest

from streams.live.folder import follower
from streams.live.folder.readings import SnapshotReading
from tests.support.files import LBMP_HEADER
from tests.support.following import Followed
from tests.support.market import PTID, resource
from tests.support.mis import download, row
from tests.support.seeds import seeds

TAGS = "tag,resource,field\nP.MW,UNIT_1,mw\nP.BP,UNIT_1,rtd_mw\n"
EVENTS = '"Timestamp","Message"\n'
BEGUN, ENDED = '"NYISO has initiated reserve pick-up."', '"NYISO has terminated reserve pick-up."'
LARGE = (
    '"Insert Time","Message"\n"15-Jul-2024 23:59","07/15/2024 23:58:00  NYISO large event reserve pick-up executed."\n'
)
PICKUP = f'{EVENTS}"07/15/2024 23:58:00",{BEGUN}\n'
METERING = {"genPtid": PTID, "dateHour": "2024-07-10T14:00:00-04:00", "meterWithdrawalEnergyMwh": 0}


def dispatch(day, clocks, mw):
    return download("GEN_RTD", [row(f"07/{day}/2024 {clock}:00", mw=mw, ptid=PTID) for clock in clocks])


def tag_rows(*rows):
    return "Tag,Timestamp,Value\n" + "".join(f"P.{tag},2024-07-{when},{value}\n" for tag, when, value in rows)


def quarters(*rows):
    return "resource,interval_end,mwh\n" + "".join(f"UNIT_1,2024-07-{when},{mwh}\n" for when, mwh in rows)


def plant(n):
    """A version of each file. All versions span the same times, and `n` changes what they say."""
    files = {"base.jsonl": json.dumps(resource(uol_mw=200 + n)) + "\n"}
    for day in (14, 15, 16, 17):
        hours = [
            row(f"07/{day}/2024 {h:02}:00", "DAM", 50 * ((h + n + day) % 3), ptid=PTID, f10="") for h in (0, 1, 23)
        ]
        files[f"{day}/sch.txt"] = download("GEN_SCH", hours)
        files[f"{day}/rtd-a.txt"] = dispatch(day, ["00:05", "00:10", "00:15"], 60 + n)
        late = ["23:45", "23:50", "23:55"] if n != 1 else ["23:45", "23:48", "23:50", "23:55"]
        files[f"{day}/rtd-b.txt"] = dispatch(day, late, 70 * (n % 2))
        early = [(tag, f"{day} 00:01:00", day + n) for tag in ("MW", "BP")]
        late = [("BP", f"{day} 23:57:00", 5), ("MW", f"{day} 23:57:00", 6), ("MW", f"{day} 23:58:00", [7, "Bad", 8][n])]
        files[f"{day}/tags.csv"] = tag_rows(*early, *late, ("MW", f"{day} 23:59:00", 9))
    files["u_comm.txt"] = download(
        "U_COMM", [",".join(["UNIT_1", str(PTID), "1,1,1,1", "1,,,,,", f"{900 + n},,,,,"]) + "," * 15]
    )
    files["oom.csv"] = f"resource,start,end,type\nUNIT_1,2024-07-15 23:45,2024-07-16 00:{10 - 5 * (n % 2):02},{2 + n}\n"
    files["20240715RealTimeEvents.csv"] = PICKUP
    files["20240716RealTimeEvents.csv"] = f'{EVENTS}"07/16/2024 00:0{2 + n}:00",{ENDED}\n'
    files["20240715OperMessages.csv"] = LARGE if n != 1 else LARGE.replace("large event reserve pick-up", "thing")
    files["metering.json"] = json.dumps({"generators": [METERING | {"meterInjectionEnergyMwh": 98 + n}]}, indent=1)
    files["meter-a.csv"] = quarters(("15 23:15", 1), ("15 23:30", 2 + n), ("15 23:45", 3))
    files["meter-b.csv"] = quarters(("16 00:00", 4 + n), *((f"16 00:{m}", 1) for m in (15, 30, 45)), ("16 01:00", 1))
    prices = [f"07/15/2024 00:{m:02}:00,WEST,{PTID},{30 + n},0,0\n" for m in (5, 10, 15)]
    files["20240715realtime_zone.csv"] = LBMP_HEADER + "".join(prices)
    hourly = [f"07/15/2024 {h:02}:00,WEST,{PTID},{40 + n},0,0\n" for h in range(24)]
    files["20240715rtlbmp_zone.csv"] = LBMP_HEADER + "".join(hourly)
    return {name: text.encode() for name, text in files.items()}


@pytest.fixture
def inbox(tmp_path):
    (tags := tmp_path / "map.csv").write_text(TAGS)
    return Followed(tmp_path, tags=tags, hold_scans=True, longest_hold_s=300, rtd_stamps="end")


def of_type(kind, events):
    return [event for event in events if event["type"] == kind]


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(8, 1))
def test_any_order_of_arrivals_growth_replacements_and_kills_comes_to_the_same(inbox, monkeypatch, seed):
    monkeypatch.setattr(follower, "_STEP_S", 0)
    chance, versions, steps = random.Random(seed), [plant(n) for n in range(3)], {}
    for name in versions[0]:
        steps[name] = [(inbox.write, versions[chance.randrange(3)][name])] * chance.randrange(2)
        final = versions[chance.randrange(3)][name]
        cut = chance.choice([len(final), chance.randrange(len(final))])
        steps[name] += [(inbox.write, final[:cut]), (inbox.append, final[cut:])]
    order = [name for name, own in steps.items() for _ in own]
    chance.shuffle(order)
    for name in order:
        write, content = steps[name].pop(0)
        write(name, content, is_old=False)
        if chance.random() < 0.4:
            with inbox.started() as rounds:
                while rounds.step() and chance.random() < 0.8:  # or it is killed
                    pass
                if chance.random() < 0.5:
                    inbox.deliver()
    inbox.run()
    assert inbox.troubles == []
    assert inbox.standing() == inbox.as_settle_reads_it()
    kinds = {"resource", "bid", "schedule", "basepoint", "scan_series", "pickup", "meter", "lbmp"}
    assert {event["type"] for event in inbox.published} == kinds


def test_a_pickup_turns_out_large_and_stays_so_while_its_companion_is_bad(inbox):
    inbox.write("20240715RealTimeEvents.csv", PICKUP)
    assert [event["kind"] for event in inbox.run()] == ["small_reserve"]
    inbox.write("20240715OperMessages.csv", LARGE)
    assert [(each["kind"], "void" in each) for each in inbox.run()] == [
        ("large_reserve", False),
        ("small_reserve", True),
    ]
    inbox.write("20240715OperMessages.csv", b"PK\x03\x04 spoilt")
    inbox.append("20240715RealTimeEvents.csv", f'"07/15/2024 23:59:30",{ENDED}\n')
    assert [(each["kind"], each["end"][11:19]) for each in inbox.run()] == [("large_reserve", "23:59:30")]
    assert [text[:24] for text in inbox.troubles] == ["20240715OperMessages.csv"]


def test_a_file_waits_for_the_registration_that_it_needs_and_follows_its_change(inbox):
    inbox.write("metering.json", plant(0)["metering.json"])
    assert inbox.run() == [] and inbox.troubles[0].startswith("metering.json")
    inbox.write("base.jsonl", json.dumps(resource("A")) + "\n")
    assert [each["resource"] for each in of_type("meter", inbox.run())] == ["A"] and inbox.troubles == []
    inbox.write("base.jsonl", f"{json.dumps(resource('A', ptid=1))}\n{json.dumps(resource('B'))}\n")
    assert [(each["resource"], "void" in each) for each in of_type("meter", inbox.run())] == [("A", True), ("B", False)]
    (inbox.folder / "base.jsonl").unlink()
    inbox.write("metering.json", plant(1)["metering.json"])
    assert [(each["resource"], each["mwh"]) for each in inbox.run()] == [("B", 99)]


def test_a_changed_tag_map_moves_what_the_files_hold_now_and_a_bad_one_is_reported(inbox):
    for clock in ("10:00:00", "11:00:00"):  # it rolls
        inbox.write("export.csv", tag_rows(("MW", f"15 {clock}", 1), ("BP", f"15 {clock}", 1)))
        inbox.run()
    inbox.reading["tags"].write_text(TAGS.replace("UNIT_1", "UNIT_2"))
    assert [(each["resource"], each["start"][11:13], "void" in each) for each in inbox.run()] == [
        ("UNIT_1", "11", True),
        ("UNIT_2", "11", False),
    ]
    inbox.reading["tags"].write_text(TAGS.replace("rtd_mw", "rtd_kw"))
    inbox.write("export.csv", tag_rows(("MW", "15 12:00:00", 1), ("BP", "15 12:00:00", 1)))
    assert [each["resource"] for each in inbox.run()] == ["UNIT_2"]
    assert inbox.troubles[0].startswith("map.csv:3: ") and inbox.troubles[0].endswith("last good version is used")


def test_nothing_holds_past_the_last_stamp_of_a_followed_export(inbox):
    inbox.write("export.csv", tag_rows(("MW", "15 10:00:00", 1), ("BP", "15 10:00:00", 1), ("MW", "15 10:00:12", 2)))
    assert [each["mw"] for each in inbox.run()] == [[1, 1, 2]]


def test_the_first_and_last_readings_are_withdrawn_when_they_turn_out_lost(tmp_path):
    inbox = Followed(tmp_path)
    for readings in ((1, 2, 3), ("Bad", 2, "Bad")):
        rows = (f"U,2024-07-15 14:00:{6 * n:02},{mw},5\n" for n, mw in enumerate(readings))
        inbox.write("scans.csv", "resource,at,mw,rtd_mw\n" + "".join(rows))
        inbox.run()
    assert inbox.standing() == inbox.as_settle_reads_it() == {("U", 1721066406, 2000, 5000, 5000)}


def test_a_file_that_cannot_be_joined_does_not_block_its_family(tmp_path):
    inbox, files = Followed(tmp_path), plant(0)
    for name in ("15/rtd-a.txt", "15/sch.txt", "u_comm.txt"):
        inbox.write(name, files[name])
    assert len(of_type("schedule", inbox.run())) == 3
    [trouble] = inbox.troubles
    assert trouble.startswith("15/rtd-a.txt") and "--rtd-stamps" in trouble


def test_a_new_day_reads_only_the_days_beside_it(inbox, monkeypatch):
    for day in range(10, 16):
        inbox.write(f"{day}.txt", dispatch(day, ["00:05", "23:55"], 50))
    inbox.run()
    names, read = set(), SnapshotReading.read
    monkeypatch.setattr(SnapshotReading, "read", lambda self, path: (names.add(path.name), read(self, path)))
    inbox.write("16.txt", dispatch(16, ["00:05"], 50))
    assert of_type("basepoint", inbox.run())
    assert names == {"14.txt", "15.txt", "16.txt"}


def test_lost_copies_are_made_again(inbox):
    inbox.write("20240715OperMessages.csv", LARGE)
    inbox.run()
    for copy in inbox.state.glob("*.copies/*/*"):
        copy.unlink()
    inbox.write("20240715RealTimeEvents.csv", PICKUP)
    inbox.run()
    assert inbox.standing() == inbox.as_settle_reads_it() != set()


def test_a_log_that_is_replaced_by_one_without_its_pickup_withdraws_it(inbox):
    inbox.write("20240715OperMessages.csv", LARGE)
    assert len(inbox.run()) == 1
    inbox.write("20240715OperMessages.csv", plant(1)["20240715OperMessages.csv"])
    assert [event.get("void") for event in inbox.run()] == [True]


def test_an_hourly_price_gives_way_though_its_file_changes_as_the_five_minute_one_comes(inbox):
    hourly, exact = "20240715rtlbmp_zone.csv", "20240715realtime_zone.csv"
    inbox.write(hourly, plant(0)[hourly])
    inbox.run()
    for name in (exact, hourly):
        inbox.write(name, plant(1)[name])
    inbox.run()
    assert (inbox.standing(), inbox.troubles) == (inbox.as_settle_reads_it(), [])


def test_a_rolling_export_of_changes_keeps_the_scans_before_its_first_whole_one(inbox):
    inbox.write("export.csv", tag_rows(("MW", "15 10:00:00", 1), ("BP", "15 10:00:00", 2), ("MW", "15 10:02:00", 3)))
    inbox.run()
    inbox.write("export.csv", tag_rows(("MW", "15 10:02:00", 3), ("BP", "15 10:03:00", 2), ("MW", "15 10:04:00", 3)))
    assert not any("void" in event for event in inbox.run())
    inbox.append("export.csv", "P.MW,2024-07-15 10:05:00,4\n")
    assert [event.get("void") for event in inbox.run()] == [None]


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
@pytest.mark.parametrize("deleted", [0, 1])
def test_a_second_export_that_differs_counts_and_voids_nothing(inbox, names, deleted):
    def export(mw):
        return tag_rows(("MW", "15 10:00:00", 1), ("BP", "15 10:00:00", 2), ("MW", "15 10:01:00", mw))

    def outputs():
        return sorted(mw for _, _, mw, _, _ in inbox.standing())

    for name, mw in zip(names, (3, 4), strict=True):
        inbox.write(name, export(mw))
        inbox.run()
    assert outputs() == [1000] * 10 + [4000]
    assert inbox.troubles and all(f"{names[1]} was saved later, so it counts" in text for text in inbox.troubles)
    (inbox.folder / names[deleted]).unlink()
    inbox.run()
    assert (outputs(), inbox.troubles) == ([1000] * 10 + [3000 if deleted else 4000], [])


def test_periods_that_cannot_be_joined_leave_their_last_good_version_in_use(inbox):
    periods = "resource,start,end,type\nUNIT_1,2024-07-15 00:00,2024-07-15 01:00,2\n"
    inbox.write("oom.csv", periods)
    inbox.write("rtd.txt", dispatch(15, ["00:05"], 50))
    inbox.run()
    inbox.write("oom.csv", periods + "UNIT_1,2024-07-15 00:00,2024-07-15 01:00,3\n")
    inbox.write("rtd.txt", dispatch(15, ["00:05", "00:10"], 50))
    assert [(each["end"][11:16], each["oom_type"]) for each in of_type("basepoint", inbox.run())] == [("00:10", 2)]
    assert [text[:8] for text in inbox.troubles] == ["oom.csv:"]
    inbox.write("oom.csv", periods.replace(",2\n", ",3\n"))
    assert [each["oom_type"] for each in inbox.run()] == [3, 3] and inbox.troubles == []
    assert len(list(inbox.state.glob("*.copies/*"))) == 3  # these two, and the tag map
