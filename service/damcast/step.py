"""The length of a grid step: how it is written, inferred, and related to the calendar."""

import re
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from damcast.errors import BadInput
from damcast.times import DAY, HOUR, MINUTE, SECOND, YEAR

_MONTH = YEAR // 12
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND}
_WRITTEN = re.compile(r"([0-9]{1,9}) ?(s|min|h|d|w|mo|y)")


class Step(NamedTuple):
    length: int  # microseconds; for months, their mean length
    months: int = 0

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _WRITTEN.fullmatch(text.strip().lower())
        if not match or int(match[1]) == 0:
            raise BadInput(f"step {text[:40]!r} is not a whole number and a unit, like 30min, 1d, 14d or 1mo")
        count, unit = int(match[1]), match[2]
        months = count * {"mo": 1, "y": 12}.get(unit, 0)
        step = cls(months * _MONTH or count * (_UNITS | {"w": 7 * DAY})[unit], months)
        if step.length > 366 * DAY:
            raise BadInput(f"step {text!r} is longer than a year")
        if not months and step.length > DAY and step.length % DAY:
            raise BadInput(f"step {text!r} is longer than a day, so it must be whole days")
        return step

    def __str__(self) -> str:
        if self.months:
            return f"{self.months}mo"
        unit = next(unit for unit, size in _UNITS.items() if self.length % size == 0)
        return f"{self.length // _UNITS[unit]}{unit}"

    @property
    def cycles(self) -> tuple[float, ...]:
        """The day and the year in steps, where the step is short enough to see them."""
        return tuple(cycle / self.length for cycle in (DAY, YEAR) if cycle >= 2 * self.length)

    @property
    def period(self) -> int:
        return round(self.cycles[0]) if self.cycles else 1

    @property
    def horizon(self) -> int:
        """A day ahead for a logger, some weeks for a round by hand, a year for monthly readings."""
        if self.months:
            return max(2, 12 // self.months)
        if self.length < DAY:
            return min(48, max(6, DAY // self.length))
        return 14 if self.length < 7 * DAY else 8 if self.length < 14 * DAY else 6


DAILY = Step(DAY)

_USUAL = [
    Step.parse(f"{count}{unit}")
    for unit, counts in {
        "s": (1, 2, 5, 10, 15, 30),
        "min": (1, 2, 5, 10, 15, 20, 30),
        "h": (1, 2, 3, 4, 6, 8, 12),
        "d": (1, 2, 3, 7, 14),
        "mo": (1, 2, 3, 4, 6, 12),
    }.items()
    for count in counts
]


def infer_step(times: NDArray[np.int64], current: Step | None = None) -> Step:
    """The step that suits sorted reading times. `current` is kept while it is near enough.

    The typical gap is a median weighted by time, so that a few weeks of daily readings during a
    flood do not outvote years of weekly ones. Weights are capped so that an outage does not either.
    """
    gaps = np.sort(np.diff(times))
    if not len(gaps):
        return current or DAILY
    weights = np.cumsum(np.minimum(gaps, gaps[int(0.8 * (len(gaps) - 1))]), dtype=np.float64)
    typical = int(gaps[np.searchsorted(weights, weights[-1] / 2)])

    def ratio(step: Step) -> float:
        return max(step.length / typical, typical / step.length)

    if current and ratio(current) < 1.3:
        return current
    usual = min(_USUAL, key=ratio)
    regular = len(gaps) >= 4 and np.mean(np.abs(gaps - typical) <= 0.05 * typical) >= 0.8
    if regular and ratio(usual) > 1.1 and SECOND < typical < YEAR:
        unit = DAY if typical > DAY else MINUTE if typical > 2 * MINUTE else SECOND
        return Step(round(typical / unit) * unit)
    return usual
