"""One recursive network on the raw series: three seasons in, and logistic layers of 60 and 30 units.

Caps: 60 inputs, or a quarter of the history; the newest 600 steps; 30 L-BFGS iterations. A period above
53, or one with fewer than three seasons of readings, is taken out as harmonics.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

from damcast_models.contract import Array, History, Task
from damcast_models.network import Training
from damcast_models.windowed import Window, Windowed, framed, sizing_season

HIDDEN = (60, 30)
SEASONS_IN = 3
MOST_INPUTS = 60
TRAINING = Training("logistic", 30, 0.3)


@dataclass
class Mlp(Windowed):
    name: ClassVar[str] = "mlp"

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        from damcast_models.network_fit import train_network

        values, frame = framed(history, task)
        series = frame.training(values)
        old = previous.networks[0] if previous else None
        inputs = min(old.inputs if old else SEASONS_IN * sizing_season(frame), MOST_INPUTS, len(series) // 4)
        network = train_network(series, inputs, HIDDEN, task.horizon, task.seed, old, TRAINING)
        return cls(task.horizon, Window.over(frame, values, len(values), inputs), [network])

    def _path(self, recent: Array) -> Array:
        return self.networks[0].forecast(recent, self.horizon)
