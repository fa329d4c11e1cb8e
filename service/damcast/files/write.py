"""Tables as CSV, with RFC 3339 times and numbers at full precision."""

from typing import TextIO

import pandas as pd

# A spreadsheet runs a cell that begins like this. A name that begins with the guard is guarded too.
_FORMULA = r"^('*[=+\-@\t\r])"


def write_csv(frame: pd.DataFrame, file: TextIO, *, for_spreadsheets: bool = False) -> None:
    """With `for_spreadsheets`, text that looks like a formula gets an apostrophe in front."""
    frame = frame.copy()
    for name, column in frame.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            written = pd.to_datetime(column, utc=True).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            frame[name] = written.str.replace(".000000Z", "Z", regex=False)
        elif for_spreadsheets and pd.api.types.is_string_dtype(column):
            frame[name] = column.str.replace(_FORMULA, r"'\1", regex=True)
    frame.to_csv(file, index=False, lineterminator="\n")
