"""Joins the tags of each resource into scans, whichever files they are in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from settlement.clock import TimeSpan, stamp
from streams.sources.base import Reading, Record
from streams.sources.historian.ending import HELD_ON, Ending, outlasts
from streams.sources.historian.export import HOLD_ADVICE, Export, counted, spacing_doubt
from streams.sources.historian.holding import DAY_S, SCAN_MS, Holds, LastStamps, holds, scan_start
from streams.sources.historian.readings import (
    BLANK,
    LINE_BITS,
    NO_READINGS,
    Flags,
    Longs,
    Readings,
    by_second,
    end_to_end,
    in_order,
    joined,
    nearest_second,
)
from streams.sources.historian.series import series_records
from streams.sources.historian.tags import Field, TagMap, listed

HELD_SCANS = 50_000_000  # that holding may add to the readings: nearly ten years of one resource
_SEAM_S = 300  # a longer time between two files may be a file that is missing


@dataclass
class _Source:
    """One field of one resource, as the files give it."""

    tag: str
    parts: list[Readings] = field(default_factory=list)
    spans: list[TimeSpan] = field(default_factory=list)  # from its first reading in each file to that file's end

    def make_way_for(self, correction: Readings) -> None:
        """It replaces all from its first reading to its last."""
        first, last = correction.at_ms.min(), correction.at_ms.max()
        self.parts = [part.where((part.at_ms < first) | (part.at_ms > last)) for part in self.parts]


class Joiner:
    def __init__(self, exports: Sequence[Export], tag_map: TagMap, reading: Reading) -> None:
        self._exports, self._map, self._reading = exports, tag_map, reading
        self._files: list[str] = []
        self._notes: defaultdict[tuple[str, str], set[str]] = defaultdict(set)  # resources, by file and message
        self._last_stamps, self._held_scans = LastStamps(), 0

    def records(self) -> Iterator[Record]:
        resources, seen = self._resources()
        for resource in sorted(resources):
            yield from self._resource_records(resource, resources.pop(resource))
        for (file, message), names in self._notes.items():
            self._reading.note(f"{listed(names)}: {message}", file)
        absent = [tag.name for tag in self._map.tags.values() if tag.name not in seen]
        if absent and (len(absent) < len(self._map.tags) or any(export.unmapped for export in self._exports)):
            self._reading.note(f"{self._map.file}: no file has a reading of {listed(absent)}")

    def _resources(self) -> tuple[dict[str, dict[Field, _Source]], set[str]]:
        resources: defaultdict[str, dict[Field, _Source]] = defaultdict(dict)
        seen = set()
        reading = self._reading
        for number, export in enumerate(sorted(self._exports, key=lambda each: (reading.rank(each.file), each.file))):
            self._files.append(export.file)
            self._last_stamps.merge(export.last_stamps)
            while export.span and export.tags:
                tag, readings = export.tags.pop()
                seen.add(tag.name)
                readings = readings._replace(origin=readings.origin | number << LINE_BITS)
                end = export.held_until() if reading.hold_scans else export.span.end
                for target in tag.targets:
                    source = resources[target.resource].setdefault(target.field, _Source(tag.name))
                    if reading.rank(export.file):
                        source.make_way_for(readings)
                    source.parts.append(readings)
                    source.spans.append(TimeSpan(int(scan_start(readings.at_ms.min())), end))
        return resources, seen

    def _resource_records(self, resource: str, sources: dict[Field, _Source]) -> Iterator[Record]:
        readings = dict.fromkeys(Field, NO_READINGS)
        for name, source in sources.items():
            readings[name], clashes = in_order(end_to_end(source.parts))
            source.parts.clear()
            for row in range(len(clashes.one.at_ms)):
                yield self._clash(source.tag, clashes.one.where(row), clashes.other.where(row))
        chief = next(readings[name] for name in Field if name in sources)
        file, line = self._place(chief.origin[0])
        if lacking := [name for name in (Field.MW, Field.RTD) if name not in sources]:
            has = " and ".join(name for name in Field if name in sources)
            advice = "give the file that has that tag, and name it in the tag map (--tags)"
            self._notes[file, f"has {has} but no {' or '.join(lacking)}, so it has no scans; {advice}"].add(resource)
            return
        join = self._held if self._reading.hold_scans else self._sampled
        for record in join(resource, sources, readings, file):
            yield record._replace(line=line) if record.error else record

    def _place(self, origin: object) -> tuple[str, int]:
        assert isinstance(origin, np.integer)
        file, line = divmod(int(origin), 1 << LINE_BITS)
        return self._files[file], line

    def _clash(self, tag: str, one: Readings, other: Readings) -> Record:
        first, second = sorted((one, other), key=lambda reading: int(reading.origin))
        (first_file, first_line), (file, line) = self._place(first.origin), self._place(second.origin)
        advice = "remove one, or give one a higher rev in a column"
        if file != first_file:
            advice = "name the file that is right with --correction, or publish it alone with --rev"
        cause = (
            f"{tag} is {int(second.kw) / 1000:,} MW at {stamp(int(nearest_second(second.at_ms)))},"
            f" but {int(first.kw) / 1000:,} MW in {first_file}:{first_line}; {advice}"
        )
        return Record(file, line, b"", cause)

    def _agc_spans(self, sources: dict[Field, _Source]) -> list[TimeSpan]:
        return _merged(sources[Field.AGC].spans, self._reading.longest_hold_s) if Field.AGC in sources else []

    def _sampled(
        self, resource: str, sources: dict[Field, _Source], readings: dict[Field, Readings], file: str
    ) -> Iterator[Record]:
        mw, rtd, agc = (by_second(readings[name]) for name in Field)
        scans, without_agc = joined(mw, rtd, agc, self._agc_spans(sources))
        stamps = [nearest_second(readings[name].at_ms) for name in Field]
        alone = ~_among(stamps[0], stamps[1])
        if Field.AGC in sources:
            alone |= ~_among(stamps[0], stamps[2]) & ~_among(stamps[0], scans.at)
        tags = " and ".join(sources[name].tag for name in Field if name in sources)
        if alone.all():
            yield Record(file, 0, b"", f"{tags} are never read at the same time, so they make no scan; {HOLD_ADVICE}")
            return
        if alone.any():
            left_out = f"{alone.sum():,} of {len(alone):,} readings of output have no base point at the same second"
            self._notes[file, f"{left_out}, and were left out; {HOLD_ADVICE}"].add(resource)
        elif doubt := spacing_doubt(scans.at, self._reading.longest_hold_s):
            self._notes[file, doubt].add(resource)
        if len(mw.at_ms) < (readings[Field.MW].kw > BLANK).sum():
            self._notes[file, "of several readings within one second, only the first was used"].add(resource)
        self._note_agc(resource, sources, file, without_agc)
        yield from series_records(resource, scans, self._files)

    def _held(
        self, resource: str, sources: dict[Field, _Source], readings: dict[Field, Readings], file: str
    ) -> Iterator[Record]:
        longest = self._reading.longest_hold_s
        together = _merged([span for source in sources.values() for span in source.spans], longest)
        held, agc_spans = dict.fromkeys(Field, Holds(NO_READINGS, NO_READINGS.at_ms, 0)), []
        ending = Ending(readings, self._reading.may_grow)
        for name, source in sources.items():
            spans = self._vouched(source, together, file)
            place = np.searchsorted([span.start for span in spans], scan_start(readings[name].at_ms), "right") - 1
            ends = np.array([span.end for span in spans])[place]
            until = np.minimum(ends, self._last_stamps.vouched(readings[name].at_ms))
            held[name] = holds(readings[name], ending.after(until), longest)
            if name is Field.AGC:
                agc_spans = _merged([span._replace(end=int(ending.after(span.end))) for span in spans], 1)
            if name is Field.MW and outlasts(held[name], until):
                self._notes[file, HELD_ON].add(resource)
            if held[name].lapsed:
                lapsed = f"{counted(held[name].lapsed, 'reading')} reached the longest hold, {longest:,} s"
                self._notes[file, f"{lapsed}, after which the scans are missing; see --longest-hold"].add(source.tag)
        output = held[Field.MW]
        self._held_scans += int((output.end_ms - output.readings.at_ms).sum()) // SCAN_MS - len(output.end_ms)
        if self._held_scans > HELD_SCANS:
            cause = f"holding makes more than the limit of {HELD_SCANS:,} scans; read fewer days or resources at once"
            yield Record(file, 0, b"", f"{resource}: {cause}")
            return
        without_agc = 0
        first_days, last_days = output.readings.at_ms // 1000 // DAY_S, (output.end_ms - 1) // 1000 // DAY_S
        for day in np.unique([first_days, np.minimum(first_days + 1, last_days), last_days]).tolist():
            mw, rtd, agc = (held[name].on_grid(TimeSpan(day * DAY_S, (day + 1) * DAY_S)) for name in Field)
            scans, defaulted = joined(mw, rtd, agc, agc_spans)
            without_agc += defaulted
            if len(scans.at) < len(mw.at_ms):
                self._notes[file, "has no scans where its output is known but a base point is not"].add(resource)
            yield from series_records(resource, scans, self._files)
        self._note_agc(resource, sources, file, without_agc)

    def _vouched(self, source: _Source, together: list[TimeSpan], file: str) -> list[TimeSpan]:
        """A tag is known to the end of its own files, or of its resource's others if those end soon after."""
        longest, spans = self._reading.longest_hold_s, []
        own = _merged(source.spans, longest)
        if len(own) < len(_merged(source.spans, _SEAM_S)):
            said = f"held from one file to the next across more than {_SEAM_S // 60} minutes; is a file missing?"
            self._notes[file, said].add(source.tag)
        for span in own:
            end = next(each.end for each in together if each.end >= span.end)
            if span.end < end <= span.end + longest:
                said = "held past the end of its own file, to the last stamp of its resource's other tags"
                self._notes[file, said].add(source.tag)
                span = span._replace(end=end)
            spans.append(span)
        return spans

    def _note_agc(self, resource: str, sources: dict[Field, _Source], file: str, without_agc: int) -> None:
        if without_agc and Field.AGC in sources:
            scans = f"{counted(without_agc, 'scan')} before or after the readings of {sources[Field.AGC].tag}"
            self._notes[file, f"the RTD base point stands in for the AGC one in {scans}"].add(resource)


def _among(seconds: Longs, ordered: Longs) -> Flags:
    found: Flags = np.searchsorted(ordered, seconds, "right") > np.searchsorted(ordered, seconds)
    return found


def _merged(spans: Iterable[TimeSpan], longest_gap_s: int) -> list[TimeSpan]:
    merged: list[TimeSpan] = []
    for span in sorted(spans):
        if merged and span.start < merged[-1].end + longest_gap_s:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged
