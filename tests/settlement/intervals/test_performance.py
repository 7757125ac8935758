"""Performance tracking (Manual App. G), bid curves and the economic operating point (App. F)."""

import random
from fractions import Fraction

import pytest

from tariff.bids import bid_cost, economic_operating_point
from tests.support.market import at, bid, book_of, prices, resource, run
from tests.support.worked import Worked, interval, pickup, scans, unit_hour


def curve(**fields):
    book = book_of([bid(**fields)])
    ((offer,),) = book.sets.values()
    return offer


@pytest.mark.parametrize(
    ("fields", "start", "end", "dollars"),
    [
        ({}, 0, 120, 3600),  # 50 x 40 + 50 x 20 + 20 x 30
        ({}, 120, 90, -800),  # -(10 x 20 + 20 x 30)
        ({}, 190, 220, 1500),  # the last price extends upward: 30 x 50
        ({}, -10, 10, 800),  # below minimum generation: 20 x 40
        ({"steps": []}, 40, 70, 1200),  # with no steps there is only one price: 30 x 40
        ({"steps": [[30, 5], [50, 10], [100, 20]]}, 20, 60, 1400),  # steps under 50 MW are hidden: 30 x 40 + 10 x 20
        ({"steps": [[30, 5]]}, 40, 60, 450),  # 10 x 40 + 10 x 5
    ],
)
def test_the_area_under_a_bid(fields, start, end, dollars):
    assert bid_cost(curve(**fields), start, end) == dollars


@pytest.mark.parametrize(
    ("lbmp", "basepoint", "eop"),
    [
        (-5, 120, 50),  # under every step: minimum generation
        (25, 180, 100),  # on the riser between $20 and $30
        (99, 60, 200),  # over every step: the top
        (30, 120, 120),  # on the $30 step, from 100 to 150 MW, the base point decides
        (30, 70, 100),
        (30, 180, 150),
        (30, 210, 210),  # a base point above the whole curve
    ],
)
def test_economic_operating_point(lbmp, basepoint, eop):
    assert economic_operating_point(curve(), lbmp, basepoint) == eop


def test_the_eop_is_never_under_minimum_generation():
    assert economic_operating_point(curve(steps=[[30, 5], [100, 20]]), 10, 30) == 50
    assert economic_operating_point(curve(steps=[]), 99, 80) == 50


def test_plu_rises_with_a_lag_and_drops_at_once():
    events = [resource(), *run(minutes=[0, 5]), *run(mw=30, minutes=[10]), *run(mw=0, minutes=[15])]
    # CET is 6. (900 x 0 + 300 x 94) / 1200, then (900 x 23.5 + 300 x 94) / 1200, then 30 - 6, then max(-6, 0).
    assert [row.plu_mw for row in Worked(events).rows] == [23.5, 41.125, 24, 0]


def test_plu_crosses_midnight_but_not_a_gap():
    events = [resource(), *run(23, minutes=[55]), *run(24, minutes=[0, 10])]
    assert [row.plu_mw for row in Worked(events, day=1).rows] == [41.125, 23.5]


def test_cet_follows_the_intervals_own_limit():
    (row,) = Worked([resource(), *run(output=104, uol_mw=100, minutes=[0])]).rows
    assert (row.plu_mw, row.pce_mw) == (24.25, 50)  # 97 / 4, and 50 scans x (104 - 103)


def test_negative_output_has_no_control_error():
    assert [Worked([resource(), *run(output=mw, minutes=[0])]).rows[0].nce_mw for mw in (-1, 0)] == [0, 23.5]


@pytest.mark.parametrize(
    ("output", "fields", "index"),
    [
        (99.5, {}, 1),  # the margin is 2 MW a minute x 5: 9.5 / 10 + 0.1, capped
        (104, {}, 0.7),  # 6 / 10 + 0.1
        (104, {"regulating_s": 150}, 0.35),
        (80, {}, 0),  # -10 / 10 + 0.1, floored
    ],
)
def test_regulation_index(output, fields, index):
    (row,) = Worked([resource(), *run(output=output, regulation_mw=10, minutes=[0], **fields)]).rows
    assert row.performance_index == index


def test_the_index_is_one_in_any_pickup_and_its_tail_across_midnight():
    events = [resource(), pickup("small_reserve", 50, 23, zones=["LONGIL"])]
    events += run(23, output=80, regulation_mw=10) + run(24, output=80, regulation_mw=10, minutes=[0, 5, 10])
    assert [row.performance_index for row in Worked(events).rows[-3:]] == [0, 1, 1]
    assert [row.performance_index for row in Worked(events, day=1).rows] == [1, 1, 0]


