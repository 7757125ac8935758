"""A ledger that a release wrote opens in this one, and carries on."""

import pytest

from streams.live.ledger.database import FORMAT
from tests.stored.keep_ledger import load, write_files
from tests.support.following import Followed
from tests.support.paths import ROOT


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_ledger_sends_what_waited_and_goes_on_from_its_revisions(tmp_path, number):
    inbox = Followed(tmp_path)
    load(ROOT / f"tests/stored/ledger-{number}", inbox)
    write_files(inbox, 11, 2)
    assert [(each["mwh"], each["rev"]) for each in inbox.run()] == [(11, 1)]
    assert inbox.progress.counts["files_read"] == 0
    write_files(inbox, 12, 3)
    assert [(each["type"], each["rev"]) for each in inbox.run()] == [("meter", 2), ("scan_series", 2)]
