"""Empty tables to fill in."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from makewhole.terminal import say
from settlement.errors import Refused


def template(
    kind: Annotated[
        str | None, typer.Argument(metavar="TYPE", help="An event type, such as meter. Without one, list them.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A new .csv or .xlsx file.", show_default="standard output")
    ] = None,
) -> None:
    """Write the header of a table of events, and say what goes in each column."""
    from settlement.events import EVENT_TYPES
    from settlement.events.codec import unknown

    if kind is None:
        if output:
            raise Refused("--output needs a TYPE; `makewhole template` lists them")
        for name, each in sorted(EVENT_TYPES.items()):
            summary, _, _ = inspect.cleandoc(each.__doc__ or "").partition("\n")
            print(f"{name:24}{summary}")
        return
    if kind not in EVENT_TYPES:
        raise Refused(f"{unknown('type', kind, EVENT_TYPES)} `makewhole template` lists them")
    guide = _guide(kind)
    if output:
        _save(kind, guide, output)
    else:
        print(",".join(guide), flush=True)
    say(f"\n{inspect.cleandoc(EVENT_TYPES[kind].__doc__ or kind)}\n")
    for name, hint in guide.items():
        say(f"  {name:{max(map(len, guide))}}  {hint}")
    say("\nOptional columns can be left empty or removed. A time with no zone is New York's.")


def _guide(kind: str) -> dict[str, str]:
    from streams.sources.tables.events.columns import columns_of
    from streams.sources.tables.events.event_types import types_with

    columns = {name: column for name, column in columns_of(kind).items() if column.shown}
    guide = {name: f"{'required' if c.required else 'optional'}  {c.spelling.hint}" for name, c in columns.items()}
    guide["rev"] = "optional  a whole number; a correction has a higher one"
    guide["void"] = "optional  true withdraws the fact"
    return guide if types_with(columns) == [kind] else {"type": f"required  {kind}, in every row"} | guide


def _save(kind: str, guide: dict[str, str], path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise Refused(f"{path}: the name must end in .csv or .xlsx")
    try:
        with path.open("xb") as file:  # it may have been filled in
            file.write(_workbook(kind, guide) if path.suffix.lower() == ".xlsx" else f"{','.join(guide)}\n".encode())
    except OSError as error:
        raise Refused(f"{path}: {error.strerror or error}") from None
    say(f"wrote {path}")


def _workbook(kind: str, guide: dict[str, str]) -> bytes:
    from io import BytesIO

    from openpyxl import Workbook
    from openpyxl.comments import Comment
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, packed = Workbook(), BytesIO()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = kind, "A2"
    for place, (name, hint) in enumerate(guide.items(), 1):
        cell, column = sheet.cell(1, place, name), sheet.column_dimensions[get_column_letter(place)]
        cell.font, cell.comment = Font(bold=hint.startswith("required")), Comment(hint, "makewhole")
        column.width = max(20, len(name) + 2)
        if hint.endswith("a name"):
            column.number_format = "@"  # or 007 would become 7
    book.save(packed)
    return packed.getvalue()
