"""A corrected rule leaves what is final as it was. The stored days were made by the release of revision 1."""

import json
import shutil
from datetime import date

import pytest

from settlement.statements.in_memory import settle_days
from state.tables import keys
from tariff.parameters import ParameterError, Rulebook
from tariff.revisions import CURRENT, Correction
from tests.stored.keep import load
from tests.stored.keep_restated import OPEN, POISONED, RESTATED, UNMOVED
from tests.support import market as m
from tests.support.paths import ROOT
from tests.support.stack import Service, clean_env, command, eventually

pytestmark = pytest.mark.any_broker
STORED = ROOT / "tests" / "stored" / "rules-1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_verify_and_explain_work_a_version_under_its_own_revision():
    env = clean_env(archive=STORED / "archive")
    said = command("verify", RESTATED, env=env).stdout
    assert "version 1 verified" in said and "made by revision 1 of the rules" in said
    assert "UNIT_1 bpcg_rt day: archived 500.00, today 200.00" in said
    assert "say the same" in command("verify", UNMOVED, env=env).stdout
    found = json.loads(command("explain", RESTATED, m.UNIT, "bpcg_rt", "--format", "json", env=env).stdout)
    assert (found["amount"], found["worked"], found["rules_revision"]) == ("500.00", "500.00", 1)


def test_an_upgrade_settles_open_days_again_and_leaves_final_ones_pending(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        shutil.copytree(STORED / "archive", service.home / "archive")
        load(STORED / "keys.jsonl", service.store.redis)
        final, before = service.statement(RESTATED), service.statement(OPEN)
        assert (before["totals"]["bpcg_rt"], before["rules_revision"]) == ("500.00", 1)

        worker = service.start_worker()
        eventually(lambda: service.statement(OPEN)["totals"]["bpcg_rt"] == "200.00")
        service.await_settled()
        assert service.statement(OPEN)["rules_revision"] == CURRENT
        assert service.store.settings()["format"] == str(keys.FORMAT)  # which stops a worker of revision 1
        found = service.days()
        assert (found[RESTATED]["pending"], found[UNMOVED]["pending"]) == (True, False)
        assert "HUGE: its daily uplift is not settled" in found[POISONED]["faults"][0]
        assert "unchanged at version 1" in service.run("close", UNMOVED).stdout

        changed = json.loads(service.run("diff", RESTATED, "--format", "json").stdout)
        (line,) = changed["lines"]
        cause = changed["changes"][line["changes"][0]]
        assert (line["charge"], line["change"], changed["parameters"]) == ("bpcg_rt", "-300.00", [])
        assert (cause["kind"], cause["before"], cause["after"]) == ("rules", 1, CURRENT)
        assert Correction.PROFIT_BELOW_SCHEDULE.text in service.run("diff", RESTATED).stdout

        assert service.statement(RESTATED) == final
        assert "version 2" in service.run("close", RESTATED, "--force").stdout
        assert service.run("verify", RESTATED).stdout.count("verified") == 2
        versions = service.day_index.versions(date.fromisoformat(RESTATED))
        assert [each.manifest.rules_revision for each in versions] == [1, CURRENT]
        assert contents(service.home / "archive" / RESTATED / "v1") == contents(STORED / "archive" / RESTATED / "v1")
        assert worker.process.poll() is None


@pytest.mark.parametrize(
    ("case", "charge", "first", "today"),
    [
        ("bpcg-buy-back-profit", "bpcg_rt", "500.00", "200.00"),
        ("bpcg-reserve-revenue-at-schedule", "bpcg_rt", "500.00", "180.00"),
        ("bpcg-testing-and-start-up-types", "bpcg_rt", "1500.00", "500.00"),
    ],
)
def test_each_revision_still_runs(case, charge, first, today):
    book = m.book_of(map(json.loads, (m.CASES / f"{case}.jsonl").read_text().splitlines()))
    found = [next(settle_days(book, book.days(), Rulebook(revision=n))).statement for n in (1, CURRENT)]
    assert [m.amount(each, charge) for each in found] == [first, today]


def test_no_file_of_parameters_chooses_the_revision():
    with pytest.raises(ParameterError, match="unknown parameter 'revision'"):
        Rulebook("revision = 1")
