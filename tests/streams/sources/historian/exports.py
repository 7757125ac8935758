"""Writes an export, and reads its scans back as seconds past 14:00 and megawatts."""

from streams.sources.loading import Reading
from tests.support.files import scans, written

TWO_PM = 1721066400  # 2024-07-15 14:00 in New York
ROWS = "Unit,Timestamp,MW,RTD MW\n"
LONG = "Tag,Timestamp,Value\n"
MAP = "tag,resource,field\nP.NET,U,mw\nP.BASE,U,rtd_mw\n"


def at(second):
    whole, ms = divmod(round(second * 1000), 1000)
    return f"2024-07-15 {14 + whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}" + (f".{ms:03}" if ms else "")


def tag_rows(tag, *readings):
    return "".join(f"{tag},{at(second)},{value}\n" for second, value in readings)


def options(folder, tags=None, **more):
    return Reading(tags=tags and written(folder, "tags.csv", tags), **more)


def files(folder, *texts):
    return [written(folder, f"{name}.csv", text) for name, text in zip("abcd", texts, strict=False)]


def read(folder, *texts, **more):
    """The scans as (second, output, RTD base point, AGC base point), and the notes as one text."""
    reading = options(folder, **more)
    found = scans(*files(folder, *texts), reading=reading)
    said = "\n".join([*reading.bad, *reading.notes]).replace(f"{folder}/", "")
    return [(when - TWO_PM, *(each / 1000 for each in kw)) for _, when, _, *kw in found], said


def outputs(found):
    return {second: mw for second, mw, _, _ in found}