def test_a_very_short_interval_takes_a_scan_from_the_12_seconds_before():
    brief = [resource(), interval(at(24), at(24, 0, 5))]
    assert Worked([*brief, scans(at(24, 0, -18), [70, 80], 100)], day=1).rows[0].output_mw == 80
    assert Worked([*brief, scans(at(24, 0, -13), [80], 100)], day=1).problems("no_scans") == ["00:00-00:00"]
    six_seconds = [resource(), interval(at(14, 1), at(14, 1, 6)), scans(at(14, 0, 59), [80], 100)]
    assert Worked(six_seconds).rows[0].scans == 0


def test_a_price_is_the_time_weighted_mean_of_its_spans():
    events = [e for e in unit_hour(minutes=[0]) if e.get("market") != "rt"]
    (real_time,) = [e for e in prices() if e["type"] == "lbmp" and e["market"] == "rt"]
    events += [real_time | {"start": at(13), "end": at(14, 1), "price": -40}, real_time | {"start": at(14, 1)}]
    assert Worked(events).rows[0].lbmp == 40  # (1 x -40 + 4 x 60) / 5


def appendix_g(readings, start, end, regulating, cet, previous_plu):
    """App. G, scan by scan. `readings` maps a second to output, ramped base point and AGC base point."""
    times = sorted(t for t in readings if start <= t < end)
    if not times and end - start < 6:
        times = sorted(t for t in readings if start - 12 <= t < start)[-1:]
    if not times:
        return None
    output, rtd, agc = (sum(readings[t][n] for t in times) / len(times) for n in range(3))
    agc = agc if regulating else rtd
    plu = max(min(agc - cet, (900 * previous_plu + (end - start) * (agc - cet)) / (900 + end - start)), 0)
    if not regulating:
        pce = sum(max(readings[t][0] - readings[t][1] - cet, 0) for t in times)
        return output, rtd, agc, plu, 0 if output < 0 else max(plu - output, 0), pce
    blocks = {}
    for t in times:
        blocks.setdefault((t - start) // 30, []).append(readings[t])
    nce = sum(max(min(scan[2] for scan in block) - block[-1][0], 0) for block in blocks.values())
    pce = sum(max(block[-1][0] - max(scan[2] for scan in block), 0) for block in blocks.values())
    return output, rtd, agc, plu, nce / len(blocks), pce / len(blocks)


def random_unit(rng, name):
    """Two hours of odd intervals, with scans that are lost one by one and in bursts."""
    events, readings, spans, level = [resource(name)], {}, [], rng.choice([0, 100_000])
    for t in range(rng.randrange(6), 8100, 6):
        if rng.random() > (0.9 if t % 1500 < 120 else 0.1):
            kw = [level + rng.randint(-9000, 9000) for _ in range(3)]
            readings[t] = [Fraction(each, 1000) for each in kw]
            mw, rtd, agc = (each / 1000 for each in kw)
            events.append(
                {"type": "scan", "resource": name, "at": at(14, 0, t), "mw": mw, "rtd_mw": rtd, "agc_mw": agc}
            )
    start = 0
    while start < 7200:
        end = start + rng.choice([1, 2, 5, 6, 7, 29, 31, 37, 300, 300, 900])
        regulating, uol = rng.random() < 0.5, rng.choice(["200", "123.457", "0"])
        fields = {"resource": name, "regulation_mw": 10 * regulating, "uol_mw": uol}
        events.append(interval(at(14, 0, start), at(14, 0, end), **fields))
        spans.append((start, end, regulating, Fraction(uol) * 3 / 100))
        start = end
    return events, readings, spans


@pytest.mark.parametrize("seed", range(6))
def test_the_arrays_agree_with_a_plain_reading_of_appendix_g(seed):
    rng = random.Random(seed)
    units = {name: random_unit(rng, name) for name in ("A", "B", "C")}
    events = [event for own, _, _ in units.values() for event in own]
    for name, (_, readings, spans) in units.items():
        plu = 0
        for row, span in zip(Worked(events, party=name).rows, spans, strict=True):
            expected = appendix_g(readings, *span, plu)
            found = row.output_mw, row.rtd_mw, row.agc_mw, row.plu_mw, row.nce_mw, row.pce_mw
            assert found == (pytest.approx(tuple(map(float, expected)), abs=1e-6) if expected else (None,) * 6)
            plu = expected[3] if expected else 0
