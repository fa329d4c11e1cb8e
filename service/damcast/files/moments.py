"""The dates and times in a user's file, as microseconds in UTC."""

from collections.abc import Callable
from datetime import date, time, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damcast.bounds import EARLIEST, LATEST
from damcast.errors import BadInput
from damcast.files.moments_calendar import civil_days, read_days
from damcast.files.moments_cells import ABSENT, NO_OFFSET, Cells
from damcast.files.moments_layout import LONGEST, SHAPES, Kind, Layout, encode, layout_of
from damcast.files.moments_numbers import looks_like_serial, read_clock_numbers, read_numbers
from damcast.files.moments_zones import SHARED_ABBREVIATIONS, to_utc, zone_in
from damcast.files.options import DateOrder
from damcast.times import DAY, SECOND, to_datetime

__all__ = ["Moments", "looks_like_clock", "looks_like_serial", "looks_like_time", "parse_times", "zone_in"]


class Moments(NamedTuple):
    times: NDArray[np.int64]  # 0 where not valid
    valid: NDArray[np.bool_]
    notes: list[str]


def looks_like_time(cell: object) -> bool:
    """Whether a cell is a date, with or without a time of day. A bare number is not."""
    if not isinstance(cell, str):
        return cell is not pd.NaT and isinstance(cell, date)
    if not _layout(cell).kind:
        return False
    cells = Cells(np.array([cell], object))
    a, b, c = cells.date[:, 0].tolist()
    if cells.kind[0] == Kind.SETTLED:
        orders = [(a, b, c)]
    elif cells.kind[0] == Kind.YEAR_LAST:
        orders = [(c, b, a), (c, a, b)]
    else:
        orders = [(2000 + a, b, c), (2000 + c, b, a), (2000 + c, a, b)]
    return bool(cells.kind[0] and civil_days(*np.array(orders).T).valid.any())


def looks_like_clock(cell: object) -> bool:
    """Whether a cell is a time of day with no date. A bare number is not."""
    if isinstance(cell, timedelta):
        return timedelta() <= cell <= timedelta(days=1)
    if not isinstance(cell, str):
        return isinstance(cell, time)
    layout = _layout(cell)
    return bool(layout.clock and not layout.kind and Cells(np.array([cell], object)).clock[0] != ABSENT)


def _layout(cell: str) -> Layout:
    return layout_of(encode(cell.strip()[: LONGEST + 1]).translate(SHAPES))


def parse_times(
    dates: pd.Series,
    clocks: pd.Series | None,
    zone: tzinfo,
    order: DateOrder | None,
    series: NDArray[np.int32] | None = None,
) -> Moments:
    """Read a column of dates, and perhaps one of times of day, in file order and indexed by line number.

    `zone` applies to the times that carry none. `series` is each row's instrument in a long file.
    """

    def where(row: int) -> str:
        return f"line {dates.index[row]}: {str(dates.iloc[row]).strip()[:40]!r}"

    notes: list[str] = []
    cells = Cells(_values(dates))
    days, valid = read_days(cells.kind, cells.date, order, where, notes)
    _note_half_converted(cells, valid, notes)
    midnight = days.astype(np.int64) * DAY
    _add_numbers(cells, midnight, valid, notes)
    if clocks is not None:
        _add_clocks(cells, _values(clocks), notes)
        valid &= cells.clock != ABSENT
    times = midnight + np.maximum(cells.clock, 0)
    valid &= (times >= EARLIEST) & (times < LATEST)
    _settle_abbreviations(cells, times, valid, zone, where)

    zoned = cells.offset != NO_OFFSET
    np.subtract(times, cells.offset, out=times, where=zoned)
    local = np.flatnonzero(valid & ~zoned)
    if len(local) and (valid & zoned).any():
        notes.append(f"only some times carry a zone; the others are read as {zone} ({_lines(dates, local)})")
    placed = to_utc(times[local], zone, None if series is None else series[local])
    times[local] = placed.times
    for rows, note in (
        (placed.paired, "the hour that repeats when summer time ends is kept twice, by the order of rows"),
        (placed.lone, "times that appear once in the hour that repeats are read as summer time"),
        (placed.skipped, f"times that {zone} skips when summer time starts are read as winter time"),
    ):
        if len(rows):
            notes.append(f"{note} ({_lines(dates, local[rows])})")
    if len(placed.skipped):
        notes.append("if the logger ignores summer time, give its fixed offset with --timezone")
    valid &= (times >= EARLIEST) & (times < LATEST)
    times[~valid] = 0
    return Moments(times, valid, list(dict.fromkeys(notes)))


