"""The date fields, clock, offset or number in each cell of a column, read in bulk by shape."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from damcast.files.moments_layout import LONGEST, SHAPES, Kind, Layout, Span, encode, layout_of
from damcast.files.moments_zones import ABBREVIATIONS, SHARED_ABBREVIATIONS
from damcast.times import DAY, HOUR, MINUTE, SECOND

ABSENT = -1
NO_OFFSET = -DAY
_BLOCK = 32_768  # rows whose bytes stay in the processor's cache
_PLAIN_SPACES = bytes(shape if shape == ord(" ") else code for code, shape in enumerate(SHAPES))

Rows = slice | NDArray[np.intp]


class Cells:
    """One entry for each cell in each array."""

    def __init__(self, column: NDArray[Any]) -> None:
        size = len(column)
        self.kind = np.zeros(size, np.int8)
        self.date = np.zeros((3, size), np.int32)
        self.clock = np.full(size, ABSENT, np.int64)
        self.offset = np.full(size, NO_OFFSET, np.int64)
        self.shared_zone = np.full(size, ABSENT, np.int8)  # a position in SHARED_ABBREVIATIONS
        if column.dtype.kind in "iuf":
            self.number = column.astype(np.float64)
            return
        self.number = np.full(size, np.nan)
        for start in range(0, size, _BLOCK):
            for layout, rows, chars in _by_shape(column[start : start + _BLOCK].tolist(), start):
                self._read(layout, rows, chars)

    def _read(self, layout: Layout, rows: Rows, chars: NDArray[np.uint8]) -> None:
        if layout.number:
            pointed = np.where(chars == ord(","), np.uint8(ord(".")), np.maximum(chars, np.uint8(ord(" "))))
            texts = pointed.view(f"S{chars.shape[1]}").ravel().tolist()
            # A shape has lost its accents, so "2è5" has the shape of a number.
            self.number[rows] = [float(text) if text.isascii() else np.nan for text in texts]
            return
        for row, field in zip(self.date, layout.date, strict=False):
            row[rows] = field if isinstance(field, int) else _digits(chars, field)
        if not layout.clock:
            self.kind[rows] = layout.kind
            return
        clock, sound = _clock(layout, chars)
        if layout.zone in SHARED_ABBREVIATIONS and not layout.sign:
            self.shared_zone[rows] = SHARED_ABBREVIATIONS.index(layout.zone)
        elif layout.sign:
            hours, minutes = (_digits(chars, span).astype(np.int64) for span in layout.offset)
            sound &= (hours <= 14) & (minutes < 60)
            self.offset[rows] = layout.sign * (hours * HOUR + minutes * MINUTE)
        elif layout.zone:
            self.offset[rows] = round(ABBREVIATIONS[layout.zone] * HOUR)
        self.kind[rows] = np.where(sound, layout.kind, Kind.NONE)
        self.clock[rows] = np.where(sound, clock, ABSENT)


def _clock(layout: Layout, chars: NDArray[np.uint8]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    hour, minute, second = (_digits(chars, span) for span in layout.clock[:3])
    if layout.half == "p":
        hour = np.where(hour < 12, hour + 12, hour)
    elif layout.half == "a":
        hour = np.where(hour > 12, 99, hour % 12)
    clock = (hour * 3600 + minute * 60 + second).astype(np.int64) * SECOND
    start, end = layout.clock[3]
    if places := min(end - start, 6):
        clock += _digits(chars, (start, start + places)) * 10 ** (6 - places)
    leap_second = (second == 60) & (minute == 59)
    return clock, (clock <= DAY) & (minute < 60) & ((second < 60) | leap_second)


def _digits(chars: NDArray[np.uint8], span: Span) -> NDArray[np.int32]:
    value = np.zeros(len(chars), np.int32)
    for place in range(*span):
        value *= 10
        value += chars[:, place] & 15
    return value


def _by_shape(cells: list[Any], first_row: int) -> Iterator[tuple[Layout, Rows, NDArray[np.uint8]]]:
    """Each readable shape, the rows that have it, and their characters, a row for each cell."""
    try:
        text = "\0".join(cells)
    except TypeError:
        text = ""
    # Normalising Unicode is slow on long junk, so only plain text skips the check of each cell.
    if not (0 < len(text) <= LONGEST * len(cells) and text.isascii() and text.count("\0") == len(cells) - 1):
        text = "\0".join(map(_as_text, cells))
    data = encode(text + "\0")
    shapes = data.translate(SHAPES)
    chars = np.frombuffer(data.translate(_PLAIN_SPACES), np.uint8)
    width = shapes.index(0) + 1
    if len(shapes) == width * len(cells) and shapes == shapes[:width] * len(cells):
        if any(layout := layout_of(shapes[: width - 1])):
            yield layout, slice(first_row, first_row + len(cells)), chars.reshape(-1, width)
        return
    codes, distinct = pd.factorize(np.array(shapes.split(b"\0")[:-1], object))
    starts = np.append(0, np.flatnonzero(chars == 0) + 1)
    groups = np.split(np.argsort(codes.astype(np.uint16), kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(distinct, groups, strict=True):
        if any(layout := layout_of(shape)):
            yield layout, rows + first_row, sliding_window_view(chars, len(shape))[starts[rows]]


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        cell = cell.strip()
        return "" if len(cell) > LONGEST or "\0" in cell else cell
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60}:{seconds % 60}" if seconds >= 0 else ""
    if cell is pd.NaT or (isinstance(cell, int) and cell.bit_length() > 64):
        return ""
    # A workbook holds times as fractions of a day, which drift by milliseconds when filled down.
    if isinstance(cell, datetime | time) and cell.microsecond and not 5000 < cell.microsecond < 995_000:
        if isinstance(cell, time):
            whole = cell.hour * 3600 + cell.minute * 60 + cell.second
            return _as_text(timedelta(seconds=whole, microseconds=cell.microsecond))
        if cell.year < 2200:
            return str((cell + timedelta(milliseconds=5)).replace(microsecond=0))
    return str(cell)[: LONGEST + 1].replace("\0", "?")
