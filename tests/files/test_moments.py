from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.bounds import EARLIEST, LATEST
from damcast.errors import BadInput
from damcast.files.moments import looks_like_clock, looks_like_serial, looks_like_time, parse_times, zone_in
from damcast.times import MINUTE, rfc3339, to_datetime, to_micros

pytestmark = pytest.mark.filterwarnings("error")
PARIS = ZoneInfo("Europe/Paris")
NAIVE = datetime.fromisoformat


def column(cells):
    return pd.Series(cells, index=range(2, len(cells) + 2), dtype=object)


def parse(dates, clocks=None, zone=UTC, order=None, series=None):
    return parse_times(column(dates), clocks and column(clocks), zone, order, series)


def read(*args, **kwargs):
    times, valid, _ = parse(*args, **kwargs)
    return [rfc3339(int(t))[:-1] if ok else None for t, ok in zip(times, valid, strict=True)]


WRITTEN = {
    "2024-03-15T13:05:00": [
        "2024-03-15T13:05Z", "2024-3-15 13:5:0", "2024-03-15T10:05:00-03:00", "2024-03-15 18:35 +0530",
        "20240315T130500Z", "2024/03/15 1:05 p. m.", "15.03.2024 13h05", "15/3/24 13.05", "15-03-2024 1305",
        "3/15/24 1:05\u202fPM", "\xa0 15-MAR-24 13:05 ", "Fri Mar 15 13:05:00 UTC 2024", "13:05 15/03/2024",
        "Friday, March 15th, 2024 at 1:05pm", "sexta-feira, 15 de março de 2024 às 13h05min",
        "vendredi 15 mars 2024 à 13 h 05", "15 de marzo del 2024, 13:05 hrs", "2024-03-15 06:05 PDT",
        "Fri, 15 Mar 2024 10:05:00 GMT-3", "2024-03-15T14:05+01:00[Europe/Paris]", NAIVE("2024-03-15 13:05"),
        NAIVE("2024-03-15 13:04:59.998"),
    ],
    "2024-08-01T00:00:00": [
        "1er août 2024", "1º de agosto de 2024", "ago/24",
        "Aug 2024", "2024-08", "08/2024", "2024-07-31 24:00",
        "2024-08-01 12:00 AM", "01AOUT2024", "Aug 1, 2024 12 a.m.", date(2024, 8, 1),
    ],
    "2024-02-13T00:00:00": ["mar. 13 févr. 2024", "mar 13/02/2024", "13 fev 2024"],
    "2024-01-31T10:00:00.250000": ["2024-01-31 10:00:00,25", "2024-01-31T10:00:00.250000001"],
    "1950-01-31T00:00:00": ["31/01/50"],
    "2049-01-31T00:00:00": ["31/01/49"],
}  # fmt: skip


@pytest.mark.parametrize(("cell", "expected"), [(c, e) for e, cells in WRITTEN.items() for c in cells])
def test_written_dates(cell, expected):
    assert read([cell]) == read([cell, ""])[:1] == [expected]
    assert looks_like_time(cell)
    assert not looks_like_clock(cell)


@pytest.mark.parametrize(
    "cell",
    [
        45322.4375,
        "45322,437499999",
        1706697000,
        "1706697000000",
        1706697000e6,
        1706697000 * 10**9,
        202401311030,
    ],
)
def test_numbers(cell):
    assert read([cell, cell, None]) == ["2024-01-31T10:30:00"] * 2 + [None]
    assert not looks_like_time(cell)
    assert looks_like_serial(np.array([float(str(cell).replace(",", "."))]))


@pytest.mark.parametrize("numbers", [[], [1, 2, 3], [913.2], [2019, 2020], [210950, 211010], [np.inf, 1e308]])
def test_readings_are_not_serials(numbers):
    assert not looks_like_serial(np.array(numbers, float))


