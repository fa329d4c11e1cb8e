"""Zhang's (2003) hybrid: a seasonal ARIMA, plus a recursive network on its one-step residuals.

The network has four tanh units, and four inputs or a season of them, whichever has the smaller held-out
error. A gap's residual is zero. Caps: those of `sarima`; 26 inputs, or a quarter of the residuals.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.methods.sarima import Sarima
from damcast_models.network import Network, Training

HIDDEN = 4
TRAINING = Training("tanh", 60, 0.3)
FEWEST_INPUTS = 4
MOST_INPUTS = 26
LEAST_RESIDUALS = 4 * FEWEST_INPUTS


@dataclass
class Zhang(Forecaster):
    name: ClassVar[str] = "zhang"

    linear: Sarima
    network: Network
    residuals: Array  # the network's inputs, on unit scale

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        from damcast_models.network_fit import choose_size, train_network

        linear = Sarima.fit(history, task, previous.linear if previous else None)
        residuals = linear.residuals(history) / linear.frame.scale.unit
        # Zeros for the gaps would crowd out the residuals that there are.
        known = residuals[~np.isnan(residuals)]
        if len(known) < LEAST_RESIDUALS:
            raise CannotFit(f"it needs {LEAST_RESIDUALS} residuals of its ARIMA and has {len(known)}")
        old = previous.network if previous else None
        wanted = [old.inputs] if old else [FEWEST_INPUTS, max(linear.frame.season, FEWEST_INPUTS)]
        sizes = sorted({(min(inputs, MOST_INPUTS, len(known) // 4), HIDDEN) for inputs in wanted})
        size = choose_size(known, sizes, task.horizon, task.seed, TRAINING)
        network = train_network(known, *size, task.horizon, task.seed, old, TRAINING)
        return cls(linear, network, _inputs(residuals, network))

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        linear = self.linear.rerun(history, task, back)
        residuals = linear.residuals(history) / linear.frame.scale.unit
        return replace(self, linear=linear, residuals=_inputs(residuals, self.network))

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.residuals = self._after(value)
        self.linear.update(value)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        residuals = self.residuals if provisional is None else self._after(provisional)
        correction = self.network.forecast(residuals, self.linear.horizon)
        return self.linear.forecast(provisional) + correction * self.linear.frame.scale.unit

    def spread(self) -> Array | None:
        return self.linear.spread()

    def _after(self, value: float) -> Array:
        residual = (value - self.linear.forecast()[0]) / self.linear.frame.scale.unit
        return _inputs(np.append(self.residuals, residual), self.network)

    def state(self) -> State:
        return fields_of(self) | {"linear": self.linear.state(), "network": fields_of(self.network)}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(Sarima.restore(state["linear"]), Network(**state["network"]), state["residuals"])


def _inputs(residuals: Array, network: Network) -> Array:
    """The newest residuals, held within the range that the network was trained on."""
    newest = np.nan_to_num(np.append(np.zeros(network.inputs), residuals)[-network.inputs :])
    return newest.clip(network.centre - network.half_range, network.centre + network.half_range)
