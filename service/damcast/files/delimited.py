"""CSV, TSV and the logger formats built on them, such as TOA5."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from damcast.errors import BadInput
from damcast.files import sizes
from damcast.files.layout import Cells, Layout, NoTimes, Row, body_of, find_layout
from damcast.files.numbers import evident_mark, is_missing, is_number
from damcast.files.options import ReadOptions
from damcast.files.remarks import on_lines

# Commas come late because they also stand in numbers and names. Two spaces mean "two or more".
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LINES_IN_A_CELL = 10
_PIECE = 2**20
# Before pandas 3.1 the default converter can be wrong in the last digit; from 3.1 the option is deprecated.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
)


def read_delimited(text: str, options: ReadOptions, notes: list[str]) -> Cells:
    head = text[: 4 * sizes.MAX_LINE].split("\n", sizes.HEAD_ROWS)
    if len(head) > sizes.HEAD_ROWS or len(text) > 4 * sizes.MAX_LINE:
        head = head[:-1] or head
    if max(map(len, head[: sizes.HEAD_ROWS])) > sizes.MAX_LINE:
        raise BadInput(f"it is not a table: a line is longer than the limit of {sizes.MAX_LINE:,} characters")
    separator, rows, layout = _split(head, options)
    first = rows[layout.start].line
    text = _without_cut_line(text[sum(map(len, head[: first - 1])) + first - 1 :], first, separator, notes)
    sample = rows[layout.start : layout.start + 50]
    width = len(layout.headings) or max(len(row.cells) for row in sample)
    body = _at_once(text, first, separator, width, _plain_columns(text, separator, layout, sample, options))
    if body is None:
        body = _row_by_row(text, first, separator, width, notes)
    return Cells(layout, body, separator)


def _split(head: list[str], options: ReadOptions) -> tuple[str, list[Row], Layout]:
    """With the first separator that sets a column of times apart."""
    if options.separator:
        separators = [_BY_NAME.get(options.separator.lower(), options.separator)]
        if len(separators[0]) != 1 or separators[0] in '"\r\n':
            raise BadInput(f"--separator {options.separator!r} must be one character, tab or space")
    elif hint := re.match(r'"?sep=([^"])', head[0], re.IGNORECASE):  # a line that Excel understands
        separators, head = [hint[1]], ["", *head[1:]]
    else:
        last = [line for line in head if line.strip()][-20:]
        present = [each for each in _SEPARATORS if any(each in line for line in last)] or [","]
        separators = sorted(
            present, key=lambda each: (" " in each, 2 * sum(each in line for line in last) < len(last))
        )
    failures = []
    for separator in separators:
        rows = list(_rows(head, 1, separator))
        sizes.check_shape(1, max(len(row.cells) for row in rows))
        try:
            layout = find_layout(rows, options.time_column)
        except NoTimes as failure:
            failures.append(failure)
            continue
        # Spaces would also split a date from its time in lines that have another separator.
        if failures and " " in separator and re.search(r"[\t;|]|,.*,", head[rows[layout.start].line - 1]):
            break
        return separator, rows, layout
    raise failures[0]


def _rows(lines: Sequence[str], first: int, separator: str) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        line, taken = lines[at], 1
        if line.count('"') % 2 and " " not in separator:
            line, taken = _quoted_across(lines[at : at + _LINES_IN_A_CELL], separator)
        yield Row(first + at, _cells(line, separator))
        at += taken


def _quoted_across(lines: Sequence[str], separator: str) -> tuple[str, int]:
    """A cell may hold line breaks, but a stray quote must not swallow the rows after it."""
    taken = next((at + 1 for at, line in enumerate(lines) if at and line.count('"') % 2), 1)
    try:
        if len(list(csv.reader(lines[:taken], delimiter=separator, strict=True))) == 1:
            return "\n".join(lines[:taken]), taken
    except csv.Error:
        pass
    return lines[0], 1


def _cells(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return re.split(" {2,}", line.strip())
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _without_cut_line(text: str, first: int, separator: str, notes: list[str]) -> str:
    """A last line with no line ending is dropped if it is visibly shorter than those before it."""
    if text.endswith("\n"):
        return text
    *before, last = text.rsplit("\n", 21)[-21:]
    rows, cells = [_cells(line, separator) for line in before if line.strip()], _cells(last, separator)
    if not rows or not last.strip():
        return text + "\n"

    def decimals(cell: str) -> int:
        return len(found[0]) if (found := re.search(r"[.,]\d*$", cell)) else 0

    line, fixed = first + text.count("\n"), {decimals(row[-1]) for row in rows}
    short = len(rows) >= 5 and len(fixed) == 1 and cells[-1] and decimals(cells[-1]) < min(fixed)
    if short or last.count('"') % 2 or len(cells) < min(map(len, rows)):
        notes.append(f"skipped line {line}, which is cut off")
        return text[: -len(last)]
    notes.append(f"line {line} has no line ending; check that its last value is whole")
    return text + "\n"


def _plain_columns(
    text: str, separator: str, layout: Layout, sample: list[Row], options: ReadOptions
) -> set[int]:
    """Those that pandas may parse, because a point in them can only be a decimal point."""
    if options.decimal == "comma":
        return set()
    certain, plain = separator == "," and '"' not in text, set()
    for at in set(range(len(sample[0].cells))) - {layout.date, layout.clock}:
        cells = [row.at(at) for row in sample]
        names = layout.heading(at).role in ("instrument", "label", "unit", "site")
        if not names and (certain or evident_mark(cells) == "."):
            plain.add(at)
    return plain


def _at_once(text: str, first: int, separator: str, width: int, plain: set[int]) -> pd.DataFrame | None:
    """None unless each line is one row that fits the header.

    Pieces that fit the processor's cache are twice as fast as the whole. They are cut here, because
    pandas does not notice a row with too many cells at the start of one of its own chunks.
    """
    if " " in separator or not separator.isascii():
        return None
    mark = re.escape(separator)
    settings: dict[str, Any] = _EXACT | {
        "sep": separator,
        "names": list(range(width)),
        "dtype": {at: object for at in range(width) if at not in plain},
        "keep_default_na": False,
        "na_values": {at: ["", "NAN", "NaN", "null"] if at in plain else [""] for at in range(width)},
        "skip_blank_lines": False,
        "skipinitialspace": bool(re.match(f'("[^"]*"|[^"{mark}]*){mark} ', text)),
        "low_memory": False,
    }
    pieces: list[pd.DataFrame] = []
    start = rows = 0
    while start < len(text):
        stop = text.find("\n", start + max(_PIECE, 20_000 * width)) + 1 or len(text)
        data = text[start:stop].encode(errors="replace")
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        sizes.check_shape(rows := rows + lines, width)
        if len(_cells(text[start : text.find("\n", start)], separator)) > width:
            return None
        try:
            pieces.append(pd.read_csv(io.BytesIO(data), **settings))
        except (ValueError, OverflowError):
            return None
        if len(pieces[-1]) != lines:
            return None
        start = stop
    return pd.concat(pieces, ignore_index=True).set_axis(pd.RangeIndex(first, first + rows))


def _row_by_row(text: str, first: int, separator: str, width: int, notes: list[str]) -> pd.DataFrame:
    sizes.check_shape(text.count("\n"), width)
    rows = list(_rows(text.split("\n")[:-1], first, separator))
    # With a number too many, nobody can tell which value belongs to which column.
    overlong = {row.line: len(row.cells) for row in rows if any(map(is_number, row.cells[width:]))}
    if len(overlong) > len(rows) / 10:
        line, count = next(iter(overlong.items()))
        raise BadInput(
            f"line {line} has {count} cells but the header has {width}; name every column, "
            "and put numbers with a decimal comma in quotes or separate them with ';'"
        )
    if overlong:
        notes.append(f"skipped {on_lines(list(overlong))}: more cells than the header has")
    rows = [row for row in rows if row.line not in overlong]
    if remarked := [row.line for row in rows if not all(map(is_missing, row.cells[width:]))]:
        notes.append(f"skipped text beyond the last column on {on_lines(remarked)}")
    return body_of(rows, width)
