"""Invoices from an archive that revision 1 wrote: across the upgrade, and with a folder damaged.

tests/stored/invoices-1/make.py says what its three versions of 2024-06-10 hold. The invoices beside it are those that
the release of revision 1 printed.
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from hashlib import sha256

import pytest

from makewhole.commands.analysis.invoicing import invoices_of
from makewhole.commands.analysis.lookup import StoredDays
from settlement.clock import hours_of
from settlement.errors import Refused
from settlement.invoices.records import invoices_document
from state.archive.layout import Archive
from state.archive.upgrades import record_upgrade, upgrades
from tariff.revisions import CURRENT
from tests.support.invoiced import ASSUMED, DAY, PAID, D, charged, items, times, withheld
from tests.support.paths import ROOT
from tests.support.stack import clean_env, command

STORED = ROOT / "tests" / "stored" / "invoices-1"
TABLES = STORED / "rates.csv", STORED / "adjustments.csv"
OLD = {each["month"]: each for each in map(json.loads, (STORED / "invoices.jsonl").read_text().splitlines())}
RECORD = "upgrades/revision-2/upgrade.json"
LATE_METER = {("GENCO_1", "balancing_energy"): 66_000}  # 1,100 MWh at $60, on a reading that revision 2 sets aside


@pytest.fixture
def today(monkeypatch):
    def set_to(day):
        for module in ("state.archive.upgrades", "makewhole.commands.analysis.invoicing"):
            monkeypatch.setattr(f"{module}.time", lambda: hours_of(D(day))[12])

    set_to("2026-01-05")
    return set_to


@pytest.fixture
def root(tmp_path, today, monkeypatch):
    monkeypatch.setenv("MAKEWHOLE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("MAKEWHOLE_REDIS", raising=False)
    shutil.unpack_archive(STORED / "archive.tar.xz", tmp_path / "archive")
    return tmp_path / "archive"


def printed(root, *months, tables=TABLES):
    found = invoices_of(StoredDays(None, str(root)), [D(f"{month}-01") for month in months], *tables, None)
    return dict(zip(months, map(invoices_document, found), strict=True))


def upgrade(root, today, day):
    today(day)
    record_upgrade(Archive(str(root)))
    today("2026-01-05")


def since(revision, day):
    """The upgrades of an archive that went from the revision before this one to today's on one day."""
    return dict.fromkeys(range(revision, CURRENT + 1), D(day))


def rewrite(folder, **heading):
    """As if the version had been closed with another heading."""
    details, manifest = (json.loads((folder / name).read_text()) for name in ("details.json", "manifest.json"))
    details["statement"] |= heading
    (folder / "details.json").write_text(text := json.dumps(details))
    manifest["checksums"]["details.json"] = sha256(text.encode()).hexdigest()
    manifest |= {name: value for name, value in heading.items() if name not in ("ordered", "received")}
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_with_no_record_every_past_invoice_is_as_it_was_printed(root):
    assert printed(root, *OLD) == OLD
    assert withheld(OLD["2024-10"]) == LATE_METER
    assert [path.name for path in root.iterdir()] == [DAY]


@pytest.mark.parametrize(
    ("day", "taken_back_on", "unbacked_reversal"),
    [
        ("2024-11-07", "2024-10", False),
        ("2024-11-08", "2025-03", False),  # the true-up's own date
        ("2025-01-08", "2025-03", True),  # that of the reversals
        ("2025-04-08", None, True),  # that of the close-out
    ],
)
def test_an_upgrade_changes_no_issued_invoice_and_no_cent_moves_twice(
    root, today, day, taken_back_on, unbacked_reversal
):
    upgrade(root, today, day)
    found = printed(root, *OLD)
    for month in (month for month in OLD if OLD[month]["date"] <= day):
        assert found[month] == OLD[month]

    so_far = {}
    for invoice in (invoice for document in found.values() for invoice in document["invoices"]):
        for item in (item for item in invoice["items"] if item["charge"]):
            key = invoice["customer"], item["charge"]
            assert Decimal(item["invoiced_before"]) == so_far.get(key, 0)
            so_far[key] = so_far.get(key, 0) + Decimal(item["amount"])
    held = ASSUMED | PAID if taken_back_on else {}
    assert charged(*found.values()) == {k: v for k, v in charged(*OLD.values()).items() if k not in held}
    assert withheld(found["2025-03"]) == held | LATE_METER
    if taken_back_on:
        assert charged(found[taken_back_on]).items() >= times(-1, ASSUMED).items()

    def reversals(customer):
        return [amount for each in found.values() for amount in items(each, customer, ["reversal"]).values()]

    assert (reversals("LSE_A"), reversals("LSE_C")) == (["750.00"], ["-90.00"] if unbacked_reversal else [])


