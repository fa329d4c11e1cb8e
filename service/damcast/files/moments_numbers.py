"""Dates and times of day that are written as bare numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from damcast.files.moments_calendar import civil_days
from damcast.times import DAY, HOUR, SECOND

_EXCEL_1970 = 25569
_EPOCH_UNITS = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
_COMPACT = {8: "YYYYMMDD", 10: "YYYYMMDDhh", 12: "YYYYMMDDhhmm", 14: "YYYYMMDDhhmmss", 6: "YYYYMM", 4: "YYYY"}
_MOST = 0.9


class Counted(NamedTuple):
    micros: NDArray[np.int64]
    valid: NDArray[np.bool_]
    note: str
    utc: bool = False


def looks_like_serial(numbers: NDArray[np.float64]) -> bool:
    """Whether numbers are plausibly Excel serial dates, epoch times or compact dates such as 20240131."""
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers) or np.median(numbers / 2) < 5000:
        return False
    micros, valid, _, utc = read_numbers(numbers)
    # Narrower than what is read on request, because counters and readings are numbers too.
    first_year, last_year = (1980, 2060) if utc else (1930, 2080)
    years = 1970 + micros / (365.25 * DAY)
    return bool((valid & (years >= first_year) & (years < last_year)).mean() >= _MOST)


def read_numbers(numbers: NDArray[np.float64]) -> Counted:
    """Finite numbers as instants. The usual size decides the unit, so that a stray code cannot."""
    numbers = np.clip(numbers, -9e18, 9e18)
    usual = float(np.quantile(np.abs(numbers), 0.5, method="higher"))
    # Ten digits are also epoch seconds, and 1801010100 is far likelier to be 2027 than 1801.
    if (digits := len(str(int(usual)))) in _COMPACT and not 1e9 <= usual < 1.97e9:
        compact = _compact(numbers, digits)
        if compact.valid.mean() >= _MOST or (digits == 8 and compact.valid.mean() >= 0.5):
            return compact
    if usual < 1e6:
        # Below 61 Excel's calendar is wrong, and such numbers are counts or codes rather than dates.
        valid = (numbers >= max(61, usual / 20)) & (numbers < 1e6) & (numbers != 9999) & (numbers != 99999)
        seconds = np.rint((np.where(valid, numbers, 0) - _EXCEL_1970) * 86400).astype(np.int64)
        return Counted(seconds * SECOND, valid, "times are Excel serial dates")
    unit = next((name for name, size in _EPOCH_UNITS.items() if usual * size < 1e16), "nanoseconds")
    micros = numbers * _EPOCH_UNITS[unit]
    valid = (np.abs(micros) < 1e16) & (np.abs(numbers) > 99999)
    rounded = np.rint(np.where(valid, micros, 0)).astype(np.int64)
    return Counted(rounded, valid, f"times are {unit} from 1970 in UTC", utc=True)


def _compact(numbers: NDArray[np.float64], digits: int) -> Counted:
    whole = (numbers == np.floor(numbers)) & (numbers > 0) & (numbers < 10**digits)
    full = np.where(whole, numbers, 0).astype(np.int64) * 10 ** (14 - digits)
    date, clock = np.divmod(full, 10**6)
    date += {4: 101, 6: 1}.get(digits, 0)
    days, valid = civil_days(date // 10_000, date // 100 % 100, date % 100)
    micros, sound = _hhmmss(clock)
    return Counted(
        days.astype(np.int64) * DAY + micros, valid & sound, f"times are written {_COMPACT[digits]}"
    )


def _hhmmss(clock: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    minute, second = clock // 100 % 100, clock % 100
    micros = (clock // 10_000 * 3600 + minute * 60 + second) * SECOND
    return micros, (minute < 60) & (second < 60) & (micros <= DAY)


def read_clock_numbers(numbers: NDArray[np.float64], width: int) -> Counted:
    """Finite numbers as times of day. `width` is the length of one as written, with its leading zeros."""
    valid = (numbers >= 0) & (numbers <= 240_000) & (numbers != 9999) & (numbers != 99999)
    numbers = np.where(valid, numbers, 0)
    whole = numbers == np.floor(numbers)
    top = np.quantile(numbers, 0.98, method="higher")
    if not whole.all() and top <= 24:
        unit, name = (DAY, "fractions of a day") if top <= 1 else (HOUR, "decimal hours")
        micros = np.rint(numbers * (unit // SECOND)).astype(np.int64) * SECOND
        return Counted(micros, valid & (micros <= DAY), f"times of day are {name}")
    if top > 2400 or width == 6:
        scale, name = 1, "hhmmss"
    else:
        scale, name = (100, "hhmm") if top > 24 or width == 4 else (10_000, "whole hours")
    micros, sound = _hhmmss(numbers.astype(np.int64) * scale)
    return Counted(micros, valid & whole & sound, f"times of day are {name}")
