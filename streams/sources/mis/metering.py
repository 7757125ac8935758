"""The JSON of NYISO's metering API, as submitted or as retrieved."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from settlement.clock import HOUR, day_of
from settlement.errors import Refused
from settlement.events import EVENT_TYPES, limits
from settlement.events.codec import encode
from settlement.events.resources import Meter
from settlement.events.values import Hour, shown
from streams.sources.base import Reading, Record
from streams.sources.directory import Directory
from streams.sources.kinds import FileSet, WholeFile, WholeFileKind
from streams.sources.mis.names import Names, Unregistered
from streams.sources.mis.notes import Notes
from streams.sources.nyiso.rows import exact
from streams.sources.opening import blocks
from streams.sources.tables.cells import BadCell, instants, one_instant, wall_time
from tariff.exact import ZERO, Number

_INJECTION, _WITHDRAWAL, _FLOW = "meterInjectionEnergyMwh", "meterWithdrawalEnergyMwh", "meterTieFlowMwh"
_REDUCTION = "meterDemandReductionMwh"
_PTIDS = {"generators": "genPtid", "ties": "tiePtid"}  # by the array that is read
_MEANINGS = {
    "genPtid": "the generator",
    "tiePtid": "the tie",
    "dateHour": "the hour",
    _INJECTION: "MWh",
    _WITHDRAWAL: "MWh, zero or less, added to the injection",
    _FLOW: "MWh",
}
_MARK = re.compile(rb'"(?:gen|tie|subzone)Ptid"\s*:|"(?:generators|ties)"\s*:\s*\[')
_EVENT = re.compile(rf'"type"\s*:\s*"(?:{"|".join(EVENT_TYPES)})"'.encode())
_PTID_KEY = re.compile(r'"(?:gen|tie)Ptid"\s*:')
_SPACE = re.compile(r"\s*")


class _Entry(dict[str, Any]):
    """A JSON object. Its numbers are their text."""

    line = 1
    repeats_a_key = False


class _Hour(NamedTuple):
    line: int
    ptid: int
    tie: bool
    hour: int
    injection: Number | None  # or a tie's flow
    withdrawal: Number | None
    withdrawal_is_null: bool = False


class MeteringJson(WholeFileKind):
    title = "NYISO's metering JSON"

    def identify(self, file: WholeFile) -> str | None:
        if file.head.lstrip()[:1] not in (b"{", b"[") or _EVENT.search(file.head) or not _MARK.search(file.head):
            return None
        return "it lists generators or ties by PTID"

    def read(self, file: WholeFile, file_set: FileSet) -> Iterator[Record]:
        name, reading, notes = file.source.name, file.reading, Notes()
        account, hours = reading.account(name), []
        account.times = "dateHour starts its hour, and has its own offset"
        for entry in _entries(_documents(file), name, reading):
            account.columns |= {key: _MEANINGS.get(key, "not read") for key in entry if key.isprintable()}
            try:
                hours.append(_hour(entry, name, notes))
            except BadCell as error:
                yield Record(name, entry.line, b"", str(error))
        if not account.columns:
            reading.note("has no readings of generators or ties", name)
        file_set.deferred.append(_meters(hours, name, file_set.directory, notes, reading))


def _documents(file: WholeFile) -> Iterator[Any]:
    """Several responses may follow each other in one file."""
    name, data = file.source.name, bytearray()
    for block in blocks(file.source, file.reading):
        data += block
        if len(data) > limits.DOCUMENT_BYTES or len(block) > limits.RECORD_BYTES:
            raise Refused(f"{name}: is past the limit for a single JSON document; retrieve fewer days at a time")
    text = data.decode(errors="replace")
    lines = _lines_of_entries(text)

    def entry(pairs: list[tuple[str, Any]]) -> _Entry:
        found = _Entry(pairs)
        found.repeats_a_key = len(found) < len(pairs)
        for key, _ in pairs:
            if key in _PTIDS.values():
                found.line = next(lines, 1)
        return found

    decoder = json.JSONDecoder(object_pairs_hook=entry, parse_float=str, parse_int=str, parse_constant=lambda _: None)
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise Refused(f"{name}:{error.lineno}: not JSON: {error.msg}; was it cut short?") from None
        except RecursionError:
            raise Refused(f"{name}: not NYISO's metering JSON: it is nested too deep") from None
        yield from document if isinstance(document, list) else [document]


def _lines_of_entries(text: str) -> Iterator[int]:
    line, at = 1, 0
    for key in _PTID_KEY.finditer(text):
        line, at = line + text.count("\n", at, key.start()), key.start()
        yield line


def _entries(documents: Iterator[Any], name: str, reading: Reading) -> Iterator[_Entry]:
    for document in documents:
        if not isinstance(document, _Entry) or document.repeats_a_key:
            raise Refused(f"{name}: not NYISO's metering JSON: expected an object with one array of generators or ties")
        if not document.keys().isdisjoint(_PTIDS.values()):  # an entry that was taken out of its array
            yield document
            continue
        failed = document.get("failedValidation")
        if isinstance(failed, dict) and any(failed.values()):
            raise Refused(f"{name}: is NYISO's report of readings that failed validation; give those that it accepted")
        for key, value in document.items():
            if key not in _PTIDS:
                if value and (isinstance(value, list) or (isinstance(value, dict) and _holds_readings(value))):
                    reading.note(f"{shown(key)} was not read: only the outermost generators and ties are", name)
            elif isinstance(value, list) and all(isinstance(each, _Entry) for each in value):
                yield from value
            elif value is not None:
                raise Refused(f"{name}: {key}: is not an array of readings")


def _holds_readings(value: dict[str, Any]) -> bool:
    return any(isinstance(value.get(key), list) for key in _PTIDS)


def _hour(entry: _Entry, file: str, notes: Notes) -> _Hour:
    if entry.repeats_a_key:
        raise BadCell("this entry has a field twice")
    tie = "tiePtid" in entry
    key = "tiePtid" if tie else "genPtid"
    ptid = _number(entry, key)
    if ptid is None or ptid.denominator != 1:
        raise BadCell(f"{key}: missing, or not a whole number")
    party, text = f"PTID {ptid}", str(entry.get("dateHour") or "")
    try:
        written = wall_time(text, None)
        hour = one_instant(text, instants(written.moment, written.zone))
        if hour % HOUR or not written.has_time_of_day:
            raise BadCell(f"{shown(text)} is not the start of an hour")
    except BadCell as error:
        raise BadCell(f"dateHour: {error}") from None
    if not written.zone:
        notes.add(file, "dateHour has no offset, and was taken as New York time", party, hour)
    for other in entry:
        if other.lower().endswith("mwh") and other not in _MEANINGS and entry[other] is not None:
            way_out = "; give it as a table of demand_reduction" if other == _REDUCTION else ""
            notes.add(file, f"{shown(other)} was not read{way_out}", party, hour)
    if tie:
        return _Hour(entry.line, int(ptid), tie, hour, _number(entry, _FLOW), None)
    injection, withdrawal = _number(entry, _INJECTION), _number(entry, _WITHDRAWAL)
    if injection and injection < 0:
        raise BadCell(f"{_INJECTION}: {entry[_INJECTION]} is negative; energy that is drawn goes in {_WITHDRAWAL}")
    if withdrawal and withdrawal > 0:
        raise BadCell(f"{_WITHDRAWAL}: {entry[_WITHDRAWAL]} is positive; NYISO writes a withdrawal as zero or less")
    return _Hour(entry.line, int(ptid), tie, hour, injection, withdrawal, withdrawal is None and _WITHDRAWAL in entry)


def _number(entry: _Entry, key: str) -> Number | None:
    value = entry.get(key)
    if value is None or value == "":
        return None
    if not isinstance(value, str):
        raise BadCell(f"{key}: is not a number")
    try:
        return exact(value)
    except BadCell as error:
        raise BadCell(f"{key}: {error}") from None


def _meters(hours: list[_Hour], file: str, directory: Directory, notes: Notes, reading: Reading) -> Iterator[Record]:
    names, unnamed, any_named = Names(directory), dict[int, tuple[int, BadCell]](), False
    withdrawing = {each.ptid for each in hours if each.withdrawal}  # only a generator that can withdraw has the field
    for each in hours:
        if each.injection is None or (each.withdrawal is None and each.ptid in withdrawing):
            notes.add(
                file, "the reading, or a part of it, is missing, so the hour is a gap", f"PTID {each.ptid}", each.hour
            )
            continue
        try:
            resource = names.of_meter(each.ptid, day_of(each.hour), each.tie)
        except BadCell as error:
            unnamed.setdefault(each.ptid, (each.line, error))
            continue
        any_named = True
        if not directory.registry.registered(resource, day_of(each.hour)):
            message = f"it was given NYISO's name, {resource}, which no file registers; add the registration to be sure"
            notes.add(file, message, f"PTID {each.ptid}", each.hour)
        if each.withdrawal_is_null:
            message = "the withdrawal is null, and was taken as zero, since no hour has one"
            notes.add(file, message, f"PTID {each.ptid}", each.hour)
        mwh = each.injection + (each.withdrawal or ZERO)
        yield Record(file, each.line, encode(Meter(resource=resource, hour=Hour(each.hour), mwh=mwh)))
    others = [fault for _, fault in unnamed.values() if any_named and isinstance(fault, Unregistered)]
    if others:  # a meter authority's file has ties and generators that are not ours to settle
        more = f", and those of {len(others) - 1:,} more," if len(others) > 1 else ""
        reading.note(f"{others[0]}. Its readings{more} were left out", file)
    yield from (Record(file, line, b"", str(fault)) for line, fault in unnamed.values() if fault not in others)
    notes.write(reading)
