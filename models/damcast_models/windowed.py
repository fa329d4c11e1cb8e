"""The life of a method that forecasts from a window of the newest steps, and remembers nothing else."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.frame import Frame
from damcast_models.gaps import WILD, without_spikes
from damcast_models.harmonics import Harmonics
from damcast_models.network import Network
from damcast_models.scaling import Scale

LEAST_READINGS = 24
LONGEST_SEASON = 53  # a year of weeks; a longer period is taken out as harmonics
PLAIN_SEASON = 12  # sizes the windows where there is no season to do so
_SHORTEST_SEASON = 4


@dataclass(frozen=True)
class Window:
    """The newest steps on unit scale. A gap holds the last departure from the season."""

    frame: Frame
    recent: Array
    step: int  # of the next reading
    wild_run: int = 0

    @classmethod
    def over(cls, frame: Frame, values: Array, step: int, length: int) -> Self:
        """At most `length` steps from the end of `values`, which end just before `step`."""
        first = step - len(values)
        recent = frame.filled(frame.observed(values, first), first)[-length:]
        return cls(frame, recent[~np.isnan(recent)], step)

    def after(self, value: float) -> Self:
        observed = float(self.frame.observed(np.array([value]), self.step)[0])
        wild_run = self.wild_run
        if not math.isnan(observed):
            # A standardised series spans about four units.
            wild_run = wild_run + 1 if abs(observed) > 4 * WILD else 0
        if wild_run or math.isnan(observed):
            observed = self.frame.filled(np.array([self.recent[-1], math.nan]), self.step - 1)[1]
        return type(self)(self.frame, np.append(self.recent[1:], observed), self.step + 1, wild_run)

    def state(self) -> State:
        parts = {"scale": fields_of(self.frame.scale), "waves": fields_of(self.frame.waves)}
        return fields_of(self) | {"frame": fields_of(self.frame) | parts}

    @classmethod
    def restore(cls, state: State) -> Self:
        frame = state["frame"]
        parts: State = {"scale": Scale(**frame["scale"]), "waves": Harmonics(**frame["waves"])}
        built: State = {"frame": Frame(**frame | parts)}
        return cls(**state | built)


@dataclass
class Windowed(Forecaster):
    """An update only moves the window. Any decomposition of it is left to the forecast."""

    horizon: int
    window: Window
    networks: list[Network]

    @abstractmethod
    def _path(self, recent: Array) -> Array:
        """The `horizon` steps after a window, on unit scale."""

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.window = self.window.after(value)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        window = self.window if provisional is None else self.window.after(provisional)
        if window.wild_run > 1:
            raise CannotFit("the readings have left the range that it was fitted on")
        return window.frame.readings(self._path(window.recent), window.step)

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        frame, length = self.window.frame, len(self.window.recent)
        window = Window.over(frame, without_spikes(history.values), self.window.step - back, length)
        if len(window.recent) < max([length / 2, *(network.inputs for network in self.networks)]):
            raise CannotFit("the history is much shorter than the one that it was fitted on")
        return replace(self, window=window)

    def state(self) -> State:
        networks = [fields_of(network) for network in self.networks]
        return fields_of(self) | {"window": self.window.state(), "networks": networks}

    @classmethod
    def restore(cls, state: State) -> Self:
        networks = [Network(**network) for network in state["networks"]]
        parts: State = {"window": Window.restore(state["window"]), "networks": networks}
        return cls(**state | parts)


def framed(history: History, task: Task) -> tuple[Array, Frame]:
    """The values without spikes, and their scale and season."""
    values = without_spikes(history.values)
    readings = np.count_nonzero(~np.isnan(values))
    if readings < LEAST_READINGS:
        raise CannotFit(f"it needs {LEAST_READINGS} readings and has {readings}")
    return values, Frame.fit(values, task, LONGEST_SEASON)


def sizing_season(frame: Frame) -> int:
    """The S in which a study counts its windows."""
    return frame.season if frame.season >= _SHORTEST_SEASON else PLAIN_SEASON
