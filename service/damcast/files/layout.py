"""Where a table's header, units, times and readings are, judged from its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from damcast.errors import BadInput
from damcast.files.date_parts import part_columns
from damcast.files.headings import Heading, fold, heading, is_unit, tidy
from damcast.files.moments import looks_like_clock, looks_like_serial, looks_like_time, zone_in
from damcast.files.numbers import is_missing, is_number
from damcast.files.remarks import on_lines, some

_ENOUGH = 30  # dated rows to judge from
_HEADER_ROWS = 200  # in which headings are looked for before any date has been found
_DIGIT = re.compile(r"\d")
_SEARCHED = 64  # leading columns in which times are looked for, besides the last few


class NoReadings(BadInput):
    """The file is empty, or has only a header."""


class NoTimes(BadInput):
    """No column holds times, at least when the rows are split this way."""


class Row(NamedTuple):
    line: int
    cells: Sequence[object]

    def at(self, column: int) -> object:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[int]:
        return [at for at, cell in enumerate(self.cells) if cell is not None and str(cell).strip()]


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of readings, as a position among the rows
    headings: list[Heading]  # empty if there is no header
    date: int
    clock: int | None
    zone: tzinfo | None
    notes: list[str]
    parts: tuple[int, ...] = ()  # the columns of the year, the month and so on, if the date is split up

    def heading(self, column: int) -> Heading:
        """A column without a heading is named by its position."""
        found = self.headings[column] if column < len(self.headings) else heading("")
        return found if found.name else found._replace(name=f"column {column + 1}")


class Cells(NamedTuple):
    """What each format's reader returns."""

    layout: Layout
    body: pd.DataFrame  # the rows of readings: indexed by line, with columns numbered from 0
    separator: str | None = None


def body_of(rows: Sequence[Row], width: int) -> pd.DataFrame:
    cells = np.full((len(rows), width), None, object)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row.cells[:width]):
            cells[at, column] = None if cell == "" else cell
    return pd.DataFrame(cells, index=[row.line for row in rows], dtype=object)


def column_named(wanted: str, headings: Sequence[Heading]) -> int | None:
    """By its heading, with or without the unit, or by its position from 1."""
    for at, each in enumerate(headings):
        if fold(tidy(wanted)) in (fold(each.text), fold(each.name)):
            return at
    return int(wanted) - 1 if wanted.isdecimal() and 0 < int(wanted) <= len(headings) else None


def find_layout(rows: Sequence[Row], time_column: tuple[str, ...]) -> Layout:
    if not time_column and (layout := _with_split_dates(rows)):
        return layout
    given = [_given_column(rows, wanted) for wanted in time_column]
    date, dated = _dated_rows(rows, given[0] if given else None)
    start = _first_reading(rows, date, dated)
    sample = [rows[at] for at in dated if at >= start]
    above = [row for row in rows[:start] if row.filled]
    header, units = _header(above, date, sample)
    headings = [heading(cell) for cell in header.cells] if header else []
    for at, each in enumerate(headings):
        if units and not each.unit and not is_missing(units.at(at)):
            headings[at] = each._replace(unit=re.sub(r"^[(\[](.*)[)\]]$", r"\1", tidy(units.at(at))))
    clock = given[1] if len(given) > 1 else _clock(sample, date, headings)
    skipped = [row for row in above if row not in (header, units)]
    notes = [] if header else ["it has no header, so columns are named by position; --columns renames them"]
    if skipped:
        notes.append(f"skipped {on_lines([row.line for row in skipped])}, above the readings")
    places = [tidy(row.at(at)) for row in (header, units) if row for at in (date, clock) if at is not None]
    places += [" ".join(map(tidy, row.cells)) for row in skipped]
    return Layout(start, headings, date, clock, next(filter(None, map(zone_in, places)), None), notes)


def _with_split_dates(rows: Sequence[Row]) -> Layout | None:
    for position, row in enumerate(rows[:_ENOUGH]):
        if not (parts := part_columns(row.cells[:_SEARCHED])) or any(map(is_number, row.cells)):
            continue
        start = next((at for at in range(position, len(rows)) if is_number(rows[at].at(parts[0]))), None)
        if start and not any(map(looks_like_time, rows[start].cells)):
            skipped = [each.line for each in rows[:start] if each.filled and each is not row]
            notes = [f"skipped {on_lines(skipped)}, above the readings"] if skipped else []
            return Layout(start, [*map(heading, row.cells)], parts[0], None, None, notes, tuple(parts))
    return None


def _given_column(rows: Sequence[Row], wanted: str) -> int:
    if wanted.isdecimal() and int(wanted):
        return int(wanted) - 1
    for row in rows[:_HEADER_ROWS]:
        if len(row.filled) > 1 and (at := column_named(wanted, [*map(heading, row.cells)])) is not None:
            return at
    raise NoTimes(f"--time-column {wanted}: no column has that name")


