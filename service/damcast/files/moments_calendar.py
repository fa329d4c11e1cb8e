"""Date fields turned into days from 1970, with their order decided from the whole column."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from damcast.errors import BadInput
from damcast.files.moments_layout import Kind
from damcast.files.options import DateOrder

PIVOT = 50  # two-digit years run from 1950 to 2049
_FIRST_YEAR, _YEARS = 1800, 400
_MONTH_STARTS = (np.datetime64("1800-01") + np.arange(12 * _YEARS + 1)).astype("M8[D]").astype(np.int32)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)
_REGULAR_RUN = 24


class Days(NamedTuple):
    days: NDArray[np.int32]
    valid: NDArray[np.bool_]


def civil_days(year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> Days:
    months = (year - _FIRST_YEAR) * 12 + month - 1
    valid = (month >= 1) & (month <= 12) & (months >= 0) & (months < 12 * _YEARS) & (day >= 1)
    valid &= day <= _MONTH_LENGTHS.take(months, mode="clip")
    return Days(_MONTH_STARTS.take(months, mode="clip") + day - 1, valid)


def read_days(
    kind: NDArray[np.int8],
    fields: NDArray[np.int32],
    order: DateOrder | None,
    where: Callable[[int], str],
    notes: list[str],
) -> Days:
    """`where` describes a row for a message."""
    a, b, c = fields
    if kind.max(initial=0) <= Kind.SETTLED:
        days, valid = civil_days(a, b, c)
        return Days(days, valid & (kind == Kind.SETTLED))
    days, valid = civil_days(np.where(kind == Kind.SHORT_SETTLED, _full_year(a), a), b, c)
    valid &= (kind == Kind.SETTLED) | (kind == Kind.SHORT_SETTLED)
    for named in (False, True):
        rows = np.flatnonzero(
            kind == Kind.SHORT_NAMED if named else (kind == Kind.YEAR_LAST) | (kind == Kind.SHORT)
        )
        readings = _readings(fields[:, rows], kind[rows] != Kind.YEAR_LAST, named)
        if not any(reading.valid.any() for reading in readings.values()):
            continue
        # A month's name leaves only the year's place open, so month-first says no more than day-first.
        given: DateOrder | None = "day-first" if named and order == "month-first" else order
        days[rows], valid[rows] = _choose(readings, given, rows, where, notes)
    if (valid & (kind >= Kind.SHORT)).any():
        notes.append(f"two-digit years are read as {1900 + PIVOT} to {1999 + PIVOT}")
    return Days(days, valid)


def _full_year(year: NDArray[np.int32]) -> NDArray[np.int32]:
    return np.where(year < PIVOT, year + 2000, year + 1900)


def _readings(fields: NDArray[np.int32], short: NDArray[np.bool_], named: bool) -> dict[DateOrder, Days]:
    a, b, c = fields
    year = np.where(short, _full_year(c), c)
    readings: dict[DateOrder, Days] = {"day-first": civil_days(year, b, a)}
    if not named:
        readings["month-first"] = civil_days(year, a, b)
    readings["year-first"] = civil_days(np.where(short, _full_year(a), 0), b, c)
    return readings


def _choose(
    readings: dict[DateOrder, Days],
    given: DateOrder | None,
    rows: NDArray[np.intp],
    where: Callable[[int], str],
    notes: list[str],
) -> Days:
    def first(mask: NDArray[np.bool_]) -> str:
        return where(int(rows[mask.argmax()]))

    if given != "year-first" and (given or not _may_be_year_first(readings)):
        readings = {order: reading for order, reading in readings.items() if order != "year-first"}
    if given:
        for order, other in readings.items():
            if (misfits := other.valid & ~readings[given].valid).any():
                raise BadInput(f"{first(misfits)} is not a {given} date; try --date-order {order}")
        return readings[given]
    readable = np.logical_or.reduce([reading.valid for reading in readings.values()])
    fitting = {order: reading for order, reading in readings.items() if reading.valid[readable].all()}
    if not fitting:
        one = max(readings, key=lambda order: int(readings[order].valid.sum()))
        misfits = readable & ~readings[one].valid
        two = next(order for order, reading in readings.items() if reading.valid[misfits.argmax()])
        raise BadInput(
            f"{first(readings[one].valid & ~readings[two].valid)} is {one} but {first(misfits)} is {two}; "
            "write the dates one way, since no --date-order fits both"
        )
    order, chosen = next(iter(fitting.items()))
    differs = readable & np.logical_or.reduce([other.days != chosen.days for other in fitting.values()])
    if not differs.any():
        if len(fitting) == 1:
            notes.append(f"dates are {order}")
        return chosen
    regular = [order for order, reading in fitting.items() if _is_regular(reading.days[readable])]
    if len(regular) == 1:
        notes.append(
            f"dates are taken as {regular[0]}, the only order that spaces them evenly; "
            "--date-order overrides this"
        )
        return fitting[regular[0]]
    flags = " or ".join(f"--date-order {order}" for order in fitting)
    raise BadInput(f"{first(differs)} could be {' or '.join(fitting)}, and no date settles it; use {flags}")


def _may_be_year_first(readings: dict[DateOrder, Days]) -> bool:
    """Nearly any dd/mm/yy is also a yy/mm/dd, so that rare order competes only with evidence for it.

    The evidence is that it reads most dates where the others cannot, or packs them closer: read the
    wrong way round, consecutive days lie a year apart.
    """
    days, valid = readings["year-first"]
    readable = np.logical_or.reduce([reading.valid for reading in readings.values()]).sum()
    if valid.sum() < 0.9 * readable:
        return False
    for order, rival in readings.items():
        both = valid & rival.valid
        # A few mistyped dates, such as 31/02/24, must not rule a rival out.
        competes = order != "year-first" and 2 * both.sum() >= readable
        if competes and _mean_step(rival.days[both]) <= _mean_step(days[both]):
            return False
    return True


def _mean_step(days: NDArray[np.int32]) -> float:
    steps = np.diff(np.unique(days))
    return float(steps.mean()) if len(steps) else 0.0


def _is_regular(days: NDArray[np.int32]) -> bool:
    """Whether a long run of dates is evenly spaced, in days or in months, apart from a few gaps."""
    distinct = np.unique(days)
    if len(distinct) < _REGULAR_RUN:
        return False
    months = np.diff(np.searchsorted(_MONTH_STARTS, distinct, side="right"))
    # Years are left out: 24 consecutive days with the year and the day swapped are evenly spaced too.
    for steps, longest in ((np.diff(distinct), 31), (months, 6)):
        usual = np.median(steps)
        if 0 < usual <= longest and (steps == usual).mean() >= 0.9 and steps.max() <= 12 * usual:
            return True
    return False
