"""Damaged copies of each layout are read or refused, and never raise anything else."""

import random

import pytest

from tests.streams.sources.test_fuzz import ROUNDS, damaged, refused_of

FRAME = "2024-11-03 01:{}:00-04:00,2024-11-03 01:{}:00-04:00,REAL_TIME_5_MIN,WEST,Zone,6.5,5,1,0.5\n"
SAMPLES = {
    "frame.csv": "Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss\n"
    + FRAME.format("00", "05")
    + FRAME.format("05", "10")
    + FRAME.format("00", "00").replace("-04:00,R", "-05:00,R").replace("5_MIN", "HOURLY"),
    "report.csv": "Eastern Date Hour,Gen Name,Gen PTID,DAM Gen LBMP,DAM Gen Congestion,DAM Gen Price Version\n"
    + "".join(f"2024/11/3 {hour}:00,G,9,2,-1,1\n" for hour in "0112"),
    "renamed.csv": "Date,Time,Zone,Price,rev\n7/15/2024,14:00,WEST,1,\n7/15/2024,14:05,Zone J,2,1\n",
    "reserves.csv": "Interval Start,Interval End,Zone,10 Min Spin\n2024-07-15 14:00,2024-07-15 14:05,WEST,4\n",
    "load.csv": "Time Stamp,Time Zone,Name,Integrated Load\n07/15/2024 14:00,EDT,WEST,2\n07/15/2024 15:00,EDT,WEST,\n",
    "generator.csv": "Generator Name,Generator PTID,Zone\nG,9,WEST\n",
    "20241103RealTimeEvents.csv": "Timestamp,Message\n11/03/2024 01:57:00,NYISO has initiated reserve pick-up.\n"
    "11/03/2024 01:03:00,NYISO has terminated reserve pick-up.\n",
    "20241103OperMessages.csv": '"Insert Time","Message"\n'
    '"03-Nov-2024 01:58","11/03/2024 01:57:00  NYISO large event reserve pick-up executed."\n',
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(tmp_path, name):
    chance, sample = random.Random(name), SAMPLES[name].encode()
    assert refused_of(tmp_path / name, [sample]) == 0
    assert refused_of(tmp_path / name, (damaged(sample, chance) for _ in range(40 * ROUNDS))) > 0