def _dated_rows(rows: Sequence[Row], given: int | None) -> tuple[int, list[int]]:
    """The column of dates, and the first rows that have one there."""
    dated: dict[int, list[int]] = {}
    named: dict[int, int] = {}  # the columns headed as times, and in which row
    for position, row in enumerate(rows):
        width = len(row.cells)
        for at in [*range(min(width, _SEARCHED)), *range(max(width - 4, _SEARCHED), width)]:
            cell = row.cells[at]
            if width < 2 or given not in (None, at) or is_missing(cell) or is_number(cell):
                continue
            if _DIGIT.search(str(cell)) and looks_like_time(cell):
                dated.setdefault(at, []).append(position)
            elif position < _HEADER_ROWS and heading(cell).role in ("time", "clock"):
                named.setdefault(at, position)
        if any(len(found) >= _ENOUGH for found in dated.values()):
            break
    most = max(map(len, dated.values()), default=0)
    best = min(
        (at for at in dated if 2 * len(dated[at]) > most), key=lambda at: (at not in named, at), default=0
    )
    if best in named and most and dated[best][-1] > named[best]:
        return best, dated[best]
    # Numbers that stand for times outweigh a date or two in a preamble.
    for at in [given] if given is not None else [*named, 0]:
        numeric = [n for n, row in enumerate(rows) if len(row.cells) > 1 and is_number(row.at(at))]
        numeric = [n for n in numeric if n > named.get(at, -1)][:_ENOUGH]
        whole = [re.split("[.,]", str(rows[n].at(at)).strip())[0] for n in numeric]
        possible = len(numeric) > most and all(map(str.isdecimal, whole))
        if possible and (at == given or looks_like_serial(np.array(whole, np.float64))):
            return at, numeric
    header = max(named.values(), default=-1)
    if most and (dated[best][-1] > header or any(map(is_number, rows[dated[best][-1]].cells))):
        return best, dated[best]
    below = [row for row in rows[header + 1 :] if any(map(is_number, row.cells[:_SEARCHED]))]
    if named and not below and len(rows[header].filled) > 1:
        raise NoReadings("it has a header but no readings")
    if named and below:
        at = min(named)
        raise NoTimes(
            f"line {below[0].line}, column {tidy(rows[named[at]].at(at))}: {tidy(below[0].at(at))[:40]!r} is "
            "not a date; if the times are in another column, name it with --time-column"
        )
    if len(filled := [row for row in rows if row.filled]) == 1 and len(filled[0].filled) > 1 and not below:
        raise NoReadings(f"it has only a header ({some([tidy(cell)[:20] for cell in filled[0].cells])})")
    raise NoTimes(
        "it is not a table of readings: no column holds dates. If one does, give --time-column or --separator"
    )


def _first_reading(rows: Sequence[Row], date: int, dated: list[int]) -> int:
    """A preamble may have dates too. It gives itself away by the header that follows it."""
    start = dated[0]
    for position in range(start + 1, dated[-1]):
        row = rows[position]
        if position in dated or position < start or len(row.filled) < 2:
            continue
        before = [rows[at] for at in dated if start <= at < position]
        measured = any(is_number(cell) for each in before for cell in each.cells)
        if heading(row.at(date)).role == "time":
            headed = any(len(each.filled) > 1 and each.at(date) == row.at(date) for each in rows[:start])
            is_header = not headed and (not measured or len(before) < 5)
        else:
            is_header = not measured and not any(is_number(cell) for cell in row.cells)
        if is_header:
            start = next(at for at in dated if at > position)
    return start


def _header(above: list[Row], date: int, sample: list[Row]) -> tuple[Row | None, Row | None]:
    """The row of names and the row of units."""
    used = {at for row in sample for at in row.filled} - {date}

    def covered(row: Row) -> int:
        return len(used.intersection(row.filled))

    def has_units(row: Row) -> bool:
        texts = [tidy(row.cells[at]) for at in row.filled if at != date and not is_missing(row.cells[at])]
        labelled = heading(row.at(0)).role == "unit" or row.at(date) == "TS"
        return labelled or 2 * sum(map(is_unit, texts)) >= max(len(texts), 1)

    def rank(row: Row) -> tuple[bool, bool, int, int]:
        return heading(row.at(date)).role in ("time", "clock"), not has_units(row), covered(row), row.line

    candidates = [
        row
        for row in above
        if (2 * covered(row) >= max(len(used), 1) or (rank(row)[0] and len(row.filled) > 1))
        and not (tidy(row.at(date))[:1].isdigit() and any(map(is_number, row.cells)))
    ]
    if not candidates:
        return None, None
    header = max(candidates, key=rank)
    # Names in one row, and below them "Date" beside the units.
    over = next((row for row in candidates if row.line == header.line - 1 and date not in row.filled), None)
    if over and has_units(header) and covered(over) >= covered(header):
        names = [header.at(at) if at == date else over.at(at) for at in range(len(header.cells))]
        above[above.index(over)] = over = Row(over.line, names)
        return over, header
    return header, next((row for row in above if row.line > header.line and has_units(row)), None)


def _clock(sample: list[Row], date: int, headings: list[Heading]) -> int | None:
    """The column with the time of day, if the dates come without one."""
    for cell in (row.at(date) for row in sample):
        if (
            cell.time() != time()
            if isinstance(cell, datetime)
            else re.search(r"[1-9]0?:|:0?[1-9]", str(cell))
        ):
            return None
    near = range(max(date - 3, 0), date + 4)
    votes = Counter(
        at for row in sample for at in near if not is_number(row.at(at)) and looks_like_clock(row.at(at))
    )
    if found := [at for at in near if at != date and 2 * votes[at] > len(sample)]:
        return min(found, key=lambda at: (abs(at - date), -at))
    for at, each in enumerate(headings):
        is_clock = each.role == "clock" or fold(each.name) == "time"
        if is_clock and abs(at - date) == 1 and not any(looks_like_time(row.at(at)) for row in sample):
            return at if any(at in row.filled for row in sample) else None
    return None
