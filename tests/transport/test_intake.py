import json
from datetime import UTC, datetime

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from damcast.config.service import Config
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput
from damcast.journal import READINGS_PER_RECORD
from damcast.times import to_micros
from damcast.transport.intake import check, to_records
from damcast_schemas import Reading

CONFIG = Config(sites={"itaipu": SiteSettings(timezone="America/Sao_Paulo")})
TIME = datetime(2012, 3, 4, 10, 30, tzinfo=UTC)
GOOD = {"instrument": "PZ1", "time": "2012-03-04T10:30:00Z", "value": 202.1}


def message(**fields) -> bytes:
    return json.dumps(GOOD | fields).encode()


def without(field: str) -> bytes:
    return json.dumps({name: value for name, value in GOOD.items() if name != field}).encode()


@pytest.mark.parametrize(
    "given_message",
    [
        message(),
        message(site=""),
        message(site=None),
        message(value="202.1"),
        message(value="2.021e2"),
        message(unit="m", more={"nested": [1]}),
        message(time="2012-03-04T07:30:00-03:00"),
        message(time="2012-03-04T10:30:00.000000000Z"),
        b"\xef\xbb\xbf" + message(),
    ],
)
def test_spellings_of_one_reading(given_message):
    reading = check(given_message, CONFIG)
    assert reading == Reading(site="default", instrument="PZ1", time=TIME, value=202.1)
    assert reading.time.tzinfo is UTC


@pytest.mark.parametrize("value", [0, -9999, 1e308, 5e-324, 0.1 + 0.2, 10**30])
def test_values_are_kept_exactly(value):
    kept = check(message(value=value), CONFIG).value
    assert type(kept) is float
    assert kept == float(value)


def test_a_time_without_a_zone_is_read_in_the_sites():
    assert check(message(site="itaipu", time="2012-03-04T07:30:00"), CONFIG).time == TIME


REJECTIONS = [
    (None, "empty"),
    (b"", "empty"),
    (b"{broken", "not JSON"),
    (b"[1]", "one JSON object"),
    (b'{"note": "\xff"}', "not UTF-8"),
    (b'{"note":' + b"[" * 30_000 + b"]" * 30_000 + b"}", "nested"),
    (message(note="x" * 70_000), "bytes; a reading may have"),
    (without("value"), "value is missing"),
    (without("time"), "time is missing"),
    (without("instrument"), "instrument is missing"),
    (message(value=None), "value is missing"),
    (message(value=True), "value .* not true"),
    (message(value=[1]), "value .* not an array"),
    (message(value=float("nan")), "value .* not NaN"),
    (message(value=float("-inf")), "value .* not -Infinity"),
    (message(value="NaN"), "value must be a finite"),
    (message(value="1_000"), "value must be a finite"),
    (message(value="1e999"), "value .* too large"),
    (message(value=10**400), "value .* too large"),
    (message(value=7).replace(b"7}", b"1e999}"), "value .* too large"),
    (message(time=1330857000), "time must be a string"),
    (message(time="04/03/2012"), "time must be RFC 3339"),
    (message(time="2012-03-04T10:30:00"), "no zone.*sites.default.timezone"),
    (message(time="0001-01-01T00:00:00+14:00"), "time must be in the years"),
    (message(site="itaipu", time="9999-12-31T23:59:59"), "time must be in the years"),
    (message(site="a/b"), "site 'a/b'"),
    (message(site=0), "site must be a string"),
    (message(instrument=""), "instrument ''"),
    (message(instrument="a\nb"), "instrument .* printable"),
]


@pytest.mark.parametrize(("given_message", "reason"), REJECTIONS, ids=[reason for _, reason in REJECTIONS])
def test_a_rejection_names_its_cause(given_message, reason):
    with pytest.raises(BadInput, match=reason):
        check(given_message, CONFIG)


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(exclude_categories=())),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)
altered = st.dictionaries(st.sampled_from(["site", *GOOD]), anything).map(lambda fields: message(**fields))


@given(st.binary() | altered)
def test_every_message_is_a_reading_or_a_rejection(given_message):
    try:
        reading = check(given_message, CONFIG)
    except BadInput as error:
        assert len(msgspec.json.encode(str(error))) < 1000
    else:
        assert check(msgspec.json.encode(reading), CONFIG) == reading


def test_records_keep_each_sites_order_and_are_bounded():
    count = 2 * READINGS_PER_RECORD + 2
    readings = [Reading(site="ab"[n % 2], instrument=f"P{n}", time=TIME, value=n) for n in range(count)]
    records = to_records(iter(readings), at=7)
    full = READINGS_PER_RECORD
    assert [(r.site, len(r.values)) for r in records] == [("a", full), ("b", full), ("a", 1), ("b", 1)]
    assert records[0].values + records[2].values == list(range(0, count, 2))
    assert (records[3].at, records[3].instruments, records[3].times) == (
        7,
        [f"P{count - 1}"],
        [to_micros(TIME)],
    )
