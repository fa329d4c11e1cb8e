"""Where the fields of a date or time lie in a cell, worked out from the cell's shape.

A shape is the cell in lower case, without accents, with every digit written as 0. A column has few
shapes however long it is, so this grammar runs a few times and the digits are read in bulk.
"""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from damcast.files.moments_zones import ABBREVIATIONS, SHARED_ABBREVIATIONS

LONGEST = 100  # also what bounds the work of every pattern below

Span = tuple[int, int]


class Kind(IntEnum):
    """What a cell's date fields mean. They are named a, b and c."""

    NONE = 0
    SETTLED = 1  # year, month, day
    YEAR_LAST = 2  # 01/02/2024, as written
    SHORT = 3  # 01/02/24, as written
    SHORT_NAMED = 4  # 01-Feb-24, as written
    SHORT_SETTLED = 5  # two-digit year, month, day


class Layout(NamedTuple):
    kind: Kind = Kind.NONE
    date: tuple[Span | int, ...] = ()  # where each field is, or its value
    clock: tuple[Span, ...] = ()  # hour, minute, second, fraction; absent ones are empty
    half: str = ""  # "a" or "p"
    zone: str = ""
    sign: int = 0
    offset: tuple[Span, ...] = ()  # hours, minutes
    number: bool = False


def _fold(char: str) -> int:
    if char in "0123456789":
        return ord("0")
    if char.isspace():
        return ord(" ")
    plain = unicodedata.normalize("NFKD", char.lower())[0]
    return ord(plain) if plain.isascii() and not plain.isspace() else ord("o" if char == "°" else "?")


SHAPES = bytes(_fold(chr(code)) for code in range(256))

