"""`holt-winters` on the series with SSA's noise group removed, filtered anew at each origin.

Caps: those of `holt-winters`, a window of N/2 up to 120, and 50 eigentriples.
"""

from dataclasses import dataclass
from typing import ClassVar

from damcast_models.contract import Array, Task
from damcast_models.frame import Frame
from damcast_models.methods.holt_winters import LONGEST_SEASON, estimate_holt_winters
from damcast_models.smoothing import Smoothing
from damcast_models.ssa_filtered import SsaFiltered


@dataclass
class SsaHoltWinters(SsaFiltered[Smoothing]):
    name: ClassVar[str] = "ssa-holt-winters"
    longest_season: ClassVar[int] = LONGEST_SEASON

    model: Smoothing

    @classmethod
    def _estimate(cls, series: Array, frame: Frame, task: Task, previous: Smoothing | None) -> Smoothing:
        return estimate_holt_winters(series, frame, previous)
