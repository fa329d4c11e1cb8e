"""SSA-ARIMA-Neural as published: ARIMA for the trend, a network for each oscillation, the noise dropped.

Every forecast takes a new SVD of its own past and starts from the distorted end of the reconstruction.
The groups keep the ranks that they were given in the fit. Each network has the lowest training MAE among
kS - 2, kS and kS + 2 inputs for k = 1..5, with n/2 - 2 to n/2 + 3 hidden units for n inputs.

Caps: the newest 600 steps, and 240 for the trend's ARIMA; a window of at most a third of the steps; at
most 62 inputs, or a fifth of the steps. Three groups are compared with four before that search, with
networks of S inputs. A period above 53, or one with fewer than three seasons of readings, is taken out as
harmonics; S is then 12, as it is for a period below 4.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models import ssa
from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, History, State, Task
from damcast_models.frame import Frame
from damcast_models.methods.sarima import estimate_sarima
from damcast_models.seasonal_arima import SeasonalArima
from damcast_models.validation import walk_forward
from damcast_models.windowed import Window, Windowed, framed, sizing_season

MOST_INPUTS = 62
TREND_STEPS = 240
GROUPING_ORIGINS = 16
# Added to the standardised series so that the first eigentriple is the level, whatever the datum.
_LIFT = 10.0


@dataclass
class SsaArimaNeuralClassic(Windowed):
    name: ClassVar[str] = "ssa-arima-neural-classic"

    embedding: int  # SSA's window, L
    group_count: int  # with the noise
    groups: list[list[int]]  # the trend's eigentriples, then those of each network
    trend: SeasonalArima

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values, frame = framed(history, task)
        if previous:
            return cls._train(values, frame, task, previous.group_count, previous.trend, previous)

        read = np.flatnonzero(~np.isnan(values))
        split = int(read[-min(len(read) // 4, max(4 * task.horizon, 4 * sizing_season(frame)))])
        try:
            three = cls._train(values[:split], frame, task, 3)
            four = cls._train(values[:split], frame, task, 4, three.trend)
        except CannotFit:
            return cls._train(values, frame, task, 4, search=True)
        best = min(
            (three, four),
            key=lambda model: (
                walk_forward(model, History(values), split, task.horizon, GROUPING_ORIGINS).error
            ),
        )
        return cls._train(values, frame, task, best.group_count, best.trend, search=True)

    @classmethod
    def _train(
        cls,
        values: Array,
        frame: Frame,
        task: Task,
        group_count: int,
        trend: SeasonalArima | None = None,
        previous: Self | None = None,
        *,
        search: bool = False,
    ) -> Self:
        from damcast_models.network_fit import closest_network, train_network

        series, season = frame.training(values), sizing_season(frame)
        embedding = min(2 * season, len(series) // 3)
        groups = ssa.signal_groups(series + _LIFT, embedding, group_count)
        level, *oscillations = _components(series, embedding, groups)
        most_inputs = min(MOST_INPUTS, len(series) // 5)
        networks = []
        for index, oscillation in enumerate(oscillations):
            if search:
                sizes = published_sizes(season, most_inputs)
                networks.append(closest_network(oscillation, sizes, task.horizon, task.seed))
                continue
            # A group that is new since `previous` borrows the size of the one before it.
            old = previous.networks[: index + 1][-1] if previous and previous.networks else None
            inputs, hidden = (old.inputs, old.hidden[0]) if old else (season, season // 2)
            networks.append(
                train_network(oscillation, min(inputs, most_inputs), hidden, task.horizon, task.seed, old)
            )
        trend = estimate_sarima(level[-TREND_STEPS:], 1, (), trend)
        window = Window.over(frame, values, len(values), len(series))
        return cls(task.horizon, window, networks, embedding, group_count, groups, trend)

    def _path(self, recent: Array) -> Array:
        level, *oscillations = _components(recent, self.embedding, self.groups)
        arima = self.trend.arima
        total = arima.forecast(arima.run(level[-TREND_STEPS:]), np.empty(0), self.horizon)
        for network, oscillation in zip(self.networks, oscillations, strict=True):
            total += network.forecast(oscillation, self.horizon)
        return total

    def state(self) -> State:
        return super().state() | {"trend": fields_of(self.trend)}

    @classmethod
    def restore(cls, state: State) -> Self:
        return super().restore(state | {"trend": SeasonalArima(**state["trend"])})


def published_sizes(season: int, most_inputs: int) -> list[tuple[int, int]]:
    """The study's (inputs, hidden units) within the cap, or the cap itself if all of them exceed it."""
    counts = {seasons * season + extra for seasons in range(1, 6) for extra in (-2, 0, 2)}
    return [
        (inputs, hidden)
        for inputs in sorted(count for count in counts if count <= most_inputs) or [most_inputs]
        for hidden in range(max(inputs // 2 - 2, 1), inputs // 2 + 4)
    ]


def _components(series: Array, embedding: int, groups: list[list[int]]) -> list[Array]:
    lifted = series + _LIFT
    basis = ssa.leading_vectors(ssa.lag_covariance(lifted, embedding), ssa.MOST_EIGENTRIPLES)
    level, *oscillations = (ssa.elementary_series(lifted, basis[:, group]).sum(axis=0) for group in groups)
    return [level - _LIFT, *oscillations]
