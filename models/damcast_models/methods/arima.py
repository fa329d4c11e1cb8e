"""ARIMA: pmdarima's stepwise search, with d ≤ 2 by KPSS and p, q ≤ 5 by BIC. It ignores the period.

Caps: the order is searched on the newest 240 steps, and the coefficients are estimated on the newest 600.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from damcast_models.contract import Array, CannotFit, Task
from damcast_models.frame import Frame
from damcast_models.methods.sarima import estimate_sarima
from damcast_models.recursive import Recursive
from damcast_models.seasonal_arima import Order, SeasonalArima

SEARCH_STEPS = 240


@dataclass
class PlainArima(Recursive[SeasonalArima]):
    name: ClassVar[str] = "arima"

    model: SeasonalArima

    @classmethod
    def _estimate(
        cls, series: Array, frame: Frame, task: Task, previous: SeasonalArima | None
    ) -> SeasonalArima:
        if task.order or previous:
            return estimate_sarima(series, 1, task.order[:3], previous)
        from damcast_models.arima_fit import search_arima
        from damcast_models.seasonal_arima_fit import fit_order

        try:
            found = search_arima(series[-SEARCH_STEPS:])
        except (ValueError, np.linalg.LinAlgError) as error:
            raise CannotFit(f"no order could be fitted: {type(error).__name__}: {error}") from error
        order = Order(len(found.ar), found.differences, len(found.ma))
        # A level of zero on the searched stretch says nothing about the level of later ones.
        return fit_order(series, 1, order, constant=order.d == 0 or found.constant != 0)
