"""Tables as CSV or a workbook, with RFC 3339 times and numbers at full precision."""

from collections.abc import Sequence
from typing import Any, BinaryIO, TextIO

import pandas as pd

# A spreadsheet runs a cell that begins like this. A name that begins with the guard is guarded too.
_FORMULA = r"^('*[=+\-@\t\r])"
ROWS_PER_SHEET = 1_000_000


def write_csv(
    frame: pd.DataFrame, file: TextIO, *, for_spreadsheets: bool = False, header: bool = True
) -> None:
    """With `for_spreadsheets`, text that looks like a formula gets an apostrophe in front."""
    frame = _with_written_times(frame)
    for name, column in frame.items() if for_spreadsheets else ():
        if pd.api.types.is_string_dtype(column):
            frame[name] = column.str.replace(_FORMULA, r"'\1", regex=True)
    frame.to_csv(file, index=False, header=header, lineterminator="\n")


class WorkbookWriter:
    """Rows go on to a further sheet when one is full."""

    def __init__(self, title: str, columns: Sequence[str]) -> None:
        from openpyxl import Workbook

        self._book, self._title, self._columns = Workbook(write_only=True), title, list(columns)
        self._new_sheet()

    def add(self, frame: pd.DataFrame) -> None:
        for row in _with_written_times(frame).itertuples(index=False):
            if self._rows == ROWS_PER_SHEET:
                self._new_sheet()
            self._sheet.append([None if pd.isna(value) else self._cell(value) for value in row])
            self._rows += 1

    def save(self, file: BinaryIO) -> None:
        self._book.save(file)

    def _new_sheet(self) -> None:
        count = len(self._book.sheetnames)
        self._sheet, self._rows = (
            self._book.create_sheet(f"{self._title} {count + 1}" if count else self._title),
            0,
        )
        for letter in "ABCDEFGHIJKLM"[: len(self._columns)]:
            self._sheet.column_dimensions[letter].width = 22
        self._sheet.freeze_panes = "A2"
        self._sheet.append(self._columns)

    def _cell(self, value: Any) -> Any:
        """openpyxl would take text that begins with = for a formula, and round a number to 16 digits."""
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

        text = isinstance(value, str)
        cell = WriteOnlyCell(self._sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value) if text else str(value))
        cell.data_type = "s" if text else "n"
        return cell


def _with_written_times(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    for name, column in frame.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            written = pd.to_datetime(column, utc=True).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            frame[name] = written.str.replace(".000000Z", "Z", regex=False)
    return frame
