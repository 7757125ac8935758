"""Finds a day's file: at its own path while it is recent, and later in its month's zip."""

import asyncio
import io
import zipfile
import zlib
from datetime import date
from typing import NamedTuple

from streams.live.nyiso.catalog import DayFile, Layout
from streams.live.nyiso.site import LARGEST_BYTES, Download, FileFault, NoDownload, Site, Version
from streams.live.progress import Progress

DAILY_DAYS = 7  # for which the site keeps a file at its own path
_ZIPPED_AFTER_DAYS = 2


class Copy(NamedTuple):
    """Where a file was last read from, and which version that was."""

    path: str = ""
    version: Version = Version()


class Found(NamedTuple):
    body: bytes
    copy: Copy


class _Month(NamedTuple):
    asked: Copy
    answer: Download | NoDownload


class Downloads:
    def __init__(self, site: Site, layout: Layout) -> None:
        self._site, self._layout = site, layout
        self._month: _Month | None = None  # the last zip, since its days are read one after another

    async def fetch(self, file: DayFile, known: Copy, today: date, progress: Progress) -> Found | NoDownload:
        daily, monthly = self._layout.daily(file), self._layout.monthly(file)
        age_days = (today - file.day).days
        paths = [daily]
        if monthly and age_days >= _ZIPPED_AFTER_DAYS:
            paths = [monthly, daily] if age_days > DAILY_DAYS else [daily, monthly]
        for path in paths:
            asked = known if known.path == path else Copy(path)
            answer = await (self._get(asked, progress) if path == daily else self._from_zip(file, asked, progress))
            if isinstance(answer, Download):
                return Found(answer.body, Copy(path, answer.version))
            if answer is NoDownload.UNCHANGED:
                return answer
        return NoDownload.ABSENT

    def forget(self) -> None:
        self._month = None

    async def _get(self, asked: Copy, progress: Progress) -> Download | NoDownload:
        progress.counts["requests"] += 1
        answer = await self._site.get(asked.path, asked.version)
        if isinstance(answer, Download):
            progress.counts["bytes_downloaded"] += len(answer.body)
        return answer

    async def _from_zip(self, file: DayFile, asked: Copy, progress: Progress) -> Download | NoDownload:
        month = self._month
        if (
            not month
            or month.asked.path != asked.path
            or (month.answer is NoDownload.UNCHANGED and month.asked != asked)
        ):
            month = self._month = _Month(asked, await self._get(asked, progress))
        if isinstance(month.answer, NoDownload):
            return month.answer
        body = await asyncio.to_thread(_member, month.answer.body, asked.path, file.name)
        return NoDownload.ABSENT if body is None else Download(body, month.answer.version)


def _member(packed: bytes, path: str, name: str) -> bytes | None:
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if name not in archive.namelist():
                return None
            member = archive.getinfo(name)
            if member.file_size > LARGEST_BYTES or member.compress_type not in (
                zipfile.ZIP_STORED,
                zipfile.ZIP_DEFLATED,
            ):
                raise FileFault(
                    f"{path}: {name} is over the limit of {LARGEST_BYTES:,} bytes, or not packed by deflate"
                )
            with archive.open(member) as file:
                return file.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise FileFault(f"{path}: the archive is damaged or cut short: {error}") from None
