"""`sarima` on the series with SSA's noise group removed, filtered anew at each origin.

Caps: those of `sarima`, a window of N/2 up to 120, and 50 eigentriples.
"""

from dataclasses import dataclass
from typing import ClassVar

from damcast_models.contract import Array, Task
from damcast_models.frame import Frame
from damcast_models.methods.sarima import LONGEST_SEASON, estimate_sarima
from damcast_models.seasonal_arima import SeasonalArima
from damcast_models.ssa_filtered import SsaFiltered


@dataclass
class SsaSarima(SsaFiltered[SeasonalArima]):
    name: ClassVar[str] = "ssa-sarima"
    longest_season: ClassVar[int] = LONGEST_SEASON

    model: SeasonalArima

    @classmethod
    def _estimate(
        cls, series: Array, frame: Frame, task: Task, previous: SeasonalArima | None
    ) -> SeasonalArima:
        return estimate_sarima(series, frame.season, (), previous)
