"""A clean CSV file, wide or long, as a Table."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from damcast import bounds
from damcast.errors import BadInput
from damcast.files.table import Table

_TIME_NAMES = ("time", "timestamp", "datetime", "date")
_ZONED = r"(?:Z|:\d\d(?:\.\d+)?[+-]\d\d(?::?\d\d)?)$"


def read_table(path: Path, zone: ZoneInfo) -> Table:
    try:
        return _read(path, zone)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise BadInput(f"{path}: {str(error).strip()}") from None


def _read(path: Path, zone: ZoneInfo) -> Table:
    frame = pd.read_csv(path, dtype=str, keep_default_na=False, index_col=False, skip_blank_lines=False)
    frame = frame.fillna("").set_axis(frame.index + 2)  # line numbers
    frame = frame[(frame != "").any(axis=1)]
    columns = {column.strip().lower(): column for column in frame.columns}
    time = next((columns[name] for name in _TIME_NAMES if name in columns), frame.columns[0])
    times = _times(frame[time], zone)
    if "instrument" in columns and "value" in columns:
        codes, names = pd.factorize(frame[columns["instrument"]])
        values = _numbers(frame[columns["value"]])
    else:
        names = frame.columns.drop(time)
        codes, times = np.repeat(np.arange(len(names)), len(frame)), np.tile(times, len(names))
        values = np.concatenate([np.empty(0), *(_numbers(frame[name]) for name in names)])
    for name in names:
        bounds.check_instrument(name)
    if np.isnan(values).all():
        raise BadInput("it has a header but no readings")
    return Table.sorted(list(names), codes.astype(np.int32), times, values)


def _times(cells: "pd.Series[str]", zone: ZoneInfo) -> np.typing.NDArray[np.int64]:
    moments = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    local = moments.dt.tz_localize(None).dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
    moments = moments.where(cells.str.contains(_ZONED), local.dt.tz_convert("UTC"))
    times = moments.dt.tz_localize(None).to_numpy("datetime64[us]").astype(np.int64)
    _refuse(cells, (times < bounds.EARLIEST) | (times >= bounds.LATEST), "a time like 2012-03-04T10:30:00Z")
    return times


def _numbers(cells: "pd.Series[str]") -> np.typing.NDArray[np.float64]:
    blank = (cells.str.strip() == "").to_numpy()
    _refuse(cells, ~blank & ~np.isfinite(pd.to_numeric(cells, errors="coerce").to_numpy(float)), "a number")
    return np.array(cells.where(~blank, "nan").tolist(), np.float64)


def _refuse(cells: "pd.Series[str]", bad: np.typing.NDArray[np.bool_], expected: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        raise BadInput(f"line {cells.index[at]}, column {cells.name}: {cells.iloc[at]!r} is not {expected}")