def _values(column: pd.Series) -> NDArray[Any]:
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    return np.asarray(column.astype(object) if column.dtype.kind in "mM" else column.array, object)


def _lines(dates: pd.Series, rows: NDArray[np.intp]) -> str:
    return f"line {dates.index[rows[0]]}" + (f" and {len(rows) - 1} more" if len(rows) > 1 else "")


def _note_half_converted(cells: Cells, valid: NDArray[np.bool_], notes: list[str]) -> None:
    """A spreadsheet set to the other order converts the days up to 12, wrongly, and leaves the rest."""
    written = valid & ((cells.kind == Kind.YEAR_LAST) | (cells.kind == Kind.SHORT))
    if not written.any():
        return
    month, day = cells.date[1:, valid & (cells.kind == Kind.SETTLED)]
    if (month != day).any() and day.max() <= 12 < cells.date[:2, written].max(axis=0).min():
        notes.append(
            "dates up to the 12th are written differently from the rest; "
            "check that a spreadsheet has not swapped their day and month"
        )


def _add_numbers(
    cells: Cells, midnight: NDArray[np.int64], valid: NDArray[np.bool_], notes: list[str]
) -> None:
    rows = np.flatnonzero(np.isfinite(cells.number))
    # Among written dates a number is more often a total or a count than a date that lost its format.
    if not len(rows) or (valid.any() and not looks_like_serial(cells.number[rows])):
        return
    counted = read_numbers(cells.number[rows])
    valid[rows] = counted.valid
    midnight[rows], cells.clock[rows] = counted.micros // DAY * DAY, counted.micros % DAY
    if counted.utc:
        cells.offset[rows] = 0
    if counted.valid.any():
        notes.append(counted.note)


def _add_clocks(cells: Cells, column: NDArray[Any], notes: list[str]) -> None:
    """Where the clock column has nothing readable, only a date with its own time of day keeps one."""
    clocks = Cells(column)
    rows = np.flatnonzero(np.isfinite(clocks.number))
    if (clocks.clock != ABSENT).sum() > len(rows):
        rows = rows[(clocks.number[rows] >= 0) & (clocks.number[rows] <= 1)]
        counted = np.rint(clocks.number[rows] * (DAY // SECOND)).astype(np.int64) * SECOND
        clocks.clock[rows] = counted
    elif len(rows):
        sample = column[rows[0]]
        width = len(sample.strip()) if isinstance(sample, str) and sample.strip().isdigit() else 0
        micros, sound, note, _ = read_clock_numbers(clocks.number[rows], width)
        clocks.clock[rows] = np.where(sound, micros, ABSENT)
        notes.append(note)
    # A workbook holds 24:00 as the first day of its calendar.
    clocks.clock[(clocks.clock == 0) & (clocks.date.T == (1900, 1, 1)).all(axis=1)] = DAY
    cells.clock = np.where(
        clocks.clock != ABSENT, clocks.clock, np.where(cells.clock > 0, cells.clock, ABSENT)
    )
    cells.offset = np.where(clocks.offset != NO_OFFSET, clocks.offset, cells.offset)
    cells.shared_zone = np.maximum(cells.shared_zone, clocks.shared_zone)


def _settle_abbreviations(
    cells: Cells, wall: NDArray[np.int64], valid: NDArray[np.bool_], zone: tzinfo, where: Callable[[int], str]
) -> None:
    """Give an abbreviation such as CST the offset that it has in `zone`."""
    marked = np.flatnonzero(valid & (cells.shared_zone != ABSENT))
    for code in np.unique(cells.shared_zone[marked]):
        rows = marked[cells.shared_zone[marked] == code]
        name = SHARED_ABBREVIATIONS[code].upper()
        seasons = [to_datetime(int(wall[rows[0]]) + n * 90 * DAY).astimezone(zone) for n in range(-2, 3)]
        offset = next((season.utcoffset() for season in seasons if season.tzname() == name), None)
        if offset is None and zone.utcoffset(None):
            offset = zone.utcoffset(None)
        if offset is None:
            raise BadInput(
                f"{where(rows[0])} is in {name}, which names several zones; "
                "say which with --timezone, such as America/Chicago"
            )
        cells.offset[rows] = offset // timedelta(microseconds=1)
