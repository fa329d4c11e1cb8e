"""Instants and durations as whole microseconds, counted from 1970 in UTC."""

import re
import time
from datetime import UTC, datetime, timedelta, tzinfo

from damcast.errors import BadInput

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 36525 * DAY // 100

_LENGTHS = {"s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY, "mo": YEAR // 12, "y": YEAR}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def now() -> int:
    return time.time_ns() // 1000


def to_micros(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=micros)


def in_words(micros: int, zone: tzinfo) -> str:
    """A time as an operator at the site reads it."""
    local = to_datetime(micros).astimezone(zone)
    if local.second:
        return f"{local:%Y-%m-%d %H:%M:%S %Z}"
    if (local.hour, local.minute) == (0, 0):
        return f"{local:%Y-%m-%d}"
    return f"{local:%Y-%m-%d %H:%M %Z}"


def rfc3339(micros: int) -> str:
    return to_datetime(micros).isoformat().replace("+00:00", "Z")


def parse_duration(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{1,6})?) ?(s|min|h|d|w|mo|y)", text.strip().lower())
    if not match or not SECOND <= (length := round(float(match[1]) * _LENGTHS[match[2]])) <= 100 * YEAR:
        raise BadInput(f"{text[:40]!r} is not a duration like 90s, 15min, 8h, 3d or 2w")
    return length


def duration_in_words(length: int) -> str:
    """In the largest unit of which there is exactly one, or at least two."""
    units = {"year": YEAR, "month": YEAR // 12, "day": DAY, "hour": HOUR, "minute": MINUTE}
    name, size = next(
        ((name, size) for name, size in units.items() if length >= 2 * size or length == size),
        ("second", SECOND),
    )
    return f"{round(length / size, 1):g} {name}{'' if length == size else 's'}"
