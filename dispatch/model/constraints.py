"""Every constraint of RTC, RTD and RTD-CAM. Att. B and Rate Schedules 3 and 4 are not in the sources, so what is
marked as assumed fills them in.
"""

from collections.abc import Sequence

import numpy as np

from dispatch.market import TEN_MINUTES, THIRTY_MINUTES, minimum_run_s
from dispatch.model.linear import Floats, Mask, Places, Term
from dispatch.model.variables import Model

_REGULATION_MINUTES = 5
# Where the load ends exactly on a corner of the supply curve, this makes the price that of the next megawatt.
_NUDGE_BINDING_MW, _NUDGE_ADVISORY_MW = 2e-4, 1e-5


def energy_balance(m: Model) -> Places:
    """Supply meets load statewide (MST 4.4.1.1, 4.4.2.1). There are assumed to be no losses."""
    load = _loads(m).sum(axis=1)
    supply = Term(m.energy_short), Term(m.surplus, -1), Term(m.mw), Term(m.imports)
    return m.program.require(*supply, lower=load, upper=load)


def interface_limits(m: Model) -> Places:
    """The zones behind an interface make the part of their load that they may not import (MST 4.4.1.1, 4.4.3.1.2)."""
    steps, regions = m.limit_steps, [each.zones for each in m.market.limits]
    load = (_loads(m)[steps] * _within(list(m.market.loads), regions)).sum(axis=1)
    return m.program.require(
        Term(m.overload),
        Term(m.mw[steps], _within([unit.resource.zone for unit in m.market.units], regions)),
        Term(m.imports[steps], _within([each.zone for each in m.market.imports], regions)),
        lower=load - np.array([each.mw for each in m.market.limits]),
    )


def requirements(m: Model) -> Places:
    """Regulation and reserves, by location (MST 4.4.2.1, 4.4.3.1.1). A better product counts toward a lesser need."""
    steps, needs = m.need_steps, m.market.needs
    inside = _within([unit.resource.zone for unit in m.market.units], [each.zones for each in needs])

    def toward(*products: str) -> Mask:
        counts: Mask = np.array([each.product in products for each in needs], bool)
        return inside & counts[:, None]

    return m.program.require(
        Term(m.need_short),
        Term(m.regulation[steps], toward("regulation")),
        Term(m.spin10[steps], toward("spin10", "total10", "total30")),
        Term(m.nonsync[steps], (toward("total10") & m.fleet.is_ten_minute) | toward("total30")),
        Term(m.sync30[steps], toward("total30")),
        lower=np.array([each.mw for each in needs]),
    )


def output_follows_the_bid(m: Model) -> None:
    """A running unit makes its minimum, and above that the steps of its bid (MST 4.4.1.2.1, 4.4.1.2.3)."""
    rows = m.program.require(Term(m.mw), Term(m.running, -m.fleet.lower), lower=0, upper=0, where=m.may_run)
    m.program.add(rows[m.bid_step_of], Term(m.bid_steps, -1))
    is_free = m.fleet.is_free[m.bid_step_of]
    m.program.require(Term(m.bid_steps), Term(m.running[m.bid_step_of], -m.bid_step_mw), upper=0, where=is_free)


def upper_operating_limit(m: Model) -> None:
    """Output, regulation and synchronized reserves fit under the limit together (MST 4.4.2.1)."""
    held = Term(m.mw), Term(m.regulation), Term(m.spin10), Term(m.sync30)
    m.program.require(*held, Term(m.running, -m.fleet.ceiling), upper=0, where=m.may_run)


def room_to_regulate_down(m: Model) -> None:
    """Output less regulation stays above minimum generation (MST 4.4.2.1; assumed)."""
    regulates = m.may_run & (m.fleet.regulation_mw > 0)
    m.program.require(Term(m.mw), Term(m.regulation, -1), Term(m.running, -m.fleet.floor), lower=0, where=regulates)


def ramp_rate(m: Model) -> None:
    """Output moves within its response rate between time points, but for a start or a stop (MST 4.4.1.4, 4.4.2.1)."""
    fleet = m.fleet
    moves = m.may_run | np.vstack([fleet.was_running, m.may_run[:-1]])
    leap = Term(m.start, -fleet.on_start), Term(m.stop, -fleet.on_stop)
    m.program.require(Term(m.mw), Term(m.mw_before, -1), *leap, upper=fleet.rise, where=moves)
    m.program.require(Term(m.mw_before), Term(m.mw, -1), *leap, upper=fleet.fall, where=moves)


