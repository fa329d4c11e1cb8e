"""Putting a tick in the journal when one of a site's deadlines has passed."""

import time
from collections.abc import Iterable

from damcast import times
from damcast.engine.site import Site
from damcast.errors import Unavailable
from damcast.journal import Tick
from damcast.transport.base import Transport

# After a start or an outage, readings that have been waiting get this long to reach the journal.
# Otherwise every instrument would be called silent for what was damcast's own absence.
GRACE_SECONDS = 10.0
RESEND_SECONDS = 5.0


class Clock:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._sent: dict[str, tuple[int, float]] = {}  # by site: the last tick, and when
        self.hold()

    def hold(self) -> None:
        self._held_until = time.monotonic() + GRACE_SECONDS

    async def tick(self, sites: Iterable[Site]) -> None:
        now, moment = times.now(), time.monotonic()
        due = [site.name for site in sites if self._is_due(site, now, moment)]
        if not due or moment < self._held_until:
            return
        try:
            if trouble := await self._transport.trouble():
                raise Unavailable(trouble)
            await self._transport.append([Tick(name, now) for name in due])
        except Unavailable:
            self.hold()
        else:
            self._sent |= dict.fromkeys(due, (now, moment))

    def _is_due(self, site: Site, now: int, moment: float) -> bool:
        deadline = site.deadline_by(now)
        if deadline is None:
            return False
        tick, sent = self._sent.get(site.name, (0, 0.0))
        return deadline > tick or moment - sent > RESEND_SECONDS
