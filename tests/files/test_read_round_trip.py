import csv
import io
from datetime import UTC, datetime

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.files.read import read_bytes
from damcast.files.write import write_csv
from damcast.times import to_micros

moments = st.datetimes(datetime(1950, 1, 1), datetime(2049, 1, 1))  # noqa: DTZ001
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9).map(
    lambda n: n / 1e4
)
names = st.text("=+-@' ,;\"aNé01(m)", min_size=1, max_size=6).filter(str.strip)
repeatable = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def readings(table):
    return {
        (name, time): value
        for name, times, values in table.by_instrument()
        for time, value in zip(times.tolist(), values.tolist(), strict=True)
    }


@repeatable
@given(st.dictionaries(st.tuples(names, moments), numbers, min_size=1, max_size=12))
def test_an_export_loads_back_unchanged(written):
    rows = [(name, time, value, "-") for (name, time), value in written.items()]
    file = io.StringIO()
    write_csv(
        pd.DataFrame(rows, columns=["instrument", "time", "value", "unit"]), file, for_spreadsheets=True
    )
    table = read_bytes(file.getvalue().encode(), "export.csv", UTC)
    assert readings(table) == {
        (name, to_micros(time.replace(tzinfo=UTC))): value for name, time, value, _ in rows
    }
    assert set(table.units.values()) == {"-"}


@repeatable
@given(
    written=st.dictionaries(moments.map(lambda time: time.replace(microsecond=0)), numbers, max_size=12),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    mark=st.sampled_from(".,"),
    form=st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %X"]),
    above=st.sampled_from([[], [["Barragem"], []]]),
    trailing=st.sampled_from([[], [""]]),
)
def test_a_file_reads_the_same_however_it_is_saved(
    written, encoding, separator, ending, quoting, mark, form, above, trailing
):
    written[datetime(2020, 1, 31, 13)] = 0.5  # noqa: DTZ001 (settles the date order and the decimal mark)
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*above, ["Data", "Nível (m)", *trailing]])
    writer.writerows(
        [f"{time:{form}}", repr(value).replace(".", mark), *trailing] for time, value in written.items()
    )
    table = read_bytes(file.getvalue().encode(encoding), "saved.csv", UTC)
    assert readings(table) == {
        ("Nível", to_micros(time.replace(tzinfo=UTC))): value for time, value in written.items()
    }
    assert table.units == {"Nível": "m"}
