"""`makewhole.settle`, for notebooks and scripts. Every command imports this file, so what is heavy loads on a call."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    import pyarrow as pa

    from streams.sources.base import Reading

_File = str | os.PathLike[str]
_Edition = Literal["restated", "2010"]
_Stamps = Literal["start", "end"]
_Lbmp = Literal["realtime", "damlbmp", "rtlbmp"]
_Dates = Literal["month-first", "day-first"]

# A workbook is read with Python's warnings off. Two threads that did so in turns could leave them off for good.
_READING = Lock()


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the place and the cause."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """All the days that the files hold. Each table has the same columns however few its rows."""

    lines: "pa.Table"
    """The statements' lines, each with its quality. A positive amount is paid to the party."""
    intervals: "pa.Table"
    """Each resource's dispatch intervals, with their metrics."""
    problems: "pa.Table"
    """What is missing, in conflict or doubtful. A charge that lacks an input may have no line, and show only here."""
    warnings: tuple[str, ...]
    """What the readers skipped or assumed."""
    moved: "pa.Table | None" = None
    """Only with `what_if`: the lines that would move. The other tables then hold the what-if's figures."""

    def __repr__(self) -> str:
        counts = (f"{name}: {len(part):,}" for name, part in vars(self).items() if part is not None)
        return f"<makewhole.Result {', '.join(counts)}>"


def settle(
    *files: _File,
    edition: _Edition | None = None,
    parameters: _File | None = None,
    corrections: _File | Iterable[_File] = (),
    what_if: _File | Iterable[_File] = (),
    tags: _File | None = None,
    hold_scans: bool = False,
    longest_hold: int | None = None,
    rtd_stamps: _Stamps | None = None,
    meter_stamps: _Stamps | None = None,
    lbmp: _Lbmp | None = None,
    dates: _Dates | None = None,
    skip_bad: bool = False,
) -> Result:
    """Settle files as `makewhole settle` does. A partial day is settled as far as it goes, and marked so.

    It prints nothing, starts no process, and reads no MAKEWHOLE_* variable.

    Args:
        files: Events, or the files of a historian, a meter system or NYISO; or folders of them.
        edition: Which text of the tariff to settle by. By default that of `parameters`, or else the restated one.
        parameters: A TOML file that overrides the tariff's constants, by effective date.
        corrections: Files that stand above the others, each above the one before it.
        what_if: Files to lay over the days, with base points and prices held as they were. See `Result.moved`.
        tags: A historian's tag map.
        hold_scans: The historian wrote only changes, so each reading holds until the next.
        longest_hold: No reading holds for more seconds than this. By default, an hour.
        rtd_stamps: Which end of its interval a time in GEN_RTD marks.
        meter_stamps: Which end of its period a meter's bare time stamp marks.
        lbmp: What a renamed price file of NYISO's holds: five-minute, day-ahead or hourly prices.
        dates: How to read a date such as 03/04/2024.
        skip_bad: Go on past bad lines, and list them in `warnings`.

    Raises:
        InputError: A file or an argument cannot be used.
    """
    from decimal import ROUND_HALF_EVEN, Context, DivisionByZero, InvalidOperation, Overflow, localcontext

    from settlement.errors import Refused
    from streams.sources.base import Reading

    if not files:
        raise InputError("files: give at least one file or folder")
    _require_choice("edition", edition, _Edition)
    _require_choice("rtd_stamps", rtd_stamps, _Stamps)
    _require_choice("meter_stamps", meter_stamps, _Stamps)
    _require_choice("lbmp", lbmp, _Lbmp)
    _require_choice("dates", dates, _Dates)
    reading = Reading(
        corrections=_paths("corrections", corrections),
        tags=None if tags is None else _path("tags", tags),
        hold_scans=_switch("hold_scans", hold_scans),
        longest_hold_s=_longest_hold(longest_hold),
        rtd_stamps=rtd_stamps,
        meter_stamps=meter_stamps,
        lbmp=lbmp,
        dates=dates,
        skip_bad=_switch("skip_bad", skip_bad),
    )
    paths = [_path("files", each) for each in files]
    overrides = None if parameters is None else _path("parameters", parameters)
    # Python's defaults, since the caller's own precision would round the numbers that are read.
    usual = Context(28, ROUND_HALF_EVEN, -999_999, 999_999, 1, 0, [], [DivisionByZero, InvalidOperation, Overflow])
    try:
        with localcontext(usual):
            return _settled(paths, _paths("what_if", what_if), reading, edition, overrides)
    except Refused as error:
        raise InputError(str(error)) from None


