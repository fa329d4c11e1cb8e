"""Seasonal ARIMA: D by seasonal strength, d ≤ 2 by KPSS, then p, q ≤ 5 and P, Q ≤ 2 stepwise by BIC.

Caps: the newest 600 steps, and about 60 candidate orders. A period above 53, or one with fewer than
three seasons of readings, is taken out as harmonics in place of the seasonal terms.
"""

from dataclasses import dataclass
from typing import ClassVar

from damcast_models.contract import Array, CannotFit, Task
from damcast_models.frame import LEAST_SEASONS, Frame
from damcast_models.recursive import Recursive
from damcast_models.seasonal_arima import Order, SeasonalArima

LONGEST_SEASON = 53  # a year of weeks


@dataclass
class Sarima(Recursive[SeasonalArima]):
    name: ClassVar[str] = "sarima"
    longest_season: ClassVar[int] = LONGEST_SEASON

    model: SeasonalArima

    @classmethod
    def _estimate(
        cls, series: Array, frame: Frame, task: Task, previous: SeasonalArima | None
    ) -> SeasonalArima:
        return estimate_sarima(series, frame.season, task.order, previous)


def estimate_sarima(
    series: Array, season: int, fixed: tuple[int, ...], previous: SeasonalArima | None
) -> SeasonalArima:
    """The `fixed` order if there is one, or else that of `previous`, or else the best one found."""
    from damcast_models.seasonal_arima_fit import fit_order, refit_order, search_order

    if not fixed:
        return refit_order(series, previous) if previous else search_order(series, season)
    if len(fixed) not in (3, 6) or min(fixed) < 0:
        raise CannotFit(f"the order {fixed} is not (p, d, q) or (p, d, q, P, D, Q), each zero or more")
    if season == 1 and any(fixed[3:]):
        raise CannotFit(
            f"a seasonal order needs {LEAST_SEASONS} periods of readings, of 2 to {LONGEST_SEASON} steps"
        )
    order = Order(*fixed)
    if previous and previous.order == list(order):
        return refit_order(series, previous)
    # As in R's arima, a differenced model has no constant.
    return fit_order(series, season, order, constant=order.d + order.D == 0)