def test_an_order_after_an_old_close_out_reopens_only_its_own_day(root, today):
    """A copy of the day stands in for the next one. Invoices know a version's day by its folder."""
    upgrade(root, today, "2025-05-01")
    shutil.copytree(root / DAY / "v3", other := root / "2024-06-11" / "v1")
    rewrite(other, day="2024-06-11", version=1, closed_at=hours_of(D("2025-06-20"))[12], ordered=True, rules_revision=2)
    (found,) = printed(root, "2025-06").values()
    assert [each["run"] for each in found["service_months"]] == ["initial", "ordered"]
    assert (charged(found)["CSP", "demand_incentive"], withheld(found)) == (350, LATE_METER)


def test_the_record_is_written_once(root, today):
    today("2024-10-01")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(record_upgrade, [Archive(str(root)) for _ in range(8)]))
    upgrade(root, today, "2024-12-01")
    assert json.loads((root / RECORD).read_text()) == {"format": 1, "revision": 2, "day": "2024-10-01"}
    assert (upgrades(Archive(str(root))), list((root / "staging").iterdir())) == (since(2, "2024-10-01"), [])


def test_without_a_record_the_first_close_of_a_revision_is_its_upgrade(root, today):
    assert upgrades(Archive(str(root))) == since(2, "2026-01-05")
    rewrite(root / DAY / "v3", rules_revision=2)
    assert upgrades(Archive(str(root))) == {2: D("2024-09-20")} | since(3, "2026-01-05")
    upgrade(root, today, "2025-02-03")
    assert json.loads((root / RECORD).read_text())["day"] == "2024-09-20"
    assert upgrades(Archive(str(root))) == {2: D("2024-09-20")} | since(3, "2025-02-03")


def test_a_close_of_a_later_revision_is_the_upgrade_to_those_that_were_skipped(root):
    rewrite(root / DAY / "v3", rules_revision=CURRENT)
    assert upgrades(Archive(str(root))) == since(2, "2024-09-20")


def test_the_record_of_an_earlier_release_stays_and_bounds_nothing_later(root, today):
    (root / RECORD).parent.mkdir(parents=True)
    (root / RECORD).write_text('{"format":1,"revision":2,"day":"2024-10-01"}')
    upgrade(root, today, "2025-02-03")
    assert upgrades(Archive(str(root))) == {2: D("2024-10-01")} | since(3, "2025-02-03")


def test_a_lost_record_is_no_later_than_the_next_one(root, today):
    upgrade(root, today, "2024-10-01")
    (root / RECORD).unlink()
    assert upgrades(Archive(str(root))) == since(2, "2024-10-01")


def test_an_archive_of_revision_2_alone_has_followed_it_throughout(root, today):
    for folder in (root / DAY).glob("v?"):
        rewrite(folder, rules_revision=2)
    upgrade(root, today, "2025-02-03")
    assert (upgrades(Archive(str(root))), (root / RECORD).exists()) == (since(3, "2025-02-03"), False)
    assert withheld(printed(root, "2024-10")["2024-10"])["CSP", "edrp"] == 2240


def test_an_archive_that_no_earlier_revision_wrote_to_has_no_upgrade(root, tmp_path):
    for folder in (root / DAY).glob("v?"):
        rewrite(folder, rules_revision=CURRENT)
    for archive in (Archive(str(root)), Archive(str(tmp_path / "empty"))):
        record_upgrade(archive)
        assert (upgrades(archive), set(archive.files.names_in()) - {DAY}) == ({}, set())
    assert withheld(printed(root, "2024-10")["2024-10"])["CSP", "edrp"] == 2240


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is damaged"), ('{"format":1,"revision":2,"day":"2024-1', "is damaged"), ('{"format":9}', "has format 9")],
)
def test_a_record_that_cannot_be_read_is_neither_replaced_nor_guessed(root, today, text, message):
    upgrade(root, today, "2024-10-01")
    (root / RECORD).write_text(text)
    record_upgrade(Archive(str(root)))
    with pytest.raises(Refused, match=f"upgrade.json {message}"):
        printed(root, "2024-10")


def cut(path):
    path.write_bytes(path.read_bytes()[:100])


DAMAGE = {
    "details cut": lambda folder: cut(folder / "details.json"),
    "details gone": lambda folder: (folder / "details.json").unlink(),
    "manifest cut": lambda folder: cut(folder / "manifest.json"),
    "manifest gone": lambda folder: (folder / "manifest.json").unlink(),
    "lines cut": lambda folder: cut(folder / "lines.parquet"),
    "folder gone": shutil.rmtree,
}


def outcomes(root):
    """The months that are refused, and those that say they could not list what is held. All else is as it was."""
    refused, warned = [], []
    for month, old in OLD.items():
        try:
            found = printed(root, month, tables=(TABLES[0], None))[month]
        except Refused as error:
            assert f"needs {DAY}, which cannot be read" in str(error) and f"archive/{DAY}/v" in str(error)
            refused.append(month)
            continue
        assert charged(found) == charged(old)
        if found.get("unreadable_days"):
            warned.append(month)
        else:
            assert withheld(found) == withheld(old)
    return refused, warned


