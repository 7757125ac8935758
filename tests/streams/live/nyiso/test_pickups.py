"""The follower publishes a pickup at once, and corrects it as the logs say more."""

import pytest

pytestmark = pytest.mark.server
START = '"Timestamp","Message"\n"07/15/2024 23:56:10","NYISO has initiated reserve pick-up."\n'
END = '"Timestamp","Message"\n"07/16/2024 00:02:30","NYISO has terminated reserve pick-up."\n'
LARGE = (
    '"Insert Time","Message"\n"16-Jul-2024 02:00","07/15/2024 23:56:09  NYISO large event reserve pick-up executed."\n'
)


def told(events):
    return sorted((each["kind"], each.get("end", "withdrawn")[:19], each.get("rev", 0)) for each in events)


async def test_a_pickup_that_ends_after_midnight_and_proves_large(rig):
    rig.site.put("20240715RealTimeEvents.csv", START[:-15])
    assert await rig.at("2024-07-15 23:56") == []
    rig.site.put("20240715RealTimeEvents.csv", START)
    assert told(await rig.at("2024-07-15 23:57")) == [("small_reserve", "2024-07-16T00:06:10", 0)]
    rig.site.put("20240716RealTimeEvents.csv", END)
    assert told(await rig.at("2024-07-16 00:03")) == [("small_reserve", "2024-07-16T00:02:30", 1)]
    await rig.start()
    rig.site.put("20240716OperMessages.csv", LARGE)
    assert told(await rig.at("2024-07-16 02:01")) == [
        ("large_reserve", "2024-07-16T00:02:30", 0),
        ("small_reserve", "withdrawn", 2),
    ]
    rig.site.put("20240716OperMessages.csv", LARGE[:30])  # caught while being written again
    assert await rig.at("2024-07-16 02:02") == []
