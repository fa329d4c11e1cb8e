"""What an alert rule is told, and what it may look at."""

import math
from typing import Protocol
from zoneinfo import ZoneInfo

from damcast.alerts.episodes import Episodes
from damcast.config.sites import InstrumentSettings
from damcast.readings import Flag, ReadingLog
from damcast.step import Step
from damcast.times import in_words
from damcast_schemas import Forecast


class Subject(Protocol):
    """The instrument that a rule watches."""

    name: str
    settings: InstrumentSettings
    zone: ZoneInfo
    step: Step
    log: ReadingLog
    episodes: Episodes

    @property
    def newest(self) -> int | None:
        """The time of the newest measurement."""


class Rule:
    """One instrument's watcher for one kind of alert. It overrides the calls that concern it."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.episodes = subject.episodes

    def reading(self, time: int, value: float, flag: Flag, late: bool) -> None:
        """A reading has entered the log. It is late unless it is now the newest measurement."""

    def forecast(self, forecast: Forecast, time: int, new_reading: bool) -> None:
        """A forecast was made from the readings up to `time`, for a new reading or by a new model."""

    def reconfigured(self, at: int) -> None:
        """The instrument's settings have changed."""

    def amount(self, value: float, uncertainty: float = 0.0) -> str:
        """A value with its unit, and no more digits than its uncertainty warrants."""
        if 0 < uncertainty < math.inf:
            value = round(value, 1 - math.floor(math.log10(uncertainty)))
        return f"{value + 0.0:.10g} {self.subject.settings.unit}".rstrip()

    def when(self, time: int) -> str:
        return in_words(time, self.subject.zone)

    def since(self, slot: str) -> str:
        """A sentence on how long an episode has been open, or nothing if it is not."""
        episode = self.episodes.open.get(slot)
        return f" Open since {self.when(episode.opened)}." if episode else ""
