"""What the worker needs from a transport."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Literal, NamedTuple, Protocol

from damcast.config.service import Config
from damcast.journal import Record
from damcast_schemas import Alert


class Entry(NamedTuple):
    """A journal record, still encoded. Only the transport knows what its position means."""

    position: str
    payload: bytes


class Output(NamedTuple):
    topic: Literal["forecasts", "alerts", "rejected"]
    key: str
    value: bytes


class Feed(Protocol):
    """One partition of the journal, in the hands of its owner."""

    partition: int

    def holds(self, site: str) -> bool:
        """Whether the site's records go to this partition."""

    async def seek(self, after: str | None) -> None:
        """Continue after a stored position, or from the start. Comes before the first read."""

    @property
    def replaying(self) -> bool:
        """Whether entries are unread that a journal outside the store already had at the `seek`."""

    async def published(self) -> list[Alert]:
        """Every event of this partition's sites that is kept outside the store. Raises Unavailable."""

    async def read(self, wait: float) -> list[Entry]:
        """The next entries, up to about 256 KB; none if `wait` seconds (which may be 0) bring none."""

    async def release(self, position: str) -> None:
        """The store now has everything up to and including this position."""


class Transport(Protocol):
    async def open(self) -> None:
        """Connect and create what is missing. Raises Unavailable within seconds if it cannot."""

    async def close(self) -> None: ...

    def reconfigure(self, config: Config) -> None:
        """Check readings against these sites' settings from now on."""

    async def append(self, records: Sequence[Record]) -> None:
        """Write to the journal, in order and durably. Raises Unavailable if any may be missing."""

    async def publish(self, outputs: Sequence[Output]) -> None:
        """Deliver in order and await each acknowledgement. Raises Unavailable if any may be missing."""

    async def run(self, work: Callable[[Feed], Awaitable[None]]) -> None:
        """Take in readings, and run `work` on each partition for as long as this process owns it.

        `work` may be cancelled at any point. This rides out an outage, and ends only when it is
        cancelled or by raising what it, or `work`, cannot recover from.
        """

    async def flooded(self) -> bool:
        """Whether readings wait to be taken in, so that other work would slow them. May take a moment."""

    async def trouble(self) -> str | None:
        """Why readings cannot flow now, or None when they can. Answers within a second or two."""
