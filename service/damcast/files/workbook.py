"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from damcast.errors import BadInput
from damcast.files import sizes
from damcast.files.layout import Cells, Layout, NoReadings, NoTimes, Row, body_of, find_layout
from damcast.files.options import ReadOptions
from damcast.files.remarks import some

_LAST_ROW = 2**20  # Excel's


def read_workbook(data: bytes, options: ReadOptions, notes: list[str]) -> Cells:
    import openpyxl

    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no readings
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read(_chosen(book.worksheets, options.sheet), options, notes)
    except BadInput:
        raise
    except (
        Exception
    ) as error:  # a damaged file can fail anywhere in zipfile, zlib, the XML parser or openpyxl
        raise BadInput(f"it is a damaged or incomplete workbook ({type(error).__name__})") from None


def _check_archive(data: bytes) -> None:
    """zipfile never unpacks a member beyond its declared size, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > min(sizes.MAX_UNPACKED, max(sizes.MAX_PACKING * len(data), 2**22)):
            raise BadInput(
                f"it unpacks to {unpacked // 2**20:,} MB; the limit is {sizes.MAX_PACKING} times "
                f"a workbook's size, and {sizes.MAX_UNPACKED // 2**20} MB"
            )
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise BadInput("it is a zip archive but no Excel workbook; unpack it, or save it as .xlsx or CSV")


def _chosen(sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return sheets
    if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]:
        return named[:1]
    if wanted.isdecimal() and 0 < int(wanted) <= len(sheets):
        return [sheets[int(wanted) - 1]]
    raise BadInput(f"--sheet {wanted}: its sheets are {some([sheet.title for sheet in sheets])}")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare wrong ones
    width = 0
    for line, cells in enumerate(islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1):
        width = max(width, len(cells))
        if cells.count(None) < len(cells):
            sizes.check_shape(line, width)
            yield Row(line, [str(cell) if isinstance(cell, bool) else cell for cell in cells])
        elif cells:
            sizes.check_shape(line // 10, width)  # formatted but empty rows cost time only


def _read(sheets: list[Any], options: ReadOptions, notes: list[str]) -> Cells:
    tables: dict[str, tuple[Layout, list[Row], Iterator[Row]]] = {}
    failures: list[BadInput] = []
    for sheet in sheets:
        rows = _rows(sheet)
        if head := list(islice(rows, sizes.HEAD_ROWS)):
            try:
                tables[sheet.title] = find_layout(head, options.time_column), head, rows
            except (NoTimes, NoReadings) as failure:
                failures.append(failure)
                notes.append(f"skipped sheet {sheet.title}, which has no table of readings")
    if not tables:
        raise failures[0] if failures else NoReadings("it is empty")
    choose = BadInput(f"sheets {some(list(tables))} hold different tables; choose one with --sheet")
    layout = next(iter(tables.values()))[0]
    if any(other.headings != layout.headings for other, _, _ in tables.values()):
        raise choose
    bodies, offset, cells = [], 0, 0
    for title, (own, head, rest) in tables.items():
        readings = [Row(offset + row.line, row.cells) for row in (*head[own.start :], *rest)]
        width = max(len(row.cells) for row in readings)
        sizes.check_shape(cells := cells + len(readings) * width, 1)
        bodies.append(body_of(readings, width))
        if len(sheets) > 1:
            notes.append(f"read sheet {title}" + (f", counting its rows from {offset + 1}" if offset else ""))
        offset = readings[-1].line
    # Sheets with one header and the same dates are one instrument each, not one table continued.
    if len(bodies) > 1 and not any(each.role == "instrument" for each in layout.headings):
        dates = [set(body[layout.date].dropna()) for body in bodies]
        if sum(map(len, dates)) - len(set().union(*dates)) >= len(bodies):
            raise choose
    return Cells(layout, pd.concat(bodies))
