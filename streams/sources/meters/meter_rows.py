"""A meter's readings, with a row for each hour or part of one."""

from collections.abc import Iterator
from functools import cache

from streams.sources.base import Reading, Record
from streams.sources.kinds import FileSet
from streams.sources.meters.energy import (
    EnergyHeading,
    Flow,
    Measure,
    energy_heading,
    measure_in,
    named_measure,
    reading_in,
)
from streams.sources.meters.layout import Layout, is_known
from streams.sources.meters.readings import Readings, type_of
from streams.sources.meters.row_times import has_times, row_times
from streams.sources.tables.cells import BadCell
from streams.sources.tables.events.event_types import event_column, listed, unknown_column, with_name
from streams.sources.tables.hours.headings import Role
from streams.sources.tables.name_hints import hint_of
from streams.sources.tables.table import Table, TableKind
from tariff.exact import ZERO, Number

_SUGGESTED = (
    "resource",
    "date",
    "hour",
    "hour_beginning",
    "hour_ending",
    "timestamp",
    "time_zone",
    "mwh",
    "kwh",
    "rev",
)
_SHARED_WITH_EVENTS = (None, "mwh", "mw", "export_mwh", "injection_mwh", "withdrawal_mwh")


def _energy_columns(layout: Layout) -> dict[int, EnergyHeading]:
    """Those that the reading is made of: energy rather than power, and the net rather than its channels."""
    found = {place: heading for place in layout.rest if (heading := energy_heading(layout.table.columns[place]))}
    found = {place: each for place, each in found.items() if not (each.measure and each.measure.is_power)} or found
    return {place: each for place, each in found.items() if "net" in each.words} or found


class _Channels:
    """Makes a row's reading of its energy columns."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._table, self.headings = layout, layout.table, _energy_columns(layout)
        flows = [heading.flow for heading in self.headings.values()]
        names = listed([self._table.header[place] for place in self.headings])
        if len(flows) > 2 or (len(flows) == 2 and flows.count(Flow.IN) != 1):
            raise layout.refusal(f"{names} could each be the reading; start the headings of the others with x_")
        if flows == [Flow.IN]:
            raise layout.refusal(f"{names} is only one side of the meter; add the other, or give the net as MWh")
        self._measures = {place: self._measure(place) for place in self.headings}
        self._totals = dict.fromkeys(Flow, ZERO)
        self._is_sideless = any(heading.is_sideless for heading in self.headings.values())
        self._table.numeric = list(self.headings)
        self._table.has_thousands = all(each and each.per_mega > 1 for each in self._measures.values())

    def _measure(self, place: int) -> Measure | None:
        layout, heading, name = self._layout, self.headings[place], self._table.header[place]
        named = named_measure(self._table)
        measure = layout.measure_of(place, heading.measure) or (named if layout.measure is None else None)
        if not measure and layout.measure is None:
            raise layout.refusal(f"{name}: has no unit; head it {name} MWh or {name} kWh, or add a UOM column")
        if measure and named and named.per_mega != measure.per_mega:
            self._table.note(f"{name} was read in {measure.name}, though its name or title says {named.name}")
        if measure:
            self._require_energy(place, measure)
        self._table.describe(place, f"{heading.flow.value}, in {measure.name if measure else 'the unit of its row'}")
        return measure

    def _require_energy(self, place: int, measure: Measure) -> None:
        """Power at an instant is not a period's energy."""
        stamp = self._layout.stamp()
        is_period = not stamp or stamp[1].marks or stamp[1].role is Role.HOUR
        if measure.is_power and not is_period and not self.headings[place].is_average:
            raise self._layout.refusal(
                f"{self._table.header[place]}: {measure.name} at an instant is not energy; if each is its period's"
                f" average, head it Average {measure.name}. Scans need rtd_mw too"
            )

    def read(self, cells: list[str]) -> tuple[Number | None, Measure]:
        table, stated = self._table, None
        if self._layout.measure is not None and (cells[self._layout.measure] or None in self._measures.values()):
            stated = table.cell(cells, self._layout.measure, measure_in)
        net: Number | None = ZERO
        measures = set()
        for place, heading in self.headings.items():
            measure = self._measures[place] or stated
            assert measure
            if measure.is_power:
                self._require_energy(place, measure)
            measures |= {measure, stated or measure}
            value = reading_in(table, cells, place)
            if value is None or net is None:
                net = None
            else:
                if self._is_sideless:
                    self._totals[heading.flow] += abs(value)
                net += -abs(value) if heading.flow is Flow.IN else value
        if len(measures) > 1:
            raise BadCell(f"the row is in both {' and '.join(sorted(each.name for each in measures))}; use one unit")
        return net, measures.pop()

    def note(self) -> None:
        names = {heading.flow: self._table.header[place] for place, heading in self.headings.items()}
        if not self._is_sideless:
            return
        way_out = "head the plant's output Injection and its use Withdrawal"
        if self._totals[Flow.IN] > self._totals[Flow.OUT] + self._totals[Flow.NET]:
            raise self._layout.refusal(
                f"{names[Flow.IN]} is the greater, so it may be what the grid received; {way_out}"
            )
        output = names.get(Flow.OUT) or names[Flow.NET]
        less = f", less {names[Flow.IN]}" if Flow.IN in names else ""
        self._table.note(f"the reading is {output}{less}, taken from the plant's side; to be sure, {way_out}")


class MeterRows(TableKind):
    title = "a meter's readings"

    def knows(self, column: str, reading: Reading) -> bool:
        heading = energy_heading(column)
        return is_known(column) or bool(heading and heading.measure)

    def identify(self, table: Table) -> str | None:
        layout, hint = Layout(table), hint_of(table)
        energy = _energy_columns(layout)
        if not energy or not has_times(layout):
            return None
        shared = (None, "mwh") if layout.stated_type else _SHARED_WITH_EVENTS
        if any(event_column(table.columns[place]) not in shared for place in layout.rest):
            return None
        headings = energy.values()
        if not layout.stated_type and not any(each.says_meter for each in headings):
            bare = all(table.columns[place] in ("mwh", "energy_mwh", "energy") for place in energy)
            if "demand_reduction" in hint.allows or (bare and hint.means("schedule") and layout.measure is None):
                return None
            instant = all(each.measure and each.measure.is_power and not each.is_average for each in headings)
            if instant and not hint.means("meter"):
                return None
        names = listed([table.header[place] for place in energy])
        return with_name(f"it has {names} by time", hint, "meter")

    def read(self, table: Table, file_set: FileSet) -> Iterator[Record]:
        layout = Layout(table)
        for place in layout.rest:
            if not energy_heading(table.columns[place].replace("gross", "")):
                raise unknown_column(table, place, set(_SUGGESTED).difference(table.columns))
        if layout.resource is None:
            raise layout.refusal("resource: a meter's table needs this column, which may be headed Unit")
        layout.describe()
        channels = _Channels(layout)
        kind = type_of(layout, says_meter=any(heading.says_meter for heading in channels.headings.values()))
        table.account.kind = f"a table of {kind} events"
        times, readings = row_times(layout, kind == "meter"), Readings(layout, kind)
        party = cache(table.party)
        for line, cells in layout.rows:
            if times.is_total(line, cells):
                continue
            try:
                table.require_fit(cells)
                resource, rev = table.cell(cells, layout.resource, party), layout.rev_in(cells)
                readings.add(times.add(line, (resource, rev), cells), resource, rev).set(*channels.read(cells))
                readings.see_quality(cells)
            except BadCell as error:
                readings.fault(line, error)
        channels.note()
        times.place()
        yield from readings.records(file_set)
