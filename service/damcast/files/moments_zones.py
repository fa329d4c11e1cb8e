"""Time zones as files name them, and wall-clock times turned into UTC."""

import re
from bisect import bisect_left
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from damcast.times import DAY, SECOND, to_datetime

# Hours east of Greenwich. A name stands for one offset: loggers set to PST stay on it all year.
ABBREVIATIONS = {
    "z": 0, "utc": 0, "gmt": 0, "ut": 0, "tu": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "brt": -3, "brst": -2, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "jst": 9, "sast": 2, "awst": 8, "acst": 9.5, "acdt": 10.5,
    "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
# Each of these means different offsets in different countries.
SHARED_ABBREVIATIONS = ("cst", "cdt", "ist", "bst", "ast", "adt", "amt")

_OFFSET = re.compile(
    r"(?<![a-z])(?:utc|gmt) ?([+-]) ?([0-9]{1,2})(?:[:h]?([0-9]{2})|[.,]([0-9]{1,2}))?(?![0-9])", re.I
)
_BARE_OFFSET = re.compile(r"[(\[]([+-])([0-9]{2}):([0-9]{2})()[)\]]")
_PLACE = re.compile(r"(?<![A-Za-z])[A-Za-z]{2,10}(?:/[A-Za-z0-9_+-]{2,30}){1,2}")
_UNIVERSAL = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[+-] ?[0-9])", re.I)
# Abbreviations are words too ("RIVE EST"), so they count only alone, in brackets or after a word for time.
_ABBREVIATION = re.compile(
    r"(?i:time|timestamp|date|data|fecha|hora|heure|zone|tz|fuso|huso|horario|horaire)[ _:=,;(\[]{1,4}"
    r"([A-Z]{2,4})(?![A-Za-z])|[(\[]([A-Z]{3,4})[)\]]|^([A-Z]{3,4})$"
)


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header or a line of a preamble names."""
    text = " ".join(text[:1000].replace("\u2212", "-").replace("\u2013", "-").split())
    for place in _PLACE.findall(text):
        if name := _places().get(place.lower()):
            return ZoneInfo(name)
    if match := _OFFSET.search(text) or _BARE_OFFSET.search(text):
        sign, hours, minutes, decimals = match.groups("")
        offset = timedelta(hours=float(f"{hours}.{decimals}"), minutes=int(minutes or 0))
        if offset > timedelta(hours=14) or int(minutes or 0) > 59:
            return None
        return timezone(-offset if sign == "-" else offset)
    if _UNIVERSAL.search(text):
        return UTC
    for groups in _ABBREVIATION.findall(text):
        if (name := "".join(groups).lower()) in ABBREVIATIONS and name not in ("wet", "west"):
            return timezone(timedelta(hours=ABBREVIATIONS[name]))
    return None


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


class Placed(NamedTuple):
    """UTC times, and the positions of those that a change of the clocks makes doubtful."""

    times: NDArray[np.int64]
    skipped: NDArray[np.intp]
    paired: NDArray[np.intp]
    lone: NDArray[np.intp]


def to_utc(wall: NDArray[np.int64], zone: tzinfo, series: NDArray[np.int32] | None) -> Placed:
    """Place wall-clock times, given in file order, using that order where an hour repeats."""
    nowhere = np.empty(0, np.intp)
    if isinstance(zone, timezone) or not len(wall):
        return Placed(wall - _offset(zone, 0), nowhere, nowhere, nowhere)
    ends, offsets = _changes(wall, zone)
    jumps = np.append(np.diff(offsets), 0)
    period = np.searchsorted(ends, wall, side="right")
    times = wall - offsets[period]
    doubtful = np.flatnonzero(wall >= (np.append(ends, np.iinfo(np.int64).max) - np.abs(jumps))[period])
    forward = jumps[period[doubtful]] > 0
    skipped, repeated = doubtful[forward], doubtful[~forward]
    if not len(repeated):
        return Placed(times, skipped, nowhere, nowhere)
    owner = np.zeros(len(wall), np.int32) if series is None else series
    second, lone = _second_passes(wall, owner, repeated, period[repeated])
    times[repeated[second]] -= jumps[period[repeated[second]]]
    return Placed(times, skipped, repeated[~lone], repeated[lone])


def _offset(zone: tzinfo, wall: int) -> int:
    return round((to_datetime(wall).replace(tzinfo=zone).utcoffset() or timedelta()).total_seconds()) * SECOND


def _changes(wall: NDArray[np.int64], zone: tzinfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The wall times at which each skipped or repeated stretch ends, and the offsets around them."""
    days = wall // DAY
    first = int(days.min())
    present = np.flatnonzero(np.bincount(days - first)) + first
    probes = (np.unique(present[:, None] + np.arange(3)) * DAY).tolist()
    ends, offsets = [], [_offset(zone, probes[0])]
    for low, high in pairwise(probes):
        if (offset := _offset(zone, high)) != offsets[-1]:
            seconds = range(low, high + 1, SECOND)
            ends.append(seconds[bisect_left(seconds, True, key=lambda at: _offset(zone, at) != offsets[-1])])
            offsets.append(offset)
    return np.array(ends, np.int64), np.array(offsets, np.int64)


def _second_passes(
    wall: NDArray[np.int64], owner: NDArray[np.int32], repeated: NDArray[np.intp], period: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows in a repeated hour belong to its second pass, and which give no clue."""
    by_owner = np.argsort(owner, kind="stable")
    place = np.empty_like(by_owner)
    place[by_owner] = np.arange(len(wall))
    owners = np.cumsum(np.diff(owner[by_owner], prepend=owner[by_owner[0]]) != 0)
    rises = np.sign(np.diff(wall[by_owner])) * (np.diff(owners) == 0)
    newest_first = np.bincount(owners[1:], rises, minlength=owners[-1] + 1) < 0
    hours: dict[tuple[int, int], list[int]] = {}
    for row, key in enumerate(zip(owners[place[repeated]].tolist(), period.tolist(), strict=True)):
        hours.setdefault(key, []).append(row)
    second, lone = np.zeros(len(repeated), bool), np.zeros(len(repeated), bool)
    for (instrument, _), rows in hours.items():
        if newest_first[instrument]:
            rows.reverse()
        second[rows], lone[rows] = _split_hour(wall[repeated[rows]].tolist(), place[repeated[rows]].tolist())
    return second, lone


def _split_hour(clock: list[int], places: list[int]) -> tuple[list[bool], list[bool]]:
    """One instrument's rows in one repeated hour, oldest first as far as the file has an order."""
    copies: dict[int, list[int]] = {}
    for row, time in enumerate(clock):
        copies.setdefault(time, []).append(row)
    back = [row for row in range(1, len(clock)) if clock[row] < clock[row - 1]]
    unbroken = abs(places[-1] - places[0]) == len(places) - 1
    if unbroken and len(back) == 1 and all(r[0] < back[0] <= r[-1] for r in copies.values() if r[1:]):
        return [row >= back[0] for row in range(len(clock))], [False] * len(clock)
    second = [False] * len(clock)
    for rows in copies.values():
        # Overlapping downloads repeat both passes in turn; a row that is doubled stays beside its copy.
        doubled = abs(places[rows[-1]] - places[rows[0]]) == len(rows) - 1 or len(back) == 1
        for row in rows[(len(rows) + 1) // 2 :] if doubled else rows[1::2]:
            second[row] = True
    return second, [len(copies[time]) == 1 for time in clock]
