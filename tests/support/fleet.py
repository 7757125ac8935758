"""A fleet small enough to settle by hand, for a day or a month.

Each unit runs at 100 MW all day, on schedule but for 14:00, when it is held down from 150. With the day-ahead LBMP
at $35 and the real-time one at $60, its day is $85,750 day-ahead, -$3,000 balancing and $1,500 of DAMAP.
LSE_A and LSE_B withdraw 30 and 10 MWh an hour, so they carry three quarters and one quarter of the DAMAP.
"""

from tests.support.market import at, bid, prices, resource, schedule

UNITS = {"UNIT_1": "GENCO_1", "UNIT_2": "GENCO_2"}


def withdrawal(day, customer, mwh, hour=14, **fields):
    place = {"customer": customer, "hour": at(hour, day=day), "subzone": "WEST-1", "kind": "load"}
    return {"type": "withdrawal", **place, "mwh": mwh} | fields


def meter(day, mwh, hour=3, unit="UNIT_1", **fields):
    return {"type": "meter", "resource": unit, "hour": at(hour, day=day), "mwh": mwh} | fields


def real_time_price(day, price, hour=14, rev=1):
    return prices(hour, rt=price, day=day)[1] | {"rev": rev}


def fleet_day(day):
    events = [resource(unit, supplier=supplier) for unit, supplier in UNITS.items()]
    for hour in range(24):
        events += [*prices(hour, day=day), withdrawal(day, "LSE_A", 30, hour), withdrawal(day, "LSE_B", 10, hour)]
        for unit in UNITS:
            events += [bid(hour, name=unit, day=day), schedule(hour, unit, day, energy_mw=150 if hour == 14 else 100)]
            events.append(meter(day, 100, hour, unit))
            for minute in range(0, 60, 15):
                start, end = at(hour, minute, day=day), at(hour, minute + 15, day=day)
                events.append({"type": "basepoint", "resource": unit, "start": start, "end": end, "mw": 100})
                events.append({"type": "scan", "resource": unit, "at": start, "mw": 100, "rtd_mw": 100})
    return events
