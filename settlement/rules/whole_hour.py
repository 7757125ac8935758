"""What a rule reads when it needs a resource's whole hour, once the intervals are settled."""

from collections.abc import Mapping, Sequence

from msgspec import Struct

from settlement.events.resources import Basepoint, Meter
from settlement.facts.market_hour import Missing
from settlement.facts.merging import FactSet
from settlement.intervals.terms import Terms
from settlement.model.charges import Cause
from settlement.model.results import Carry, IntervalRow
from tariff.exact import Dollars


class SettledInterval(Struct, gc=False):
    basepoint: Basepoint
    row: IntervalRow
    carry: Carry
    rates: dict[str, Dollars]  # by charge, in dollars an hour
    missing: dict[str, Missing]  # by charge
    cause: Cause = "dispatch"
    poor_regulation: bool = False
    below_plu: bool = False
    produced: bool = False
    idle: bool = False  # its scans show no output; with no scan, it is neither this nor produced


class WholeHour(Struct, gc=False):
    resource: str
    terms: Terms
    basepoints: Sequence[Basepoint]  # all of them, in order
    intervals: Sequence[SettledInterval]  # for those that overlap no other
    meter: Meter | None
    facts: FactSet
    nearby: Mapping[int, FactSet]  # the facts of the hours within reach, this one included
