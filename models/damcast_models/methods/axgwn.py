"""ARIMAX-GARCH Wavelet Neural: lagged wavelet components drive an ARIMAX, and a network adds its errors.

A network extends each component over the horizon. The components come from the trailing 256 steps
(see `wavelets`), with db38 for the paper's db40, and a gap holds the last reading. The regressors are
the paper's, differenced as often as the series; its variance term in the mean is left out.

Caps: those of `arima-garch`, and the networks' own on examples and iterations. The period is not used.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from damcast_models import wavelets
from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.gaps import fill_forward
from damcast_models.garch import ArimaxGarch, GarchPosition, newest
from damcast_models.network import Network
from damcast_models.standardiser import Standardiser

LEAST_READINGS = 36
# (inputs, hidden units) for the approximation, the coarse detail, the fine detail and the errors.
SIZES = ((5, 3), (2, 3), (2, 5), (1, 8))
# (component, lag), as in the paper's equation 4. All three at one lag would sum to the series' own lag.
REGRESSORS = ((0, 1), (0, 2), (1, 1), (2, 2))
# Enough steps of the components for the widest network, and for the longest lag differenced twice.
_KEPT = 5


class _Position(NamedTuple):
    window: Array  # the newest readings, gaps filled
    components: Array  # a row each, over the newest steps
    garch: GarchPosition


@dataclass
class Axgwn(Forecaster):
    name: ClassVar[str] = "axgwn"

    horizon: int
    filters: Array
    model: ArimaxGarch
    networks: list[Network]  # in the order of SIZES
    standardiser: Standardiser
    position: _Position

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        from damcast_models.garch_fit import count_differences, fit_garch, training_series
        from damcast_models.network_fit import train_network

        standardiser = Standardiser.fit(history, LEAST_READINGS)
        series = standardiser.series(history)
        training, filters = training_series(series), wavelets.component_filters()
        missing = np.isnan(training)
        if 2 * np.count_nonzero(missing[:-1] & ~missing[1:]) > np.count_nonzero(~missing):
            raise CannotFit("most readings follow a gap; use a longer step")
        components = wavelets.components(fill_forward(training), filters, _KEPT)
        old = previous.model if previous else None
        differences = old.arima.differences if old else count_differences(training)
        regressors = _regressors(components, differences)[:-1]
        model = fit_garch(training, regressors, differences, old)

        errors = model.run(training, regressors, hold=True)[1]
        targets = [*components[:, _KEPT:], errors[~missing]]
        starts = previous.networks if previous else [None] * len(SIZES)
        networks = [
            train_network(target, inputs, hidden, task.horizon, task.seed, start)
            for target, (inputs, hidden), start in zip(targets, SIZES, starts, strict=True)
        ]
        return cls(task.horizon, filters, model, networks, standardiser, _place(model, filters, series))

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        position = _place(self.model, self.filters, self.standardiser.series(history))
        return replace(self, standardiser=Standardiser(self.standardiser.scale), position=position)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.standardiser, scaled = self.standardiser.taking(value)
        self.position = self._after(scaled)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        position = self.position
        if provisional is not None:
            position = self._after(self.standardiser.taking(provisional)[1])
        *extenders, corrector = self.networks
        futures = [
            network.forecast(component, self.horizon)
            for network, component in zip(extenders, position.components, strict=True)
        ]
        regressors = _regressors(np.hstack([position.components, futures]), self.model.arima.differences)
        linear = self.model.forecast(position.garch, regressors[:-1])
        errors = corrector.forecast(np.array([position.garch.error]), self.horizon)
        return self.standardiser.scale.invert(linear + errors)

    def spread(self) -> Array:
        """Takes the extended components as known, so beyond one step it is only a guide."""
        return self.standardiser.scale.unit * self.model.spread(self.position.garch, self.horizon)

    def _after(self, scaled: float) -> _Position:
        window, components, garch = self.position
        regressors = _regressors(components, self.model.arima.differences)[0]
        # The ARIMAX holds a gap as the components do. On its own forecasts it would run away from them.
        garch = self.model.step(garch, scaled, regressors, float(window[-1]))
        window = np.append(window[1:], window[-1] if math.isnan(scaled) else scaled)
        return _Position(window, np.column_stack([components[:, 1:], self.filters @ window]), garch)

    def state(self) -> State:
        return fields_of(self) | {
            "model": self.model.state(),
            "networks": [fields_of(network) for network in self.networks],
            "standardiser": self.standardiser.state(),
            "position": self.position._asdict() | {"garch": self.position.garch._asdict()},
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        position = state["position"] | {"garch": GarchPosition(**state["position"]["garch"])}
        parts: State = {
            "model": ArimaxGarch.restore(state["model"]),
            "networks": [Network(**network) for network in state["networks"]],
            "standardiser": Standardiser.restore(state["standardiser"]),
            "position": _Position(**position),
        }
        return cls(**state | parts)


def _regressors(components: Array, differences: int) -> Array:
    """A row for each step after the first `_KEPT`, and one for the step that follows the last."""
    changes = np.diff(components, differences)
    steps = np.arange(_KEPT, components.shape[1] + 1) - differences
    return np.column_stack([changes[component, steps - lag] for component, lag in REGRESSORS])


def _place(model: ArimaxGarch, filters: Array, series: Array) -> _Position:
    recent = newest(series)
    filled, width = fill_forward(recent), filters.shape[1]
    components = wavelets.components(filled, filters, _KEPT)
    garch, _ = model.run(recent, _regressors(components, model.arima.differences), hold=True)
    return _Position(np.pad(filled, (width, 0), mode="edge")[-width:], components[:, -_KEPT:].copy(), garch)
