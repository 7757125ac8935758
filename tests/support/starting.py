"""Builds a start that may be late. Energy is bid and priced at $0, so the guarantee is the $3,000 start alone."""

from tests.support.market import bid, prices, resource, run


def _minute(clock):
    return int(clock[:2]) * 60 + int(clock[3:])


def starting(start="14:00", delay_s=1800, start_minutes=10, hours=None, starts_at=None):
    """Dispatched from `start`, and first producing `delay_s` later. By default it goes on past both deadlines."""
    first, events = _minute(start), [resource(start_minutes=start_minutes)]
    last = (first // 60 + hours) * 60 if hours else first + 60
    for hour in range(first // 60, (last - 1) // 60 + 2):
        events += [bid(hour, min_gen_price=0, steps=[[200, 0]]), *prices(hour, rt=0)]
    for minute in range(first, last, 5):
        basepoint, scans = run(0, 50, minutes=[minute], starts=int(minute == _minute(starts_at or start)))
        scans["mw"] = [50 if (minute - first) * 60 + second >= delay_s else 0 for second in range(0, 300, 6)]
        events += [basepoint, scans]
    return events
