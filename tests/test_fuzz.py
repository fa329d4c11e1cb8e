"""Mutated input must be read, or refused in one line. FUZZ_ROUNDS and FUZZ_SEED make a longer run."""

import io
import os
import random
from datetime import UTC, datetime

import openpyxl
import pytest

from damcast import times
from damcast.config.load import load_config
from damcast.config.review import problems
from damcast.config.service import Config
from damcast.engine.site import Site
from damcast.errors import BadInput
from damcast.files.read import read_bytes
from damcast.journal import Configure, Readings, decode, encode
from damcast.step import Step
from damcast.transport.intake import check, to_records

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", "300")), int(os.environ.get("FUZZ_SEED", "0"))
WORDS = "nan inf -0 1e999 1e308 null true {} [] 24:00 9999 0001 Z +99:00 é ٣"
SPLICES = [
    *(
        each.encode()
        for each in [
            "nan",
            "inf",
            "-0",
            "1e999",
            "1e308",
            "null",
            "true",
            "{}",
            "[]",
            "24:00",
            "9999",
            "0001",
            "Z",
            "+99:00",
            "é",
            "٣",
        ]
    ),
    *(
        b"\0",
        b"\xff",
        b"\xef\xbb\xbf",
        b'"',
        b"\\",
        b"\\ud800",
        b",",
        b";",
        b"\t",
        b"\r",
        b"\n",
        b" ",
        b"=",
        b".",
    ),
    b"9" * 40,
]
CONFIG = b"""\
[kafka]
brokers = "127.0.0.1:9092"
[folders.a]
path = "in"
[sites.s]
timezone = "Europe/Paris"
codes = [-9999]
defaults = { unit = "m", silence = "2h", drivers = { level = "L" } }
groups.g = { match = ["P*"], rate = { per = "1d", warning = 2 }, limits.warning.high = 5 }
instruments.P = { step = "14d", period = 26, horizon = 6, limits = { warning = { low = 1 } }, range.high = 9 }
"""


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "P (m)"], ["2020-01-13", 1.5], [43845.5, "#N/D"]):
        book.active.append(row)
    book.properties.created = datetime(2020, 1, 1, tzinfo=UTC)
    book.save(file)
    return file.getvalue()


FILES = [
    b"time,A (m),B\n2020-01-01T00:00:00Z,1.5,2\n2020-01-02T00:00:00Z,,3\n2020-01-03T00:00:00Z,4,-9999\n",
    "Título\r\nData;Hora;Cota\r\n;;m\r\n13/01/20;24:00;1.234,5\r\n14/01/20;1:30 PM;2,5\r\n".encode("cp1252"),
    b"instrument\ttime\tvalue\tunit\nP\t1 fev 2020\t1\tm\nQ\t2 mar 2020\t2\tm\n",
    b'{"instrument":"P","time":"2020-01-01T00:00:00Z","value":1}\n{"instrument":"P","time":1600000000,"value":2}\n',
    "time,A\n1600000000,1\n1600001800,2\n".encode("utf-16"),
    workbook(),
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        span = slice(at, at + chance.choice([0, 1, 1, 2, 5, 20]))
        choices = [
            chance.choice(SPLICES),
            b"",
            data[span] * 2,
            bytes([chance.randrange(256)]),
            b"%d" % chance.randrange(10),
        ]
        data[span] = chance.choice(choices)
    return bytes(data)


def runs(site, *records):
    """What was accepted must get through the journal and the engine."""
    for record in records:
        site.apply(decode(encode(record)))
    while site.behind:
        site.forecast()
    assert not [fault for fault in site.changes.faults if fault[1] != "notice"]


def read_message(data, _):
    runs(Site("s", Config().site("s")), *to_records([check(data, Config())], 10**15))


def read_file(data, _):
    table = read_bytes(data, "f", UTC)
    runs(Site("s", Config().site("s")), table.record("s", 2 * 10**15, 0, len(table)))


def read_config(data, folder):
    (folder / "site.toml").write_bytes(data)
    config = load_config(folder / "site.toml", {})
    problems(config)
    readings = Readings("s", 10**15, ["P", "P"], [0, times.DAY], [1.0, 7.0])
    runs(Site("s", Config().site("s")), Configure("s", 0, config.site("s")), readings)


def read_step(data, _):
    text = data.decode(errors="replace")
    assert Step.parse(text).length > 0 < times.parse_duration(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("read", "samples"),
    [
        (read_message, [b'{"site":"s","instrument":"P","time":"2020-01-01T00:00:00.5+01:00","value":1.5}']),
        (read_file, FILES),
        (read_config, [CONFIG]),
        (read_step, [b"30min", b"14d", b"1mo"]),
    ],
    ids=["messages", "files", "config", "steps"],
)
def test_mutated_input_is_read_or_refused(read, samples, tmp_path):
    chance, failures = random.Random(SEED), {}
    for sample in samples:
        read(sample, tmp_path)
    for _ in range(ROUNDS):
        data = mutated(chance.choice(samples), chance)
        try:
            read(data, tmp_path)
        except BadInput:
            continue
        except Exception as error:
            failures.setdefault(repr(error)[:80], data[:700])
    assert not failures, "\n".join(f"{error}: {data!r}" for error, data in failures.items())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "row", [b"2020-01-13,-991e308", b"2\xe82020,7"], ids=["overflow", "accent in a number's shape"]
)
def test_what_the_fuzzer_found_costs_only_its_own_row(row):
    good = b"".join(b"2020-01-%02d,1.5\n" % day for day in range(1, 13))
    assert read_bytes(b"time,A\n" + good + row + b"\n", "f", UTC).values.tolist() == [1.5] * 12