@pytest.mark.parametrize(
    "cell",
    ["", None, np.nan, pd.NaT, "now", "60", "1.41.7", "2023-02-29", "2024-01-01 24:01", "1799-12-31", "10:30",
     "2200-01-01", "2024-01-01 13:00 AM", "2024-01-01 10:61", "1 jui 2024", "PZ-03-23", "0" * 10**5, True],
    ids=lambda cell: str(cell)[:20],
)  # fmt: skip
def test_unreadable_cells(cell):
    assert read(["2024-01-31", cell]) == ["2024-01-31T00:00:00", None]
    assert not looks_like_time(cell)


@pytest.mark.parametrize(
    "clock", ["3:00", "03h", "3 AM", "0300 UTC", "0300", 300, 3, "030000", 0.125, time(3), timedelta(hours=3)]
)
def test_clock_column(clock):
    assert read(["2024-01-31"] * 2, [clock, ""]) == ["2024-01-31T03:00:00", None]


def test_epoch_times_ignore_the_zone_and_serials_do_not():
    assert read([1706697000], zone=PARIS) == ["2024-01-31T10:30:00"]
    assert read([45322], ["24:00"], zone=PARIS) == ["2024-01-31T23:00:00"]


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["01/01/2024", "01/02/2024"], None, "line 3: '01/02/2024'.*--date-order day-first or"),
        (["13/01/2024", "01/14/2024"], None, "line 2.*day-first but line 3.*month-first"),
        (["01/02/2024", "13/01/2024"], "month-first", "line 3.*--date-order day-first"),
        (["24-01-15", "24-01-16"], None, "--date-order year-first"),
        (["2024-01-15 10:00 CST"], None, "line 2.*--timezone"),
    ],
)
def test_doubt_names_the_line_and_the_flag(cells, order, message):
    with pytest.raises(BadInput, match=message):
        parse(cells, order=order)


def test_a_mistyped_date_does_not_make_a_column_year_first():
    assert read(["27/02/24", "28/02/24", "31/02/24"]) == ["2024-02-27T00:00:00", "2024-02-28T00:00:00", None]


def test_dates_half_converted_by_a_spreadsheet_are_noted():
    assert "swapped" in parse([NAIVE("2024-12-01"), "13/01/2024"]).notes[-1]
    assert parse([NAIVE("2024-01-14"), "13/01/2024"]).notes == ["dates are day-first"]


def test_epoch_seconds_that_resemble_a_compact_date():
    assert read([1801010100]) == ["2027-01-27T00:35:00"]


def test_a_workbook_clock_of_24_hours():
    assert read([date(2024, 1, 31)], [NAIVE("1900-01-01")]) == ["2024-02-01T00:00:00"]


def test_what_settles_the_order():
    assert read(["01/02/2024", "13/02/2024"])[0] == "2024-02-01T00:00:00"
    assert read(["01/02/2024", "01/13/2024"])[0] == "2024-01-02T00:00:00"
    assert read(["02/02/2024"]) == ["2024-02-02T00:00:00"]
    assert read(["24-01-15"], order="year-first") == ["2024-01-15T00:00:00"]
    assert read(["2024-01-15 10:00 CST"], zone=ZoneInfo("America/Chicago")) == ["2024-01-15T16:00:00"]


@pytest.mark.parametrize(
    ("form", "step"), [("%d/%m/%Y", "MS"), ("%m/%d/%y", "MS"), ("%y-%m-%d", "D"), ("%d/%m/%y", "D")]
)
def test_an_even_sequence_settles_the_order_and_says_so(form, step):
    moments = pd.date_range("2015-01-01", periods=40, freq=step, unit="us")
    times, _, notes = parse(list(moments.strftime(form)))
    assert times.tolist() == moments.asi8.tolist()
    assert "-first" in notes[0]


@pytest.mark.parametrize("minutes", [10, 25, 60])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("instruments", [1, 3])
def test_the_repeated_hour_keeps_both_passes(minutes, newest_first, instruments):
    start = to_micros(datetime(2023, 10, 28, 22, tzinfo=UTC))
    truth = np.repeat(start + np.arange(40) * minutes * MINUTE, instruments)[:: -1 if newest_first else 1]
    cells = [f"{to_datetime(t).astimezone(PARIS):%F %R}" for t in truth.tolist()]
    series = np.tile(np.arange(instruments, dtype=np.int32), 40)
    assert parse(cells, zone=PARIS, series=series).times.tolist() == truth.tolist()


