"""Advisory events and the inputs of dispatch pass through the commands on files, and change nothing."""

import json
import logging

from typer.testing import CliRunner

from makewhole.cli import app
from tests.support.advised import advised_mw, advised_price
from tests.support.following import Followed
from tests.support.market import at, held_down, write_events
from tests.support.paths import ROOT

SAMPLES = [ROOT / "tests" / "support" / "samples" / f"{name}.jsonl" for name in ("advisory", "dispatch")]
EVENTS = [json.loads(line) for path in SAMPLES for line in path.read_text().splitlines()]
RIVALS = [event | {"mw": 1} for event in EVENTS if "mw" in event]
OTHER_DAYS = [advised_mw(1, day="2024-07-20"), EVENTS[4] | {"start": at(day="2024-07-01"), "end": at(day="2099-01-01")}]


def printed(*args):
    done = CliRunner().invoke(app, [*map(str, args), "--format", "json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_they_make_no_day_and_their_conflicts_are_on_no_statement(tmp_path, monkeypatch):
    monkeypatch.setattr("gc.disable", lambda: None)
    day = write_events(tmp_path / "day.jsonl", held_down())
    extra = write_events(tmp_path / "extra.jsonl", EVENTS + RIVALS + OTHER_DAYS)
    assert printed("settle", day, extra) == printed("settle", day)
    assert printed("settle", extra)["days"] == []

    inspected = printed("inspect", day, extra)
    assert inspected["days"] == printed("inspect", day)["days"] and inspected["files"][1]["days"] == []
    notes = "\n".join(inspected["notes"])
    assert f"the advisory_basepoint event for UNIT_1 {at(13, 55)} at {at(14)}" in notes
    assert "advisory events change no statement" in notes and "only `makewhole dispatch` reads them" in notes


def test_a_folder_sends_them_and_each_run_may_replace_the_last_in_its_file(tmp_path, caplog):
    def saved(events):
        inbox.write("run.jsonl", "".join(json.dumps(event) + "\n" for event in events))
        return [(each["type"], each.get("rev", 0), each.get("void", False)) for each in inbox.run()]

    inbox = Followed(tmp_path)
    assert sorted(saved(EVENTS + OTHER_DAYS)) == sorted((each["type"], 0, False) for each in EVENTS + OTHER_DAYS)
    kept = [each for each in EVENTS + OTHER_DAYS if not each["type"].startswith("advisory")]
    with caplog.at_level(logging.INFO):
        assert saved([*kept, advised_price(60, 0, 60, 0)]) == [("advisory_lbmp", 0, False)]
        assert saved([*kept, advised_price(61, 0, 60, 0)]) == [("advisory_lbmp", 1, False)]
    assert "read run.jsonl" in caplog.text and "no rows" not in caplog.text
