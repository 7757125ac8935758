"""Joins all the downloads that are read together, whatever their order, and the out-of-merit periods."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from settlement.clock import day_of
from settlement.errors import Refused
from streams.sources.base import Reading, Record
from streams.sources.directory import Directory
from streams.sources.kinds import FileSet
from streams.sources.mis.events import Generator, GeneratorEvents
from streams.sources.mis.generator_rows import GeneratorRow, Status
from streams.sources.mis.intervals import Clock, stamps_of
from streams.sources.mis.names import Names
from streams.sources.mis.notes import Notes, when
from streams.sources.mis.out_of_merit import Period, Periods
from streams.sources.mis.starts import StartupCurve

_WHICH_STANDS = "give the file that stands with --correction, or publish it alone with a higher --rev"


class Gathered:
    """What the files of the family hold."""

    def __init__(self) -> None:
        self.rows: list[GeneratorRow] = []
        self.curves: list[StartupCurve] = []
        self.periods: list[Period] = []


def gathered(file_set: FileSet, reading: Reading) -> Gathered:
    return file_set.gathering(Gathered, lambda found: _joined(found, file_set.directory, reading))


def _joined(found: Gathered, directory: Directory, reading: Reading) -> Iterator[Record]:
    notes, names = Notes(), Names(directory)
    periods = Periods(found.periods, notes)
    rtd = [row for row in found.rows if row.market == "RTD"]
    clock, undecided = None, None
    try:
        clock = Clock(rtd, stamps_of(rtd, reading), notes) if rtd else None
    except Refused as error:
        undecided = error  # `inspect` still describes the other files
    by_name: defaultdict[str, list[GeneratorRow]] = defaultdict(list)
    for row in found.rows:
        by_name[row.name].append(row)
    for name, rows in sorted(by_name.items()):
        errors: list[Record] = []
        dam, ham, dispatch = (_standing(rows, market, notes, errors) for market in ("DAM", "HAM", "RTD"))
        intervals = list(clock.intervals(list(dispatch.values()))) if clock else []
        generator = Generator(dam, ham, intervals, _curves(name, found.curves, reading, errors))
        _note_renaming(rows, names, reading)
        yield from errors
        yield from GeneratorEvents(generator, names, periods, notes).records()
    yield from periods.errors
    if undecided:
        raise undecided
    periods.note_the_rest()
    notes.write(reading)
    if not found.rows:
        for curve in found.curves:
            reading.note("gives nothing by itself; read it with the GEN_SCH and GEN_RTD that it prices", curve.file)


def _weight(row: GeneratorRow) -> tuple[bool, int, int, Status]:
    """A bid that failed validation replaces nothing."""
    return row.stated.status is not Status.FAILED, row.origin.rank, row.origin.made, row.stated.status


def _standing(rows: Sequence[GeneratorRow], market: str, notes: Notes, errors: list[Record]) -> dict[int, GeneratorRow]:
    """For each time, a correction's row or the latest. Of equal rows the earliest stands, so that its file stays."""
    by_time: defaultdict[int, list[GeneratorRow]] = defaultdict(list)
    for row in rows:
        if row.market == market:
            by_time[row.at].append(row)
    standing = {}
    for at, rivals in sorted(by_time.items()):
        rivals.sort(key=lambda row: (-row.origin.rank, row.origin.made, row.origin.file, row.line))
        best = max(rivals, key=_weight)
        standing[at] = next(row for row in rivals if row.stated == best.stated)
        for row in rivals:
            if row.stated == best.stated or row.origin.rank < best.origin.rank:
                continue
            if _weight(row) == _weight(best):
                cause = f"{row.name}'s {market} row for {when(at)} conflicts with {best.origin.file}:{best.line}"
                errors.append(Record(row.origin.file, row.line, b"", f"{cause}; {_WHICH_STANDS}"))
            elif row.stated.status >= Status.REJECTED and row.origin.made < best.origin.made:
                notes.add(
                    row.origin.file, f"the later download in {best.origin.file} differs, and stands", row.name, at
                )
    return standing


def _curves(name: str, curves: Sequence[StartupCurve], reading: Reading, errors: list[Record]) -> list[StartupCurve]:
    own = sorted(curve for curve in curves if curve.name == name and curve.points)
    highest = max((curve.rank for curve in own), default=0)
    own = [curve for curve in own if curve.rank == highest]
    for one, other in combinations(own, 2):
        if one.points == other.points:
            continue
        if one.made == other.made:
            cause = f"{name}'s start-up costs conflict with {one.file}:{one.line}"
            errors.append(Record(other.file, other.line, b"", f"{cause}; {_WHICH_STANDS}"))
        else:
            message = "its start-up costs differ from another U_COMM's; a day takes the first downloaded since it began"
            reading.note(message, other.file)
    return own


def _note_renaming(rows: Sequence[GeneratorRow], names: Names, reading: Reading) -> None:
    for file, name, ptid, day in sorted({(row.origin.file, row.name, row.stated.ptid, day_of(row.at)) for row in rows}):
        if (resource := names.of_generator(name, ptid, day)) != name:
            reading.note(
                f"{name} is not registered, so it was taken for {resource}, the only resource with PTID {ptid}; always"
                " give the registration with this file",
                file,
            )
