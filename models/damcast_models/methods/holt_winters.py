"""Holt-Winters: a level, an undamped slope and a season that adds or multiplies, whichever fits better.

Caps: the newest 600 steps, or four periods if that is more. A period above 366, or one with fewer than
three seasons of readings, is taken out as harmonics, which leaves Holt's linear method.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from damcast_models.contract import Array, Task
from damcast_models.frame import Frame
from damcast_models.recursive import Recursive
from damcast_models.smoothing import Smoothing

LONGEST_SEASON = 366
# Over a narrower range the two forms agree, and ratios only lose digits.
_LEAST_RATIO = 1.2
# The error often has one minimum for a steady series and another for a wandering one.
_STARTS = ((0.2, 0.02, 0.1), (0.8, 0.2, 0.1))


@dataclass
class HoltWinters(Recursive[Smoothing]):
    name: ClassVar[str] = "holt-winters"
    longest_season: ClassVar[int] = LONGEST_SEASON

    model: Smoothing

    @classmethod
    def _estimate(cls, series: Array, frame: Frame, task: Task, previous: Smoothing | None) -> Smoothing:
        return estimate_holt_winters(series, frame, previous)


def estimate_holt_winters(series: Array, frame: Frame, previous: Smoothing | None) -> Smoothing:
    """A refit keeps the form of `previous`, unless the series can no longer be multiplicative."""
    zero = -frame.scale.centre / frame.scale.unit
    may_multiply = frame.season > 1 and 0 < _LEAST_RATIO * (series.min() - zero) < series.max() - zero
    if previous is not None:
        kept = replace(previous, zero=zero if may_multiply and previous.zero is not None else None)
        return kept.improved(series, warm=True)[1]
    fits = [
        Smoothing(np.array(weights[: 3 if frame.season > 1 else 2]), frame.season, form).improved(
            series, warm=False
        )
        for form in ([None, zero] if may_multiply else [None])
        for weights in _STARTS
    ]
    return min(fits, key=lambda fit: fit[0])[1]
