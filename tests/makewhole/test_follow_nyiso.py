"""`makewhole follow nyiso`, always with a --url on loopback."""

from datetime import date

import pytest

from streams.records import topics
from tests.support.files import written
from tests.support.nyiso_following import day_ahead, real_time
from tests.support.nyiso_site import NyisoSite
from tests.support.stack import Service, command

DAY = date(2024, 7, 15)


@pytest.mark.any_broker
def test_a_past_day_reaches_the_broker_and_so_does_its_correction(kafka, tmp_path):
    written(tmp_path, "20240715damlbmp_zone.csv", day_ahead(DAY))
    written(tmp_path, "20240715realtime_zone.csv", real_time(DAY))
    with Service(kafka, tmp_path / "home") as service, NyisoSite() as site:
        site.add_folder(tmp_path)
        follow = ("follow", "nyiso", "--url", site.url, "--since", DAY, "--until", DAY, "--once")
        assert "events published: 312;" in service.run(*follow).stderr
        written(tmp_path, "20240715damlbmp_zone.csv", day_ahead(DAY).replace(",20,", ",35,", 1))
        assert "events published: 1;" in service.run(*follow).stderr
        sent = [event for record in service.records(topics.PRICES) for event in record]
    assert [(event["price"], event["rev"]) for event in sent if "rev" in event] == [(35, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("url", "more", "message"),
    [
        ("http://me:secret@127.0.0.1:9", (), "with no password"),
        ("http://127.0.0.1:9", ("--until", DAY), "give --since too"),
        ("http://127.0.0.1:9", ("--ptid", 1, "--zones-only"), "give one of them"),
    ],
)
def test_options_that_cannot_be_followed(url, more, message):
    said = command("follow", "nyiso", "--url", url, *more, status=1).stderr
    assert message in said
    assert "secret" not in said
