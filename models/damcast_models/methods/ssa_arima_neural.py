"""SSA-ARIMA-Neural: ARIMA for SSA's trend, a network for each oscillating group, and the noise dropped."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from damcast_models import ssa
from damcast_models.arima import Arima
from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.extension import MOST_TRAINING_STEPS, Extension
from damcast_models.gaps import WILD, fill_forward, training_steps, without_spikes
from damcast_models.network import Network
from damcast_models.recurrence import Recurrence, units
from damcast_models.subspace import Subspace
from damcast_models.validation import walk_forward

LEAST_READINGS = 24
LONGEST_WINDOW = 106  # two years of weeks
PLAIN_WINDOW = 24  # without a period, or with one that is left to harmonics
MOST_INPUTS = 26
TREND_STEPS = 240
LARGEST_TURN = 0.5
# Added to the standardised series so that the first eigentriple is the level, whatever the datum.
_LIFT = 10.0


class _Position(NamedTuple):
    """All that a reading changes."""

    step: int  # of the next reading
    residuals: Array  # the newest 2 * window - 1, gaps filled
    subspace: Subspace
    filters: Array
    trend_state: Array  # window - 1 steps back, where later readings no longer revise the trend
    wild_run: int


@dataclass
class SsaArimaNeural(Forecaster):
    name: ClassVar[str] = "ssa-arima-neural"

    horizon: int
    extension: Extension
    group_count: int  # with the noise
    membership: Array  # the trend's row first, then one for each network
    trained_filters: Array
    trend: Arima
    networks: list[Network]
    graph: bytes  # ONNX, which runs all the networks at once
    position: _Position
    # The newest provisional value usually closes its step unchanged, which saves doing the work twice.
    _tried: tuple[float, _Position] | None = field(default=None, init=False, repr=False)

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values = without_spikes(history.values)
        readings = int(np.count_nonzero(~np.isnan(values)))
        if readings < LEAST_READINGS:
            raise CannotFit(f"it needs {LEAST_READINGS} readings and has {readings}")
        if previous is not None and 3 * previous.window <= readings:
            return cls._train(values, task, previous.window, previous.group_count, previous, previous.trend)

        window = 2 * task.period if 4 <= task.period <= LONGEST_WINDOW // 2 else PLAIN_WINDOW
        window = min(window, readings // 3)
        held_out = min(readings // 4, max(4 * task.horizon, 2 * window), 400)
        split = int(np.flatnonzero(~np.isnan(values))[-held_out])
        try:
            three = cls._train(values[:split], task, window, 3)
            four = cls._train(values[:split], task, window, 4, trend=three.trend)
        except CannotFit:
            # The series moves only in the part held out.
            return cls._train(values, task, window, 4)
        best = min(
            (three, four),
            key=lambda model: walk_forward(model, History(values), split, task.horizon, 40).error,
        )
        return cls._train(values, task, window, best.group_count, best, best.trend)

    @classmethod
    def _train(
        cls,
        values: Array,
        task: Task,
        window: int,
        group_count: int,
        previous: Self | None = None,
        trend: Arima | None = None,
    ) -> Self:
        """Network sizes are searched unless `previous` has them, and orders unless `trend` has."""
        from damcast_models.arima_fit import refit_arima
        from damcast_models.network_export import export_recurrence
        from damcast_models.network_fit import choose_size, train_network

        extension = Extension.fit(values, task, window)
        residuals = fill_forward(extension.residuals(values, 0))
        steps = training_steps(values, window, MOST_TRAINING_STEPS)
        series = residuals[steps]
        subspace, membership = _decompose(series, window, group_count)
        filters = subspace.filters(membership)
        extended = np.concatenate([series, extension.regression.forecast(series)[:-1]])
        level, *oscillations = (np.convolve(extended, weights, "valid") for weights in filters)

        level = level[-TREND_STEPS:]
        trend = _search_trend(level) if trend is None else refit_arima(level, trend)
        networks = []
        for index, oscillation in enumerate(oscillations):
            old = previous.networks[index] if previous and index < len(previous.networks) else None
            size = (
                (old.inputs, old.hidden[0])
                if old
                else choose_size(oscillation, _sizes(window), task.horizon, task.seed)
            )
            networks.append(train_network(oscillation, *size, task.horizon, task.seed, old))
        position = _place(subspace, membership, trend, residuals, len(values))
        graph = export_recurrence(units(networks))
        return cls(
            task.horizon, extension, group_count, membership, filters, trend, networks, graph, position
        )

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        values = without_spikes(history.values)
        step = self.position.step - back
        residuals = fill_forward(self.extension.residuals(values, step - len(values)))
        steps = training_steps(values, self.window, MOST_TRAINING_STEPS)
        if len(steps) < 2 * self.window:
            raise CannotFit("the history is shorter than the one that it was fitted on")
        covariance = ssa.lag_covariance(residuals[steps] + _LIFT, self.window)
        subspace = self.position.subspace.following(covariance)
        position = _place(subspace, self.membership, self.trend, residuals, step)
        # Having validated as they stand, the networks are judged from this subspace on.
        return replace(self, position=position, trained_filters=position.filters)

    @property
    def window(self) -> int:
        return len(self.position.subspace.basis)

    @cached_property
    def _recurrence(self) -> Recurrence:
        return Recurrence(self.graph, self.networks, self.horizon)

    @property
    def refit_reason(self) -> str | None:
        # A group's filter ignores rotations within the group, which change nothing that its model sees.
        moved = ((self.position.filters - self.trained_filters) ** 2).sum(axis=1)
        turned = (moved > LARGEST_TURN**2 * (self.trained_filters**2).sum(axis=1)).any()
        return "the SSA subspace has turned" if turned else None

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.position, self._tried = self._after(value), None

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        position = self.position
        if provisional is not None:
            position = self._after(provisional)
            self._tried = (provisional, position)
        if position.wild_run > 1:
            raise CannotFit("the readings have left the range that it was fitted on")
        residuals, filters = position.residuals, position.filters
        extended = np.concatenate((residuals[1:], self.extension.regression.forecast(residuals)[:-1]))
        total = self.trend.forecast(position.trend_state, np.correlate(extended, filters[0]), self.horizon)
        if self.networks:
            lags = [
                np.correlate(extended[1 - network.inputs - len(residuals) :], filters[row])
                for row, network in enumerate(self.networks, start=1)
            ]
            total += self._recurrence.total(lags)
        return self.extension.readings(total, position.step - 1)

    def spread(self) -> Array:
        """From the extension's training errors, which grow as a random walk's beyond its reach."""
        error, ahead = self.extension.regression.error, np.arange(self.horizon)
        scaled = math.sqrt(math.pi / 2) * np.maximum.accumulate(error)[np.minimum(ahead, len(error) - 1)]
        scaled *= np.sqrt(np.maximum((ahead + 1) / len(error), 1))
        level, scale = self.position.residuals[-1], self.extension.scale
        return (scale.invert(level + scaled) - scale.invert(level - scaled)) / 2

    def _after(self, value: float) -> _Position:
        if self._tried is not None and self._tried[0] == value:
            return self._tried[1]
        step, residuals, subspace, filters, trend_state, wild_run = self.position
        residual = self.extension.residual(value, step, self.horizon)
        if not math.isnan(residual):
            # A standardised series spans about four units.
            wild_run = wild_run + 1 if abs(residual) > 4 * WILD else 0
        taken = wild_run == 0 and not math.isnan(residual)
        residuals = np.concatenate((residuals[1:], [residual] if taken else residuals[-1:]))
        if taken:
            subspace = subspace.including(residuals[-self.window :] + _LIFT)
            filters = subspace.filters(self.membership)
        trend_state = self.trend.step(trend_state, float(filters[0].dot(residuals)))
        return _Position(step + 1, residuals, subspace, filters, trend_state, wild_run)

    def state(self) -> State:
        position = self.position._asdict() | {"subspace": self.position.subspace.state()}
        return fields_of(self) | {
            "extension": self.extension.state(),
            "trend": fields_of(self.trend),
            "networks": [fields_of(network) for network in self.networks],
            "position": position,
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        position = state["position"] | {"subspace": Subspace.restore(state["position"]["subspace"])}
        parts: State = {
            "extension": Extension.restore(state["extension"]),
            "trend": Arima(**state["trend"]),
            "networks": [Network(**network) for network in state["networks"]],
            "position": _Position(**position),
        }
        return cls(**state | parts)


def _decompose(series: Array, window: int, group_count: int) -> tuple[Subspace, Array]:
    """The subspace of all groups but the noise, and which columns each has."""
    groups = ssa.signal_groups(series + _LIFT, window, group_count)
    rank = max(map(max, groups)) + 1
    membership = np.array([np.isin(np.arange(rank), group) for group in groups], dtype=np.float64)
    covariance = ssa.lag_covariance(series + _LIFT, window)
    return Subspace(covariance, ssa.leading_vectors(covariance, rank)), membership


def _search_trend(level: Array) -> Arima:
    from damcast_models.arima_fit import search_arima

    try:
        # Undifferenced, a smooth trend's roots are so near one that pmdarima rejects every useful order.
        return search_arima(level, differences=(1, 2), most=(3, 1))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise CannotFit(f"no ARIMA fits the trend: {error}") from error


def _sizes(window: int) -> list[tuple[int, int]]:
    """(inputs, hidden units) to try: about one season and half of one."""
    inputs = min(window // 2 + 2, MOST_INPUTS)
    return [(count, min(max(count // 2, 2), 6)) for count in (inputs, max(inputs // 2, 3))]


def _place(subspace: Subspace, membership: Array, trend: Arima, residuals: Array, step: int) -> _Position:
    """The position after `residuals`, which end just before `step`."""
    span = 2 * len(subspace.basis) - 1
    recent = residuals[-(span + 2 * TREND_STEPS) :]
    recent = recent[~np.isnan(recent)]
    filters = subspace.filters(membership)
    settled = np.convolve(recent, filters[0], "valid")
    return _Position(step, recent[-span:], subspace, filters, trend.run(settled), 0)
