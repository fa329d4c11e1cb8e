"""Cells as numbers. The decimal mark is decided for a whole column, or else for the whole file."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from damcast.errors import BadInput
from damcast.files.remarks import quoted, some

_MISSING = re.compile(
    r"|[-\u2010-\u2015\u2212.?*/]+|[+-]?(?:nan|inf|infinity)|null|none|nil|nulo|missing|no ?data|sem dados?"
    r"|sin datos?|#?n[./]?[ad]\.?|<na>|s/d|\\n|#[¡¿]?(?:div/0|value|valor|valeur|ref|num|nombre|null)!",
    re.IGNORECASE,
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\xa0\u202f\u2009'\u2019", " "))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MARKS = {"point": ".", "comma": ","}


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN where there is no reading
    bad: NDArray[np.bool_]  # cells that are neither a number nor a way to write "missing"

    @property
    def is_text(self) -> bool:
        return bool(np.count_nonzero(self.bad) > np.count_nonzero(~np.isnan(self.values)))


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_MISSING.fullmatch(cell.strip())))


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return any(form.fullmatch(_plain(cell)) for form in _FORMS.values())
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def evident_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark of most of the cells that can be read only one way."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(_plain(cell))]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes.total() == 1000:
                    break
    return max(votes, key=votes.__getitem__, default=None)


def read_numbers(
    columns: "dict[int, pd.Series[Any]]", decimal: str | None, separator: str | None, notes: list[str]
) -> dict[int, Numbers]:
    """Each Series is named as its column and indexed by line. One of a numeric type is already parsed."""
    found, written, marks = {}, {}, set()
    for at, cells in columns.items():
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(np.float64)
            found[at] = Numbers(np.where(np.isinf(values), np.nan, values), np.zeros(len(values), np.bool_))
            marks |= {"."} if (np.modf(values[:100])[0] != 0).any(where=np.isfinite(values[:100])) else set()
        else:
            codes, distinct = pd.factorize(cells.to_numpy(object))
            written[at] = codes, distinct, _MARKS[decimal] if decimal else evident_mark(distinct)
    marks |= {mark for _, _, mark in written.values() if mark}
    open_to_doubt: dict[str, list[str]] = {}
    for at, (codes, distinct, mark) in written.items():
        if mark is None and (doubtful := next(filter(_reads_both_ways, distinct), None)):
            mark = next(iter(marks)) if len(marks) == 1 else _by_custom(columns[at], doubtful, separator)
            if mark not in doubtful or (len(marks) != 1 and separator != ","):
                example = f"{quoted(doubtful)} in {columns[at].name} as {_value(doubtful, mark):g}"
                open_to_doubt.setdefault(mark, []).append(example)
        parsed = [_value(cell, mark or ".") for cell in distinct]
        values = np.array([*parsed, math.nan], np.float64)  # an empty cell's code is -1
        bad = [value is None and not is_missing(cell) for cell, value in zip(distinct, parsed, strict=True)]
        values[np.isinf(values)] = np.nan
        found[at] = Numbers(values[codes], np.array([*bad, False])[codes])
    for mark, examples in open_to_doubt.items():
        notes.append(f"read {some(examples)}; if not, give --decimal {'comma' if mark == '.' else 'point'}")
    return {at: found[at] for at in columns}


def _plain(cell: str) -> str:
    if cell.isascii() and "'" not in cell:
        return cell.strip()
    return cell.translate(_SIGNS).translate(_FULL_WIDTH).strip()


def _reads_both_ways(cell: object) -> bool:
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_plain(cell)))


def _by_custom(cells: "pd.Series[Any]", doubtful: str, separator: str | None) -> str:
    """The mark that goes with the separator, unless the column looks like whole numbers around a thousand."""
    mark = "." if "." in doubtful else ","
    if (separator, mark) == (",", "."):
        return mark
    hundreds = any(re.fullmatch(r"[+-]?\d{3}", str(cell).strip()) for cell in cells)
    if not hundreds and (mark == "." or separator == ";"):
        return mark
    raise BadInput(
        f"line {(cells == doubtful).idxmax()}, column {cells.name}: {quoted(doubtful)} may be "
        f"{_value(doubtful, mark):g} or {re.sub('[.,]', '', doubtful.strip())}; "
        "say which with --decimal comma or --decimal point"
    )


def _value(cell: object, mark: str) -> float | None:
    if not isinstance(cell, str):
        return float(str(cell)) if is_number(cell) else None
    text = _plain(cell)
    if not _FORMS[mark].fullmatch(text):
        return None
    return float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