def test_the_repeated_hour_in_a_sorted_or_shuffled_file():
    truth = pd.date_range("2023-10-28 22:00", periods=24, freq="15min", tz=UTC, unit="us")
    cells = sorted(truth.tz_convert(PARIS).strftime("%F %R"))
    for rows in (cells, *(np.random.default_rng(seed).permutation(cells).tolist() for seed in range(20))):
        assert sorted(parse(rows, zone=PARIS).times) == truth.asi8.tolist()


def test_lone_and_skipped_times_are_kept_and_noted():
    cells = ["2023-03-26 02:30", "2023-10-29 02:30"]
    assert read(cells, zone=PARIS) == ["2023-03-26T01:30:00", "2023-10-29T00:30:00"]
    lone, skipped, _ = parse(cells, zone=PARIS).notes
    assert "line 3" in lone
    assert "line 2" in skipped


@pytest.mark.parametrize(
    ("text", "hours"),
    [("Date Time, GMT-08:00", -8), ("Hora (UTC)", 0), ("time_utc", 0), ("UTC-3", -3), ("utc +5.5", 5.5),
     ("Time (PST)", -8), ("Time (CST)", None), ("RIVE EST", None), ("Date/Time", None), ("UTC+99", None)],
)  # fmt: skip
def test_zone_in(text, hours):
    assert zone_in(text) == (None if hours is None else timezone(timedelta(hours=hours)))


def test_zone_in_knows_places():
    assert zone_in("Fuso: America/Sao_Paulo") == ZoneInfo("America/Sao_Paulo")


FORMS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y-%m-%d %H:%M:%S%z": None,
    "%A, %d %B %Y %Hh%M:%S": None,
    "%b %d, %Y %I:%M:%S %p": None,
    "%d.%m.%Y %H:%M:%S": "day-first",
    "%m/%d/%y %I:%M:%S %p": "month-first",
    "%y/%m/%d %H:%M:%S": "year-first",
    "%Y%m%d%H%M%S": None,
}


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(10**8, 2 * 10**9), min_size=1, max_size=20),
    st.sampled_from(list(FORMS)),
    st.sampled_from(["UTC", "Europe/Paris", "America/Sao_Paulo", "Australia/Lord_Howe"]),
)
def test_round_trip(seconds, form, name):
    zone = ZoneInfo(name)
    moments = [datetime.fromtimestamp(second, zone).replace(fold=0) for second in set(seconds)]
    times = parse([moment.strftime(form) for moment in moments], zone=zone, order=FORMS[form]).times
    assert times.tolist() == [to_micros(moment) for moment in moments]


def test_a_column_longer_than_a_block():
    truth = np.datetime64("2020-01-01", "us") + np.arange(70_000) * np.timedelta64(1, "m")
    cells = truth.astype(str).tolist()
    cells[40_000] = cells[40_000][:16]
    assert np.array_equal(parse(cells).times, truth.astype(np.int64))


PIECES = ["2024", "01", "31", "9" * 9, *"-/.,: Th+e\0\n\xa0²é\u0301٣", "mar", "pm", "UTC", "cst"]
JUNK = st.one_of(
    st.lists(st.sampled_from(PIECES), max_size=12).map("".join),
    st.text(), st.floats(), st.integers(), st.datetimes(), st.times(), st.timedeltas(), st.none(),
)  # fmt: skip


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.tuples(JUNK, JUNK), max_size=6), st.booleans())
def test_junk_is_invalid_or_bad_input(rows, two_columns):
    dates, clocks = [row[0] for row in rows], [row[1] for row in rows]
    for cell in dates:
        assert not (looks_like_time(cell) and looks_like_clock(cell))
        zone_in(str(cell))
    try:
        times, valid, _ = parse_times(column(dates), column(clocks) if two_columns else None, PARIS, None)
    except BadInput as error:
        assert "line " in str(error)
    else:
        assert len(times) == len(dates)
        assert ((times[valid] >= EARLIEST) & (times[valid] < LATEST)).all()