@pytest.mark.parametrize("damage", ["details cut", "details gone", "manifest cut", "manifest gone", "lines cut"])
def test_a_damaged_version_stops_only_the_invoices_that_take_it(root, damage):
    """Version 3 was closed on September 20, between the invoices of 2024-08 and 2024-09."""
    DAMAGE[damage](root / DAY / "v3")
    assert outcomes(root) == (["2024-10", "2025-03"], ["2024-09"])


@pytest.mark.parametrize("damage", ["details cut", "manifest cut", "manifest gone"])
def test_a_damaged_first_version_does_not_stop_other_months(root, damage):
    DAMAGE[damage](root / DAY / "v1")
    assert outcomes(root)[0] == ["2024-06", "2024-10", "2025-03"]


@pytest.mark.parametrize("name", ["v3/scans", "v3/facts", "v3/hours", "v2/facts", "v1/facts"])
def test_held_data_is_never_worked_around_a_damaged_file(root, today, name):
    """With the late meter timely, the day is billed again from its stored hours; otherwise from its scans."""
    if name == "v3/hours":
        rewrite(root / DAY / "v3", received="2024-09-09")
    upgrade(root, today, "2024-10-01")
    cut(root / DAY / f"{name}.parquet")
    with pytest.raises(Refused, match=f"needs {DAY}, .*{name}.parquet is damaged"):
        printed(root, "2024-10")


def test_a_version_that_is_gone_may_be_on_any_run_or_be_an_order(root):
    DAMAGE["folder gone"](root / DAY / "v3")
    assert outcomes(root)[0] == ["2024-10", "2025-03", "2025-04", "2025-05", "2025-06"]


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_a_later_month_stops_no_earlier_invoice(root, today, damage):
    shutil.copytree(root / DAY / "v1", later := root / "2024-12-10" / "v1")
    later.with_suffix(".published").touch()
    rewrite(later, day="2024-12-10", closed_at=hours_of(D("2024-12-11"))[12])
    DAMAGE[damage](later)
    upgrade(root, today, "2025-12-01")
    assert printed(root, "2024-06", "2024-10") == {month: OLD[month] for month in ("2024-06", "2024-10")}
    with pytest.raises(Refused, match="needs 2024-12-10"):
        printed(root, "2024-12")


def test_when_the_books_opened_is_not_guessed(root):
    """If the lost day was closed first, the past could no longer be filled in when the other was closed."""
    (lost := root / "2024-04-10").mkdir()
    (lost / "v1.published").touch()
    with pytest.raises(Refused, match="the books may have opened with the close of 2024-04-10"):
        printed(root, "2024-06")
    assert printed(root, "2024-07")["2024-07"]["unreadable_days"] == ["2024-04-10"]


def test_a_reversal_is_not_decided_without_the_month_that_it_corrects(root, today):
    upgrade(root, today, "2024-10-01")
    cut(root / DAY / "v3" / "details.json")
    with pytest.raises(Refused, match=f"needs {DAY}"):
        printed(root, "2024-12")


@pytest.mark.slow
def test_the_command_says_what_is_held_and_what_is_damaged(root, today, tmp_path):
    upgrade(root, today, "2024-10-01")

    def run(month, status=0):
        env = clean_env(home=tmp_path / "home", archive=root, rates=TABLES[0], adjustments=TABLES[1])
        return command("invoice", month, env=env, status=status)

    true_up = run("2024-10")
    assert "Held, until its reading comes, or unless `makewhole close DAY --ordered` lets it in:" in true_up.stdout
    assert f"day-ahead reductions of {DAY} have no reading" in true_up.stderr
    assert "for LSE_C (A correction that never comes) is not reversed" in run("2024-12").stderr
    cut(root / DAY / "v3" / "details.json")
    assert f"{DAY}/v3/details.json does not match its checksum" in run("2024-10", status=1).stderr
    assert f"no amount here rests on {DAY}" in run("2024-09").stderr


def test_the_command_prints_payments_the_advisory_and_the_calendar(root, tmp_path):
    (payments := tmp_path / "p.csv").write_text("month,customer,date,amount\n2024-06,LSE_A,2024-08-15,1250\n")
    (notices := tmp_path / "n.csv").write_text("month,date,notice\n2024-06,2025-03-20,advisory_close_out\n")
    env = clean_env(home=tmp_path / "home", archive=root, rates=TABLES[0], payments=payments, notices=notices)

    def run(*flags):
        return " ".join(command("invoice", "2024-06", *flags, env=env).stdout.split())

    # It owes $2,550. Interest for 30 days is 8.20 on what it paid, and 8.52 on the rest.
    assert "LSE_A -1,250.00 -1,300.00 -16.72 30 days overdue" in run("--customer", "LSE_A", "--as-of", "2024-08-15")
    assert "replaces that of 2025-02-10. Its review ends on 2025-04-14" in run("--advisory")
    assert run("--calendar").endswith("2025-05-08 Close-out invoice Manual 1.4")