def _settled(
    paths: Sequence[Path], what_if: Sequence[Path], reading: "Reading", edition: str | None, parameters: Path | None
) -> Result:
    import pyarrow as pa

    from makewhole.options import read_rulebook
    from makewhole.reading import NO_DAY, remarks
    from makewhole.what_if import MOVED_LINES, remarks_on
    from settlement.analysis.what_if.documents import STATUS, line_rows
    from settlement.analysis.what_if.supposing import Supposition
    from settlement.analysis.what_if.working import settle_what_if
    from settlement.model.statement import Intervals, Statement
    from settlement.statements.in_memory import settle_days
    from streams.exports import flat_tables as flat
    from streams.exports.arrow import batches, schema_of
    from streams.sources.loading import load
    from streams.sources.what_if import load_what_if

    rulebook = read_rulebook(edition, parameters)
    with _READING:
        book = load(paths, reading)
        supposition = Supposition(load_what_if(what_if, paths, reading, book), book) if what_if else None
    warnings = [*remarks(reading), *([] if book.days() else [NO_DAY])]
    days: Iterable[tuple[Statement, Intervals]]
    if supposition:
        moves = list(settle_what_if(book, supposition, rulebook, intervals=True))
        days, mark = [(each.after, each.intervals_after or {}) for each in moves], {"status": STATUS}
        rows = (row for each in moves for row in line_rows(each))
        moved = pa.Table.from_batches(batches(MOVED_LINES, rows), schema_of(MOVED_LINES))
        warnings = [*remarks_on(supposition, moves), *warnings]
    else:
        days = ((each.statement, each.intervals) for each in settle_days(book, book.days(), rulebook))
        mark, moved = {}, None
    lines: list[pa.RecordBatch] = []
    intervals: list[pa.RecordBatch] = []
    problems: list[pa.RecordBatch] = []
    for statement, own in days:
        lines += batches(flat.STATEMENTS, ({**row, **mark} for row in flat.statement_rows(statement)))
        intervals += batches(flat.INTERVALS, flat.interval_rows(statement, own))
        problems += batches(flat.PROBLEMS, flat.problem_rows(statement))
    return Result(
        lines=pa.Table.from_batches(lines, schema_of(flat.STATEMENTS)),
        intervals=pa.Table.from_batches(intervals, schema_of(flat.INTERVALS)),
        problems=pa.Table.from_batches(problems, schema_of(flat.PROBLEMS)),
        warnings=tuple(warnings),
        moved=moved,
    )


def _paths(argument: str, given: _File | Iterable[_File]) -> tuple[Path, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        given = [given]
    return tuple(_path(argument, each) for each in given)


def _path(argument: str, given: object) -> Path:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str):
        several = argument == "files" and isinstance(given, list | tuple | set | Iterator)
        advice = "; for several, write settle(*paths)" if several else ""
        raise InputError(f"{argument}: needs a str or a Path, not {type(given).__name__}{advice}")
    if not text or "\0" in text:  # an empty one would stand for the whole working directory
        raise InputError(f"{argument}: {text!r} is not a path")
    return Path(os.path.expanduser(text))


def _require_choice(argument: str, given: object, choices: object) -> None:
    if given is not None and not (isinstance(given, str) and given in get_args(choices)):
        raise InputError(f"{argument}: {given!r} is not one of {', '.join(map(repr, get_args(choices)))}")


def _switch(argument: str, given: object) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{argument}: {given!r} is not True or False")
    return given


def _longest_hold(given: object) -> int:
    from settlement.events.limits import SPAN_S
    from streams.sources.base import LONGEST_HOLD_S
    from tariff.performance import SCAN_S

    if given is None:
        return LONGEST_HOLD_S
    if not isinstance(given, int) or not SCAN_S <= given <= SPAN_S:
        raise InputError(f"longest_hold: {given!r} is not a whole number of seconds from {SCAN_S} to {SPAN_S:,}")
    return given
