import json

import pytest

from tests.support.files import facts, refusal, written
from tests.support.mis import read, registration, row, sch

IN, OUT = "meterInjectionEnergyMwh", "meterWithdrawalEnergyMwh"


def entry(hour=14, **readings):
    return {"genPtid": 23500, "dateHour": f"2024-07-15T{hour}:00:00-04:00", **(readings or {IN: 98.5, OUT: -0.5})}


def metering(tmp_path, *entries, **more):
    return written(tmp_path, "power.json", json.dumps({"generators": entries, **more}, indent=1))


@pytest.mark.parametrize(
    "layout", ['{"generators":[%s]}', '[{"generators":\n[%s\n]}]', '{"ties":[]}\n{"generators":[%s]}', "[%s]"]
)
def test_the_reading_is_the_exact_sum(tmp_path, layout):
    text = f'{{"genPtid":"23500","dateHour":"2024-07-15T18:00:00.000Z","{IN}":0.30000000000000000001,"{OUT}":-0.1}}'
    meters, notes = read("meter", written(tmp_path, "any.txt", layout % text), registration(tmp_path))
    assert meters == [
        {"type": "meter", "resource": "UNIT_1", "hour": "2024-07-15T14:00:00-04:00", "mwh": "0.20000000000000000001"}
    ]
    assert not notes


def test_ties_are_read_and_subzones_are_not(tmp_path):
    ties = [{"tiePtid": 23500, "dateHour": "2024-07-15T14:00:00-04:00", "meterTieFlowMwh": -7}]
    path = metering(tmp_path, entry(**{IN: 5}), ties=ties, subzones=[{"subzonePtid": 1}])
    meters, notes = read("meter", path, registration(tmp_path), registration(tmp_path, "TIE", kind="tie"))
    assert [(each["resource"], each["mwh"]) for each in meters] == [("TIE", -7), ("UNIT_1", 5)]
    assert "'subzones' was not read" in notes


def test_other_ptids_are_left_out_with_a_note_unless_none_is_ours(tmp_path):
    ties = [{"tiePtid": 7, "dateHour": "2024-07-15T14:00:00-04:00", "meterTieFlowMwh": -7}]
    meters, notes = read("meter", metering(tmp_path, entry(), ties=ties), registration(tmp_path))
    assert [each["mwh"] for each in meters] == [98]
    assert "PTID 7 belongs to no resource" in notes and "left out" in notes
    assert "PTID 7 belongs to no resource" in refusal(metering(tmp_path, ties=ties), registration(tmp_path))


def test_a_missing_reading_or_part_of_one_is_a_gap(tmp_path):
    path = metering(tmp_path, entry(), entry(15, **{IN: None}), entry(16, **{OUT: -1}), entry(17, **{IN: 9, OUT: None}))
    meters, notes = read("meter", path, registration(tmp_path))
    assert [each["mwh"] for each in meters] == [98]
    assert "15:00 EDT, and 2 more: the reading, or a part of it, is missing" in notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({OUT: 0.5}, f"{OUT}: 0.5 is positive"),
        ({IN: -1}, f"{IN}: -1 is negative"),
        ({IN: [1]}, f"{IN}: is not a number"),
        ({"genPtid": None}, "genPtid: missing"),
        (
            {"dateHour": "2024-07-15T14:59:59-04:00"},
            "dateHour: '2024-07-15T14:59:59-04:00' is not the start of an hour",
        ),
    ],
)
def test_a_bad_entry_is_refused_with_its_line(tmp_path, change, message):
    assert f"power.json:10: {message}" in refusal(
        metering(tmp_path, entry(13), entry() | change), registration(tmp_path)
    )


def test_a_document_that_is_cut_short_or_was_rejected_is_refused(tmp_path):
    assert "cut short" in refusal(written(tmp_path, "cut.json", metering(tmp_path, entry()).read_text()[:-9]))
    assert "failed validation" in refusal(metering(tmp_path, failedValidation={"generators": [entry()]}))


def test_a_shared_ptid_is_ambiguous_until_a_download_names_it(tmp_path):
    files = metering(tmp_path, entry()), registration(tmp_path), registration(tmp_path, "UNIT_2")
    assert "PTID 23500 is ambiguous, since UNIT_1, UNIT_2 share it" in refusal(*files)
    assert read("meter", *files, sch(tmp_path, row("14:00", "DAM", name="UNIT_2")))[0][0]["resource"] == "UNIT_2"


def test_a_resource_priced_at_its_zone_is_found_by_name(tmp_path):
    files = metering(tmp_path, entry()), registration(tmp_path, ptid=61752), sch(tmp_path, row("14:00", "DAM"))
    assert read("meter", *files)[0][0]["resource"] == "UNIT_1"


def test_only_the_registrations_of_that_day_count(tmp_path):
    later = registration(tmp_path, "UNIT_2", **{"from": "2024-07-16"})
    assert read("meter", metering(tmp_path, entry()), registration(tmp_path), later)[0][0]["resource"] == "UNIT_1"


def test_a_name_that_no_file_registers_is_used_with_a_note(tmp_path):
    (meter,), notes = read("meter", metering(tmp_path, entry()), sch(tmp_path, row("14:00", "DAM", name="ACME")))
    assert meter["resource"] == "ACME"
    assert "NYISO's name, ACME, which no file registers" in notes


def test_alone_it_asks_for_the_registrations(tmp_path):
    assert "add the file that registers your resources" in refusal(metering(tmp_path, entry()))


def test_an_event_that_carries_an_entry_is_still_an_event(tmp_path):
    event = {"x_from": entry(), "type": "meter", "resource": "A", "hour": "2024-07-15T14:00:00-04:00", "mwh": 1}
    assert facts(written(tmp_path, "a.jsonl", json.dumps(event)))[0]["mwh"] == 1