def services_within_response_rate(m: Model) -> None:
    """Regulation is five minutes of ramp, spinning reserve ten, and with 30-minute reserve thirty (MST 4.4.1.2.1)."""
    ramp, spins = m.fleet.ramp, m.may_run & m.fleet.gives_reserves
    m.program.require(Term(m.regulation), upper=_REGULATION_MINUTES * ramp, where=m.may_run)
    m.program.require(Term(m.spin10), upper=TEN_MINUTES * ramp, where=spins)
    m.program.require(Term(m.spin10), Term(m.sync30), upper=THIRTY_MINUTES * ramp, where=spins)


def non_synchronized_only_while_off(m: Model) -> None:
    """A unit that is off holds reserve if it starts in that reserve's time (MST 4.4.1.2.1; assumed)."""
    capacity = m.fleet.stands_by
    m.program.require(Term(m.nonsync), Term(m.running, capacity), upper=capacity, where=m.fleet.is_free)


def starts_and_stops(m: Model) -> None:
    """A start is a change from off to running, and a stop the reverse (MST 4.4.1.4 (i) to (iii))."""
    change = Term(m.start), Term(m.stop, -1), Term(m.running, -1), Term(m.was_running)
    m.program.require(*change, lower=0, upper=0)
    is_free = m.fleet.is_free.any(axis=0)
    m.program.require(Term(m.start), Term(m.was_running), upper=1, where=is_free)
    m.program.require(Term(m.start), Term(m.running, -1), upper=0, where=is_free)


def minimum_run_time(m: Model) -> None:
    """A unit that this run starts stays on for an hour, or a qualified gas turbine for two (MST 4.4.1.4)."""
    starts = np.array([step.start for step in m.market.steps])
    since = (starts[:, None] - starts)[:, None, :]  # by step, unit and earlier step
    minimum = np.array([minimum_run_s(unit.resource) for unit in m.market.units])[:, None]
    still_binds = (since >= 0) & (since < minimum) & m.fleet.is_free.T
    recent = Term(np.broadcast_to(m.start.T, still_binds.shape), still_binds)
    m.program.require(Term(m.running, -1), recent, upper=0, where=still_binds.any(axis=-1))


def hourly_imports_stay_level(m: Model) -> None:
    """At a proxy bus that is scheduled hourly, an import is the same all hour (MST 4.4.1.2.2, 4.4.1.3, 4.4.4)."""
    follows = np.array([[each.follows_last for each in one.offers[1:]] for one in m.market.imports], bool)
    where = follows.reshape(m.imports[1:].shape[::-1]).T
    m.program.require(Term(m.imports[1:]), Term(m.imports[:-1], -1), lower=0, upper=0, where=where)


def no_downward_response(m: Model) -> None:
    """A unit that RTD commits for pricing cannot come down again (MST 4.4.2.4)."""
    is_free = m.fleet.is_free & (m.fleet.upper >= np.vstack([m.fleet.upper[:1], m.fleet.upper[:-1]]))
    m.program.require(Term(m.mw), Term(m.mw_before, -1), lower=0, where=is_free)


UNIT_CONSTRAINTS = (
    output_follows_the_bid,
    upper_operating_limit,
    room_to_regulate_down,
    ramp_rate,
    services_within_response_rate,
    non_synchronized_only_while_off,
    starts_and_stops,
    minimum_run_time,
    hourly_imports_stay_level,
)


def _loads(m: Model) -> Floats:
    """By step and zone."""
    loads = np.array(list(m.market.loads.values()), np.float64).T
    loads[0] += _NUDGE_BINDING_MW
    loads[1:] += _NUDGE_ADVISORY_MW
    return loads


def _within(zones: Sequence[str | None], regions: Sequence[frozenset[str]]) -> Mask:
    """By region and zone. A region with no zones is the whole state."""
    distinct = {region: [not region or zone in region for zone in zones] for region in set(regions)}
    return np.array([distinct[region] for region in regions], bool).reshape(len(regions), len(zones))
