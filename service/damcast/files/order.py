"""Rows put in time order, with one reading to an instrument and time."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damcast.files.remarks import counted, on_lines
from damcast.files.table import Table
from damcast.times import SECOND

_HOUR = 3600 * SECOND
_AUTUMNS = (2, 3, 4, 9, 10, 11)  # the months in which clocks go back, in either hemisphere


def in_order(
    names: list[str],
    rows: NDArray[np.int32],
    times: NDArray[np.int64],
    values: NDArray[np.float64],
    lines: NDArray[np.int32],
    zoneless: bool,
    notes: list[str],
) -> Table:
    """`values` has a row for each of the file's, and `rows` gives their labels. `zoneless` times have no
    known rule for summer time.
    """
    steps = np.diff(times)
    if backwards := np.count_nonzero(steps < 0):
        newest_first = backwards > np.count_nonzero(steps > 0) and times[0] > times[-1]
        # Of a repeat, the reading written last must end up last.
        order = np.argsort(-times, kind="stable")[::-1] if newest_first else np.argsort(times, kind="stable")
        rows, times, values, lines = rows[order], times[order], values[order], lines[order]
        steps = np.diff(times)
    width, present = values.shape[1], ~np.isnan(values)
    codes = (rows[:, None] * np.int32(width) + np.arange(width, dtype=np.int32)).ravel()
    counts: int | NDArray[np.intp] = width
    readings = values.ravel()
    if not present.all():
        counts, codes, readings = present.sum(axis=1), codes[present.ravel()], values[present]
    table = Table(names, codes, times.repeat(counts), readings, int(times[-1]), lines.repeat(counts))
    moments = np.append(0, np.cumsum(steps > 0))
    keys = moments * len(names) + rows
    if (keys[1:] > keys[:-1]).all() or np.diff(np.sort(keys)).all():
        return table
    if zoneless and len(second := _second_pass(rows, times, values)):
        notes.append(
            f"an hour repeats as when summer time ends, so {on_lines(lines[second])} are kept one second "
            "later than written; --timezone with the logger's zone, such as America/New_York, places them"
        )
        times = times.copy()
        times[second] += SECOND
        order = np.argsort(times, kind="stable")
        return in_order(names, rows[order], times[order], values[order], lines[order], False, notes)
    return _without_repeats(table, moments.repeat(counts) * len(names) + codes, notes)


def _without_repeats(table: Table, keys: NDArray[np.int64], notes: list[str]) -> Table:
    assert table.lines is not None
    replaced = pd.Index(keys).duplicated(keep="last")
    winners = pd.Series(table.values).groupby(keys).transform("last").to_numpy()
    differing = table.values != winners
    if (same := replaced & ~differing).any():
        notes.append(f"skipped {counted(int(same.sum()), 'exact repeat')} on {on_lines(table.lines[same])}")
    if differing.any():
        first = int(differing.argmax())
        notes.append(
            f"skipped {counted(int(differing.sum()), 'reading')} on {on_lines(table.lines[differing])} in "
            f"conflict with a newer row for the same time: {table.names[table.codes[first]]} is "
            f"{float(winners[first])!r}, not {float(table.values[first])!r}"
        )
    return table.where(~replaced)


def _second_pass(
    rows: NDArray[np.int32], times: NDArray[np.int64], values: NDArray[np.float64]
) -> NDArray[np.intp]:
    """The later rows of a whole hour, and only that hour, read twice in an autumn Saturday's night."""
    night = pd.DatetimeIndex((times + 2 * _HOUR).astype("datetime64[us]"))  # from 22:00 to 05:00
    near = np.flatnonzero((night.day_of_week == 6) & (night.hour < 7) & night.month.isin(_AUTUMNS))
    hours: dict[tuple[int, int], list[int]] = {}
    for row in near.tolist():
        hours.setdefault((int(rows[row]), int(times[row]) // _HOUR), []).append(row)
    second = []
    for (label, hour), found in hours.items():
        first, again = found[::2], found[1::2]
        before, after = (times[hours.get((label, hour + step), [])] for step in (-1, 1))
        if (
            np.array_equal(times[first], times[again])
            and len(before)
            and all(np.diff(each).all() for each in (before, times[first], after))
            and not np.array_equal(values[first], values[again], equal_nan=True)
        ):
            second += again
    return np.array(second, np.intp)
