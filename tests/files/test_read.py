import io
import random
import zipfile
from datetime import UTC, date

import openpyxl
import pytest

from damcast.errors import BadInput
from damcast.files.options import ReadOptions
from damcast.files.read import MAX_BYTES, NoReadings, complete_lines, read_bytes, read_table
from damcast.files.table import Table
from damcast.times import rfc3339

CLEAN = [("P", "2024-01-13T00:00:00Z", 1234.5), ("P", "2024-01-14T00:00:00Z", -2.25)]
MONTH = "time,P\n" + "".join(f"2024-01-{day:02},{day}.25\n" for day in range(1, 21))
SITES = "site,instrument,time,value\na,P,2024-01-13,1\nb,P,2024-01-13,2\n"


def read(data, **options):
    return read_bytes(data.encode() if isinstance(data, str) else data, "f", UTC, ReadOptions(**options))


def rows(table):
    columns = zip(table.codes.tolist(), table.times.tolist(), table.values.tolist(), strict=True)
    return [(table.names[code], rfc3339(time), value) for code, time, value in columns]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def archive(name, data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nFECHA;P\n13/01/2024;1.234,5\n14/01/2024;-2,25\n",
        'time,P\n2024-01-13,"1,234.5"\n\n,\n2024-01-14,\u22122.25',
        "Date\tHeure\tP\n13/01/2024\t00:00\t1\u202f234,5\n13/01/2024\t24:00\t-2,25\n",
        "date        P\n2024-01-14  -2.25\n2024-01-13  1234.5\n",
        "Made,2024-02-01\nBy,me\nP,time\n1234.5,2024-01-13\n-2.25,2024-01-14\n#N/D,2024-01-15\n",
        "time,P\n45304,1234.5\n45305,-2.25\n45306,-\n",
        "P,epoch\n1234.5,1705104000\n-2.25,1705190400\n",
        "Year,Month,Day,P\n2024,1,13,1234.5\n2024,1,14,-2.25\n",
        'time,P,note\n2024-01-13,1234.5,"two\nlines"\n2024-01-14,-2.25,ok\n',
        'time,P,note\n2024-01-13,1234.5,"stray\n2024-01-14,-2.25,ok\n',
        "Instrumento;Data;Valor\nP;2024-01-13;1234,5\nP;2024-01-14;-2,25\n",
        '"TOA5","x"\n"TIMESTAMP","RECORD","P"\n"TS","RN","m"\n"","","Avg"\n"2024-01-13 00:00:00",7,1234.5\n'
        '"2024-01-14 00:00:00",8,-2.25\n"2024-01-15 00:00:00",9,"NAN"\n"2024-01-1',
        '{"time":"2024-01-13T00:00:00Z","P":1234.5}\n{"P":-2.25,"time":"2024-01-14T00:00:00Z"}\n{"ti',
        '{"instrument":"P","time":"2024-01-13T00:00:00Z","value":1234.5}\n'
        '{"site":"default","instrument":"P","time":"2024-01-14T00:00:00Z","value":-2.25}\n',
    ],
)
def test_kinds_of_file_give_the_same_readings(text):
    assert rows(read(text)) == CLEAN


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('time,P\n2024-01-13,"1,234"\n', "line 2, column P: '1,234' may be .* --decimal"),
        ("time;P\n2024-01-13;987\n2024-01-14;1.002\n", "line 3.* --decimal"),
        ("time,P\n01/02/2024,1\n", "--date-order"),
        ("time,P\n2024-01-13,1,5\n2024-01-14,2,5\n", "line 2 has 3 cells"),
        ("time,P\n2024-01-13,1\n2024-13-45,2\n", "line 3, column time"),
        ("time,P\n2024-01-13,high\n", "line 2, column P: 'high'"),
        (MONTH + "time,Q\n2024-02-01,1\n", "line 22 starts another table"),
        ("instrument,time,value,unit\nP,2024-01-13,1,m\nP,2024-01-14,3,ft\n", "line 3: P is in ft"),
        (SITES, "sites a, b"),
        ("Date,Time,P\n2024-01-13,,1\n2024-01-14,10:00,1\n", "line 2 has no time of day"),
        ("Dear all,\nthe readings follow tomorrow.\n", "not a table"),
        pytest.param(random.Random(0).randbytes(5000), "not a table", id="noise"),
        pytest.param(archive("xl/a.xml", bytes(2**23)), "unpacks to 8 MB", id="swelling"),
        pytest.param(archive("a.txt", "a"), "no Excel workbook", id="zip"),
        pytest.param(workbook(A=[["a"]])[:900], "damaged", id="cut"),
    ],
)
def test_a_refusal_names_the_cause(data, message):
    with pytest.raises(BadInput, match=f"^f: .*{message}.*$"):
        read(data)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(BadInput, match="larger than the limit"):
        read_table(tmp_path / "big.csv", UTC)


