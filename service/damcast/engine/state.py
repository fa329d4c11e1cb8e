"""What the engine keeps across a restart, and what each batch changes of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from damcast.alerts.episodes import EpisodeBook
from damcast.bounds import EARLIEST
from damcast.config.sites import SiteSettings
from damcast.readings import Break, Flag
from damcast_schemas import Action, Alert, Forecast, Rejected


class Outlook(NamedTuple):
    """The gist of the newest forecast, so that an overview need not read thousands of them."""

    time: int  # of its first point
    value: float
    lower: float
    upper: float
    method: str
    error: float | None  # the mean absolute error one step ahead, of what has been published


class InstrumentState(Struct, omit_defaults=True):
    """Written with every reading, so it stays small."""

    count: int = 0  # readings taken in, corrections included
    first: int | None = None  # the time that long steps are counted from
    newest: int | None = None  # of the newest measurement
    value: float | None = None  # of the newest measurement
    arrived: int = 0  # when a reading last came
    floor: int = EARLIEST  # see ReadingLog.floor
    step: str | None = None  # as inferred
    unit: str = ""  # as its file gave it; the configured one comes first
    fitted: bool = False
    outlook: Outlook | None = None
    owes_forecast: bool = False
    revised: int = 0  # readings that came too late for the serving model
    episodes: EpisodeBook = msgspec.field(default_factory=EpisodeBook)
    retired: bool = False
    breaks: list[Break] = []
    actions: list[str] = []  # ids of the last few that were carried out
    memory: dict[str, Any] = {}  # by rule
    notices: dict[str, str] = {}  # by topic


class Checkpoint(Struct):
    """A fitted model. A restart feeds it the steps from `next_step` on."""

    plan: str
    next_step: int
    panel: bytes


class Event(NamedTuple):
    """An entry of the history, with what is needed to decide who hears of it and when."""

    message: Alert | Action
    backlog: bool = False  # its reading was already old when it came
    quiet_since: int | None = None  # on a silence: when anything last came, if the whole site is quiet


@dataclass
class Changes:
    """What the engine has done to one site since it was last asked. Stored as a whole or not at all."""

    site: str
    settings: SiteSettings | None = None
    readings: dict[str, list[tuple[int, float, Flag]]] = field(default_factory=dict)
    states: dict[str, InstrumentState] = field(default_factory=dict)
    models: dict[str, bytes] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    # For the log and the metrics: (instrument, cause, detail).
    faults: list[tuple[str, str, str]] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)  # instruments that no longer have a forecast
    pouring: set[str] = field(default_factory=set)  # those with an open episode whose history pours in
    in_backlog: bool = False
    applied: bool = False  # readings came, if only repeats

    @property
    def alerts(self) -> list[Alert]:
        return [event.message for event in self.events if isinstance(event.message, Alert)]

    def __bool__(self) -> bool:
        return bool(self.settings or self.states or self.models or self.events or self.faults or self.applied)
