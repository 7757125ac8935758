"""An hour's typed result is stored in the words that every release has used."""

from pathlib import Path

import cramjam
import msgspec
import pyarrow.parquet as pq
import pytest

from settlement.clock import TimeSpan
from settlement.model.results import (
    Carry,
    CommittedHour,
    HourResult,
    Line,
    Marks,
    OpenPeriod,
    OtherDays,
    Party,
    Problem,
    Quality,
    SreBid,
    Starts,
    StartTest,
    Tails,
)
from state import packing
from tariff.exact import Number

STORED = Path(__file__).parents[1] / "stored"

SRE_HOUR = CommittedHour(0, True, True, 60, SreBid(9000, Number(700), Number(3, 2)))
SRE_HOUR_AS_STORED = [0, True, True, 60, [9000, "700", "3/2"]]
START = StartTest(6600, 7800, 7200, True, 7194, True)
START_AS_STORED = [6600, 7800, 7200, True, 7194, True, "open"]
EVERY_FIELD = HourResult(
    who=Party("generator", "ACME", "N.Y.C.", "NYC"),
    settled_as="generator",
    lines=[Line("UNIT", "damap", 3600, 150, Quality.ESTIMATED, {"local": 150})],
    daily_terms={"bpcg_rt": Number(1, 3)},
    causes={"bpcg_rt": {"pickup": Number(1, 3)}},
    mwh=Number(5, 2),
    virtual_mwh=Number(7),
    idle_s=300,
    in_service_s=3300,
    marks=Marks(**dict.fromkeys(Marks.__struct_fields__, True)),
    covered=[TimeSpan(3600, 7200)],
    quality=Quality.INCOMPLETE,
    carry=Carry(
        7200,
        Number(94),
        Tails(any_pickup=4, pickup_in_zone=3, supplemental=2, max_gen_in_zone=1),
        OpenPeriod(True, (SRE_HOUR,)),
        (START,),
    ),
    starts=Starts(1, Number(900), "forecast_load", 2, Number(800), "local", True, SreBid(9000, Number(700), None)),
    unsettled=["bpcg_da"],
    problems=[Problem("UNIT", "gap", "a gap", 3600, 3900)],
    alerts=[Problem("UNIT", "forfeited", "a bar", 3600, 7200, 5)],
    excused=[4000],
    other_days=OtherDays((SRE_HOUR,), 10800),
    start_tests=(START,),
    da_energy_mw=Number(2),
    da_services_mw=Number(9, 2),
)
AS_STORED = [
    ["generator", "ACME", "N.Y.C.", "NYC"],
    [["UNIT", "damap", 3600, 150, 1, {"local": 150}]],
    {"bpcg_rt": "1/3", "mwh": "5/2", "virtual_mwh": "7", "idle_s": "300", "in_service_s": "3300"}
    | {"da_energy_mw": "2", "da_services_mw": "9/2"},
    [
        *("must_cover_day", "generator", "sparse", "metered", "da_synchronized", "rt_synchronized", "scheduled"),
        *("da_self_committed", "dispatched", "directed", "rt_self_committed", "failed_to_run"),
        *("output_decides_service", "starts", "da_cause:forecast_load", "rt_cause:local", "no_startup_bid"),
        *("must_cover_hour", "disputed", "rt_services"),
    ],
    [[3600, 7200]],
    2,
    [7200, "94", [4, 3, 2, 1], [True, [SRE_HOUR_AS_STORED]], [START_AS_STORED]],
    [1, "900", 2, "800", [9000, "700", None]],
    {"bpcg_rt": {"pickup": "1/3"}},
    ["bpcg_da"],
    [["UNIT", "gap", "a gap", 3600, 3900, 0]],
    [["UNIT", "forfeited", "a bar", 3600, 7200, 5]],
    [4000],
    [[SRE_HOUR_AS_STORED], 10800],
    [START_AS_STORED],
]


def plain(blob):
    return msgspec.msgpack.decode(bytes(cramjam.zstd.decompress(blob)))


def with_later_fields(stored):
    """The first release had no `excused`. None had `other_days`, `start_tests`, or a carry's `period`."""
    stored += [[], None, []][len(stored) - len(AS_STORED) :]
    if carry := stored[6]:
        carry += [None, []]
    return stored


def test_every_field_is_stored_under_its_old_word_and_read_back():
    blob = packing.pack_results({"UNIT": EVERY_FIELD})
    assert plain(blob) == {"UNIT": AS_STORED}
    assert packing.unpack_hour(blob) == {"UNIT": EVERY_FIELD}


@pytest.mark.parametrize("kind", [HourResult, Starts])
def test_the_example_sets_every_field_so_that_a_new_one_cannot_go_unstored(kind):
    example, empty = (EVERY_FIELD, HourResult(Party("tie"))) if kind is HourResult else (EVERY_FIELD.starts, Starts())
    assert [name for name in kind.__struct_fields__ if getattr(example, name) == getattr(empty, name)] == []


@pytest.mark.parametrize("release", ["redis-1-archive-1", "redis-2-archive-2", "rules-1", "rules-2"])
def test_what_a_release_stored_loses_nothing_by_being_read(release):
    files = (STORED / release).rglob("hours.parquet")
    blobs = [blob for file in files for blob in pq.read_table(file)["results"].to_pylist()]
    assert blobs
    for blob in blobs:
        expected = {party: with_later_fields(own) for party, own in plain(blob).items()}
        assert plain(packing.pack_results(packing.unpack_hour(blob))) == expected