_MONTH_NAMES = (
    "january janeiro enero janvier",
    "february fevereiro febrero fevrier",
    "march marco marzo mars",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin",
    "july julho julio juillet",
    "august agosto aout",
    "september setembro septiembre setiembre septembre",
    "october outubro octubre octobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday segunda terca quarta quinta sexta sabado "
    "domingo lunes martes miercoles jueves viernes lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_JOINING_WORDS = "feira de del of the le el at a as la las st nd rd th er o ro t"
_FILLERS = {
    *_JOINING_WORDS.split(),
    *(name[:length] for name in _WEEKDAY_NAMES.split() for length in range(3, len(name) + 1)),
}

_NUMBER = re.compile(r" *[+-]?(?:0+(?:[.,]0*)?|[.,]0+)(?:e[+-]?0+)? *")
_HALF = r"(?: *(?P<half>[ap])(?:\.? ?m\.?)?(?![a-z]))"
_ZONE = (
    rf"(?: *\(?(?P<zone>{'|'.join([*ABBREVIATIONS, *SHARED_ABBREVIATIONS])})(?![a-z]))?"
    r"(?: *(?P<sign>[+-])(?P<oh>00?)(?::?(?P<om>00))?(?![0/.-]))?\)?(?: ?\[[a-z0_/+-]+\]| \([a-z ]+\))?"
)
_FRACTION = r"(?:[.,](?P<f>0+))?"
_CLOCKS = [
    re.compile(clock + _ZONE + end)
    for clock, end in (
        (
            rf"(?<![0+])(?P<h>00?)(?::| ?h ?)(?P<m>00?)(?:(?::| ?m(?:in|n)? ?)(?P<s>00?){_FRACTION}s?)?"
            rf"(?!0)(?: ?(?:min|mn|m|hrs|hs|h)(?![a-z])\.?)?{_HALF}?",
            "(?![0:])",
        ),
        (rf"(?<![^ t,])(?P<h>00?)(?: ?h(?:r?s)?(?![a-z])|(?= *[ap]\.? ?m(?![a-z])){_HALF})", " *$"),
        (rf"(?:^ *|(?<=0)[ t_-] *)(?P<h>00)(?P<m>00)(?:(?P<s>00){_FRACTION})?{_HALF}?", " *$"),
        (rf"(?:^ *|(?<=0)[ t_] *)(?P<h>00?)[.-](?P<m>00)(?:[.-](?P<s>00){_FRACTION})?{_HALF}?", " *$"),
        (r"(?<=0)[ t](?P<h>00)", " *$"),
    )
]
_PUNCTUATION = re.compile(r"[0a-z ,./_'-]*")
_NUMERIC_DATE = re.compile(r"0+ ?([/._ -]) ?0+ ?\1 ?0+")
_NUMERIC_MONTH = re.compile(r"0+[/-]0+")


def encode(text: str) -> bytes:
    """One byte for each character, so that a place in a shape is a place in the cell."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        for odd, plain in zip("\u2212\u2013\u2010\u200e\u200f\u200b\ufeff", "---    ", strict=True):
            text = text.replace(odd, plain)
    return text.encode("latin-1", "replace")


def layout_of(shape: bytes) -> Layout:
    """An empty layout if the shape is no date, time or number."""
    return _layout(shape.decode().rstrip()) if len(shape) <= LONGEST and b"0" in shape else Layout()


@lru_cache(maxsize=4096)
def _layout(shape: str) -> Layout:
    if _NUMBER.fullmatch(shape):
        return Layout(number=True)
    if dated := _date(shape):
        return dated
    for pattern in _CLOCKS:
        if not (match := pattern.search(shape)):
            continue
        rest = shape[: match.start()] + " " * len(match[0]) + shape[match.end() :]
        if not (dated := _date(rest) if rest.strip() else Layout()):
            continue
        found = {name: text for name, text in match.groupdict().items() if text}
        spans = [match.span(name) if name in found else (0, 0) for name in ("h", "m", "s", "f", "oh", "om")]
        return dated._replace(
            clock=tuple(spans[:4]),
            half=found.get("half", ""),
            zone=found.get("zone", ""),
            sign={"+": 1, "-": -1, "": 0}[found.get("sign", "")],
            offset=tuple(spans[4:]),
        )
    return Layout()


def _date(shape: str) -> Layout | None:
    if not _PUNCTUATION.fullmatch(shape):
        return None
    numbers = [match.span() for match in re.finditer("0+", shape)]
    words = list(re.finditer("[a-z]+", shape))
    months = [word for word in words if word[0] in _MONTHS]
    if months and months[0][0] == "mar" and (len(months) == 2 or len(numbers) == 3):
        del months[0]  # martes or mardi
    if not numbers or len(months) > 1 or any(w[0] not in _MONTHS and w[0] not in _FILLERS for w in words):
        return None
    if months:
        return _named_date(numbers, _MONTHS[months[0][0]], months[0].start())
    start, end = numbers[0][0], numbers[-1][1]
    numeric = _NUMERIC_DATE.fullmatch(shape, start, end)
    monthly = _NUMERIC_MONTH.fullmatch(shape.strip())
    match [last - first for first, last in numbers]:
        case [8] if shape.strip(" t") == "0" * 8:
            return Layout(Kind.SETTLED, ((start, start + 4), (start + 4, start + 6), (start + 6, end)))
        case [4, 1 | 2, 1 | 2] if numeric:
            return Layout(Kind.SETTLED, tuple(numbers))
        case [1 | 2, 1 | 2, 4] if numeric:
            return Layout(Kind.YEAR_LAST, tuple(numbers))
        case [1 | 2, 1 | 2, 2] if numeric:
            return Layout(Kind.SHORT, tuple(numbers))
        case [4, 1 | 2] if monthly:
            return Layout(Kind.SETTLED, (*numbers, 1))
        case [1 | 2, 4] if monthly:
            return Layout(Kind.SETTLED, (numbers[1], numbers[0], 1))
    return None


def _named_date(numbers: list[Span], month: int, month_at: int) -> Layout | None:
    first, last = numbers[0], numbers[-1]
    month_leads = month_at < first[0]
    match [end - start for start, end in numbers]:
        case [4]:
            return Layout(Kind.SETTLED, (first, month, 1))
        case [2] if month_leads:
            return Layout(Kind.SHORT_SETTLED, (first, month, 1))
        case [4, 1 | 2]:
            return Layout(Kind.SETTLED, (first, month, last))
        case [1 | 2, 4]:
            return Layout(Kind.SETTLED, (last, month, first))
        case [2, 2] if not month_leads:
            return Layout(Kind.SHORT_NAMED, (first, month, last))
        case [1 | 2, 2]:
            return Layout(Kind.SHORT_SETTLED, (last, month, first))
    return None