@pytest.mark.parametrize("text", ["", "\n", "time,P\n", '"TOA5","x"\n"TIMESTAMP","P"\n"TS","m"\n"","Avg"\n'])
def test_a_file_with_no_rows_says_so(text):
    with pytest.raises(NoReadings, match="header" if text.strip() else "empty"):
        read(text)


@pytest.mark.parametrize(
    ("tail", "note"),
    [
        ("2024-01-21,ERR\n", "'ERR', on line 22"),
        ("2024-01-99,1\n", "line 22: no time"),
        ("2024-01-21,1,5\n", "line 22: more cells"),
        ("2024-01-21,21.2", "line 22, which is cut off"),
        ("2024-01-20,7\n", "line 21 in conflict with a newer row for the same time: P is 7.0"),
        ("2024-01-20,20.25\n", "1 exact repeat on line 21"),
    ],
)
def test_what_is_skipped_is_reported_by_line(tail, note):
    table = read(MONTH + tail)
    assert len(table) == 20
    assert note in "\n".join(table.summary)


def test_the_first_of_a_repeat_wins_when_the_newest_is_first():
    assert read("time,P\n2024-01-14,3\n2024-01-14,2\n2024-01-13,1\n").values.tolist() == [1, 3]


@pytest.mark.parametrize(("zone", "repeat"), [(None, "01:00:01"), ("America/New_York", "06:00:00")])
def test_the_hour_that_repeats_keeps_both_readings(zone, repeat):
    text = "time,P\n" + "".join(f"2024-11-03 0{hour}:00,{n}\n" for n, hour in enumerate([0, 1, 1, 2]))
    assert rows(read(text, timezone=zone))[2] == ("P", f"2024-11-03T{repeat}Z", 2)


def test_names_lose_their_units_and_stay_apart():
    table = read("time,P (m),P [kPa],P (left),\n,,,mm,\n2024-01-13,1,2,-9999,4\n")
    assert table.names == ["P", "P (2)", "P (left)", "column 5"]
    assert table.values.tolist() == [1, 2, -9999, 4]
    units = {"P": "m", "P (2)": "kPa", "P (left)": "mm"}
    assert Table.merged([table, table]).record("s", 0, 0, 4).units == units


def test_any_column_that_tells_rows_of_one_time_apart_names_instruments():
    assert read("time,Borehole,Head\n2024-01-13,A,1\n2024-01-13,B,2\n").names == ["A", "B"]


def test_flags_choose_and_settle():
    table = read("time,A (m),B,C\n2024-01-13,1,2,3\n", columns=("a=Level,4",))
    assert (table.names, table.values.tolist(), table.units) == (["Level", "C"], [1, 3], {"Level": "m"})
    assert read('time,P\n2024-01-13,"1,234"\n', decimal="point").values.tolist() == [1234]
    assert read(SITES, file_site="b").values.tolist() == [2]
    assert rows(read("date,taken,P\n2020-01-01,2024-01-13,1234.5\n", time_column=("taken",))) == CLEAN[:1]


def test_sheets_continue_one_table_or_must_be_chosen():
    first, second = ([["Date", "P"], [date(2024, 1, 13 + n), CLEAN[n][2]]] for n in (0, 1))
    assert rows(read(workbook(Notes=[["About"]], A=first, B=second))) == CLEAN
    different = workbook(A=[["Date", "Q"], first[1]], B=second)
    assert rows(read(different, sheet="b")) == CLEAN[1:]
    with pytest.raises(BadInput, match=r"A, B .* --sheet"):
        read(different)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_a_growing_file_is_read_up_to_its_last_whole_line(encoding):
    data = (MONTH + "2024-01-21,2").encode(encoding)
    assert complete_lines(data) == len(MONTH.encode(encoding))
    assert read(data[: complete_lines(data)]).after_line(20).values.tolist() == [20.25]


def test_one_name_stays_one_instrument_however_it_was_typed():
    typed = ["Nível".encode(), "Nível".encode("cp1252"), " Ni\u0301vel ".encode()]
    lines = [b"%s,2024-01-1%d,1,m\n" % (name, day) for day, name in enumerate(typed)]
    assert read(b"instrument,time,value,unit\n" + b"".join(lines)).names == ["Nível"]


def test_a_bad_cell_far_down_a_large_file_costs_only_itself():
    lines = [f"{1_700_000_000 + 60 * n},{'ERR' if n == 69_000 else n + 0.5}\n" for n in range(70_000)]
    table = read("time,P\n" + "".join(lines))
    assert table.values.tolist() == [n + 0.5 for n in range(70_000) if n != 69_000]
    assert "'ERR', on line 69002" in table.summary[-1]
