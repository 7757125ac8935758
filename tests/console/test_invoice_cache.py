"""However many ask, a month's invoices are drawn up once, one month at a time, and few may wait."""

import asyncio
import shutil
from datetime import date
from threading import Event
from types import SimpleNamespace

import pytest

from console.views import invoice_cache, invoice_inputs
from console.views.invoice_cache import MOST_WAITING, MOST_WAITING_EACH, Busy, InvoiceCache
from console.views.invoice_inputs import TableFiles
from settlement.invoices.consolidated import invoices
from state.archive.layout import Archive
from tests.support.paths import ROOT

JUNE, OCTOBER = date(2024, 6, 1), date(2024, 10, 1)


@pytest.fixture
def drawing(tmp_path, monkeypatch):
    """A cache whose work waits for `gate`, and the months that it has drawn up."""
    shutil.unpack_archive(ROOT / "tests/stored/invoices-1/archive.tar.xz", tmp_path)
    day_index, gate, months = SimpleNamespace(store=SimpleNamespace(archive=Archive(str(tmp_path)))), Event(), []

    def gated(history, month, *args, **options):
        gate.wait()
        months.append(month)
        return invoices(history, month, *args, **options)

    monkeypatch.setattr(invoice_cache, "invoices", gated)
    monkeypatch.setattr(invoice_inputs, "REUSE", 0)
    yield InvoiceCache(lambda: day_index, TableFiles(None, None)), gate, months
    gate.set()


def test_a_month_is_drawn_up_once_until_the_archive_changes(drawing, tmp_path):
    cache, gate, months = drawing
    gate.set()
    day, aside = tmp_path / "2024-06-10", tmp_path / "aside"
    aside.mkdir()

    async def held():
        all_drawn = await asyncio.gather(*(cache.drawn(OCTOBER, date(2025, 1, n), f"caller {n}") for n in range(1, 21)))
        return {sum(each.cents for one in drawn.invoices.invoices for each in one.held) for drawn in all_drawn}

    async def before_and_after_a_close():
        for path in list(day.glob("v3*")):
            path.rename(aside / path.name)
        before = await held()
        for path in list(aside.iterdir()):
            path.rename(day / path.name)
        return before, await held()

    assert asyncio.run(before_and_after_a_close()) == ({0}, {6_600_000})
    assert months == [OCTOBER, OCTOBER]


def test_a_day_is_settled_without_its_held_data_once_for_all_invoices(drawing, monkeypatch):
    cache, gate, _ = drawing
    gate.set()
    asyncio.run(cache.drawn(OCTOBER, None, "first"))
    monkeypatch.delattr("settlement.invoices.holds.InMemoryDay")
    september = asyncio.run(cache.drawn(date(2024, 9, 1), None, "first")).invoices
    assert [each.cents for one in september.invoices for each in one.held] == [6_600_000]


def test_few_may_wait_and_a_request_that_gives_up_loses_no_work(drawing, monkeypatch):
    cache, gate, months = drawing

    async def refusal(month, asker):
        with pytest.raises(Busy) as raised:
            await cache.drawn(month, None, asker)
        return "started" if "still" in str(raised.value) else "refused"

    async def ask():
        with monkeypatch.context() as patch:
            patch.setattr(invoice_cache, "_WAIT_S", 0)
            assert await refusal(JUNE, "first") == "started"
            greedy = [await refusal(date(2020, n, 1), "greedy") for n in range(1, 13)]
            others = [await refusal(date(2021, n, 1), f"other {n}") for n in range(1, 13)]
        assert (greedy.count("started"), others.count("started")) == (
            MOST_WAITING_EACH,
            MOST_WAITING - MOST_WAITING_EACH - 1,
        )
        gate.set()
        return await cache.drawn(JUNE, None, "first")

    assert len(asyncio.run(ask()).invoices.invoices) == 6
    assert months.count(JUNE) == 1
