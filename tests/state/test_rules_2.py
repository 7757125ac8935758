"""Days that were closed under revision 2, and that revision 3 reads otherwise, stay as they were."""

import shutil
from datetime import date

import pytest

from agents.settling.rounds import Settler
from settlement.statements.in_memory import under_revision
from state.restore import restore
from state.tables.days.live import LiveDay
from tariff.parameters import Rulebook
from tariff.revisions import CURRENT
from tests.stored.keep_restated import DISPUTED, PAST_CAPS, SRE_BEGINS
from tests.support import market as m
from tests.support.paths import ROOT
from tests.support.settling import work
from tests.support.stack import Service, clean_env, command

ARCHIVE = ROOT / "tests" / "stored" / "rules-2" / "archive"


@pytest.mark.parametrize(
    ("day", "today"),
    [
        (DISPUTED, "would move no amount, but would restate"),
        (SRE_BEGINS, "they also read hours of later days"),
        (PAST_CAPS, "say the same"),
    ],
)
def test_they_still_verify(day, today):
    said = command("verify", day, env=clean_env(archive=ARCHIVE)).stdout
    assert "version 1 verified" in said and "made by revision 2 of the rules" in said and today in said


@pytest.mark.server
def test_an_upgrade_reads_later_days_folders_and_leaves_the_versions_alone(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home", shards=1) as service:  # it never speaks to a broker
        shutil.copytree(ARCHIVE, service.home / "archive")
        store, begins, caps = service.store, date.fromisoformat(SRE_BEGINS), date.fromisoformat(PAST_CAPS)
        restore(store, Rulebook())
        work(store, Settler(store))
        views = store.archive.version(begins), LiveDay(store, begins)
        assert [m.amount(view.statement(), "bpcg_rt") for view in views] == ["5000.00", "3000.00"]
        assert (service.day_index.pending(begins), service.day_index.pending(caps)) == (True, False)
        disputed = date.fromisoformat(DISPUTED)
        views = store.archive.version(disputed), LiveDay(store, disputed)
        assert [m.amount(view.statement(), "dispute_resolution", "A") for view in views] == ["-300.00", "-233.33"]
        final = store.archive.version(caps)
        kinds = [[each.kind for each in view.statement().problems] for view in (final, under_revision(final, CURRENT))]
        assert [each.count("exemption_cap") for each in kinds] == [0, 2]
