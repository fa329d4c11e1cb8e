"""What the notifier keeps across a restart. A field may be added but never renamed."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic, Literal, TypeAlias, TypeVar

from msgspec import Struct

from damcast.config.routes import Routes
from damcast.times import parse_duration
from damcast_schemas import Alert

T = TypeVar("T")

Lane: TypeAlias = Literal["critical", "page", "update", "history"]


class Notice(Struct, frozen=True, omit_defaults=True):
    """One thing to tell a route. A message holds one or many."""

    lane: Lane
    subject: str  # an episode's id, or the name of a quiet spell or of a load of history
    at: int
    alert: Alert
    unanswered: str = ""  # on an escalation: the route that did not acknowledge
    quiet_since: int | None = None
    count: int = 0  # silent instruments, or episodes of history
    examples: tuple[Alert, ...] = ()  # of those
    folded: int = 0  # older notices that gave way to this one in a full queue
    over: bool = False  # it cleared while this waited


class Audience(Struct, omit_defaults=True):
    told: list[str] = []
    awaited: dict[str, int] = {}  # since when, for each route that has not acknowledged
    passed_on: list[str] = []  # routes whose time ran out

    def add(self, names: Iterable[str], now: int, acknowledged: bool = False) -> None:
        for name in names:
            if name not in self.told:
                self.told.append(name)
            if not acknowledged and name not in self.passed_on:
                self.awaited.setdefault(name, now)

    def escalate(self, routes: Routes, now: int) -> Iterator[tuple[str, str]]:
        """Each route whose time has run out, with the next."""
        for name, since in list(self.awaited.items()):
            route = routes.get(name)
            if route and route.escalate_to and now >= since + parse_duration(route.escalate_after):
                del self.awaited[name]
                self.passed_on.append(name)
                self.add([route.escalate_to], now)
                yield name, route.escalate_to


class Followed(Struct, omit_defaults=True):
    """An open episode."""

    alert: Alert  # its newest event
    audience: Audience
    held: int | None = None  # since when, for a backlog
    peak: Alert | None = None  # its worst event while it is held
    spell: str | None = None  # the quiet spell that speaks for it


class Spell(Struct, omit_defaults=True):
    """A whole site's silence."""

    since: int
    audience: Audience
    acknowledged: bool = False
    ending: Alert | None = None  # the first of its episodes to clear
    ended: int = 0
    closed: bool = False  # its end has been told


class Tally(Struct):
    count: int = 0
    worst: list[Alert] = []


class Past(Struct):
    """A site's episodes that opened and cleared within a backlog."""

    last: int
    instrument: str  # that of the latest
    by_route: dict[str, Tally] = {}


class Table(Generic[T]):
    """Rows, and which of them have changed since they were stored."""

    def __init__(self, kind: type[T]) -> None:
        self.kind = kind
        self.rows: dict[str, T] = {}
        self.changed: set[str] = set()

    def put(self, key: str, row: T) -> T:
        self.rows[key] = row
        self.changed.add(key)
        return row

    def drop(self, key: str) -> None:
        if self.rows.pop(key, None) is not None:
            self.changed.add(key)


class State:
    def __init__(self) -> None:
        self.cursor: str | None = None  # in the history
        self.episodes = Table(Followed)
        self.spells = Table(Spell)
        self.pasts = Table(Past)
        self.queues: dict[str, Table[Notice]] = {}  # by channel

    @property
    def tables(self) -> dict[str, Table[Any]]:
        return {"episode": self.episodes, "spell": self.spells, "past": self.pasts, **self.queues}

    @property
    def changed(self) -> bool:
        return any(table.changed for table in self.tables.values())

    def queue(self, channel: str) -> Table[Notice]:
        if channel not in self.queues:
            self.queues[channel] = Table(Notice)
        return self.queues[channel]
