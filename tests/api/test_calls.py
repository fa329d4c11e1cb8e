"""The calls that have one answer."""

import math
from datetime import timedelta

import pytest
from google.protobuf import json_format

from damcast.api.wire import timestamp
from damcast_schemas.v1 import messages_pb2
from tests.api.calls import reading, refused
from tests.driving import day
from tests.servers import until


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"value": None}, "value is missing"),
        ({"value": math.nan}, "value must be a finite number"),
        ({"value": -math.inf}, "value must be a finite number"),
        ({"time": None}, "time is missing"),
        ({"time": {"seconds": 2**62}}, "time must be"),
        ({"time": {"nanos": -1}}, "time must be"),
        ({"site": "a:b"}, "site 'a:b'"),
        ({"instrument": ""}, "instrument ''"),
    ],
)
def test_one_bad_reading_is_named_and_none_is_taken(client, change, words):
    with refused("INVALID_ARGUMENT", f"readings[1]: {words}"):
        client.Submit(readings=[reading("refused", 0, 1), reading("refused", 1, 1) | change])
    client.raise_alert(f"after {change}")
    with refused("NOT_FOUND"):
        client.ListReadings(instrument="refused")


def test_readings_are_paged_across_years_with_flags_and_corrections(client):
    days = range(-20_000, 0, 500)  # from before 1970
    client.submit([("old", when, 0.0) for when in reversed(days)])
    client.submit([("old", days[3], 0.1 + 0.2), ("old", 0, -9999)])
    until(lambda: "old" in [each.name for each in client.ListInstruments().instruments])
    until(lambda: len(client.ListReadings(instrument="old").readings) == 41)

    pages = list(client.pages("ListReadings", "readings", instrument="old", page_size=15))
    assert list(map(len, pages)) == [15, 15, 11]
    rows = [(each.time.ToMicroseconds(), each.value, each.flag) for page in pages for each in page]
    good = [(day(when), 0.1 + 0.2 if when == days[3] else 0.0, "good") for when in days]
    assert rows == [*good, (day(0), -9999, "code")]

    span = {"start": timestamp(day(days[2])), "end": timestamp(day(days[6])), "page_size": 2}
    within = client.pages("ListReadings", "readings", instrument="old", **span)
    assert list(within) == [pages[0][2:4], pages[0][4:6]]


def test_instruments_are_paged_across_sites(client):
    client.raise_alert("listed <b>", "north")
    whole = list(client.ListInstruments().instruments)
    pages = client.pages("ListInstruments", "instruments", page_size=math.ceil(len(whole) / 4))
    assert [(each.site, each.name) for page in pages for each in page] == sorted(
        (each.site, each.name) for each in whole
    )
    by_name = {each.name: each for each in whole}
    listed, unheard = by_name["listed <b>"], by_name["unheard"]
    assert (listed.site, listed.last_value, listed.level) == ("north", 11, "warning")
    assert (unheard.unit, unheard.HasField("last_value")) == ("mm", False)
    assert {each.site for each in client.ListInstruments(site="north").instruments} == {"north"}
    assert not client.ListReadings(instrument="unheard").readings


def test_a_forecast_is_watched_and_got_as_redis_has_it(client, served):
    watch = client.WatchForecasts(instrument="modelled")
    before = next(watch).resume_token
    client.submit([("modelled", when, 5 + when % 3 / 7) for when in range(6)])
    first = next(watch)
    assert (first.forecast.instrument, len(first.forecast.points)) == ("modelled", 3)
    resumed = client.WatchForecasts(instrument="modelled", resume_token=before)
    assert [next(resumed).resume_token, next(resumed)] == [before, first]

    def stored():
        return json_format.ParseDict(served.forecast("modelled"), messages_pb2.Forecast())

    until(lambda: client.GetForecast(instrument="modelled").forecast == stored())


def test_commands_are_carried_out_and_kept_in_the_history(client):
    alert = client.raise_alert("acted on")
    by = {"who": "night shift", "note": "seen"}
    client.submit([("acted on", 1, 21)])
    with refused("INVALID_ARGUMENT", "escalated to critical"):
        client.Acknowledge(id=alert.id, level=alert.level, **by)
    with refused("NOT_FOUND"):
        client.Acknowledge(id=alert.id[:-1], **by)
    with refused("INVALID_ARGUMENT", "can be shelved for up to"):
        client.Shelve(id=alert.id, duration=timedelta(days=91), **by)

    action = client.Acknowledge(id=alert.id, **by).action
    assert (action.action, action.alert, action.who, action.note) == ("ack", alert.id, "night shift", "seen")
    client.Shelve(id=alert.id, duration=timedelta(hours=8), **by)
    assert "since" in client.Rebaseline(instrument="acted on", since=alert.time, **by).action.message

    mine = {"instrument": "acted on", "kinds": ["limit"]}
    pages = list(client.pages("ListAlerts", "alerts", filter=mine, history=True, page_size=3))
    assert [[each.state for each in page] for page in pages] == [
        ["raised", "escalated", "acknowledged"],
        ["shelved"],
    ]
    assert list(client.ListAlerts(filter=mine).alerts) == pages[1]
    assert not client.ListAlerts(filter=mine | {"kinds": ["rate"]}).alerts


def test_open_alerts_are_paged(client):
    ours = {client.raise_alert(f"paged {number}", "north").id for number in range(5)}
    pages = list(client.pages("ListAlerts", "alerts", filter={"site": "north"}, page_size=2))
    ids = [each.id for page in pages for each in page]
    assert max(map(len, pages)) == 2
    assert len(ids) == len(set(ids)) and ours <= set(ids)


@pytest.mark.parametrize(
    ("method", "fields", "code", "words"),
    [
        ("Submit", {"readings": [{}] * 10_001}, "INVALID_ARGUMENT", "may have 10000"),
        ("GetForecast", {"instrument": "nothing"}, "NOT_FOUND", "no instrument 'nothing'"),
        ("GetForecast", {"instrument": "unheard"}, "NOT_FOUND", "no forecast"),
        ("GetForecast", {}, "INVALID_ARGUMENT", "instrument"),
        ("ListInstruments", {"site": "nort"}, "NOT_FOUND", "north"),
        ("ListInstruments", {"page_size": -1}, "INVALID_ARGUMENT", "page_size"),
        ("ListInstruments", {"page_token": "é"}, "INVALID_ARGUMENT", "token"),
        ("ListReadings", {"start": {"seconds": 1}, "end": {}}, "INVALID_ARGUMENT", "before start"),
        ("ListAlerts", {"filter": {"site": "nort"}}, "NOT_FOUND", "no site"),
        ("ListAlerts", {"filter": {"kinds": ["limits"]}}, "INVALID_ARGUMENT", "kind 'limits'"),
        ("Acknowledge", {"id": "x"}, "INVALID_ARGUMENT", "who"),
        ("Acknowledge", {"id": "x", "who": "x", "level": "red"}, "INVALID_ARGUMENT", "level 'red'"),
        ("Shelve", {"id": "x", "who": "x"}, "INVALID_ARGUMENT", "duration"),
        ("Rebaseline", {"instrument": "nothing", "who": "x"}, "NOT_FOUND", "nothing"),
    ],
)
def test_a_wrong_request_has_a_status_and_a_reason(client, method, fields, code, words):
    with refused(code, words):
        getattr(client, method)(**fields)
