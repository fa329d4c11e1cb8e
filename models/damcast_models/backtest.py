"""Forecasts from past origins, each made as if the steps after it had not happened yet."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from damcast_models.contract import History, Task
from damcast_models.panel import Panel, Prediction
from damcast_models.refit import refit, renew


class Outcome(NamedTuple):
    prediction: Prediction
    notes: list[str]  # why a method declined or failed
    residuals: list[float]  # one step ahead, for each step since the origin before; NaN at a gap


def forecasts_from(
    history: History, task: Task, methods: Sequence[str], origins: Sequence[int]
) -> Iterator[Outcome]:
    """One outcome for each origin, a step of the history. Origins ascend, and follow the first reading.

    As in the service, the origin's step is provisional, and every step between two origins is
    forecast and scored. Unlike there, each origin has a refit.
    """
    panel: Panel | None = None
    taken = 0
    for origin in origins:
        residuals = []
        if panel is None:
            fit = refit(history.until(origin), task, methods, None)
        else:
            for step in range(taken, origin):
                value, drivers = float(history.values[step]), history.drivers_at(step)
                residuals.append(float(history.values[step + 1] - panel.forecast(value, drivers).value[0]))
                panel.update(value, drivers)
            fit = renew(history.until(origin), panel)
        panel, taken = fit.panel, origin
        prediction = panel.forecast(float(history.values[origin]), history.drivers_at(origin))
        yield Outcome(prediction, fit.notes + panel.take_faults(), residuals)
