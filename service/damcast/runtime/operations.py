"""An operator's commands: each goes through the journal, and its outcome comes back in the history."""

import asyncio
import secrets
from typing import Any

from redis.asyncio import Redis

from damcast import times
from damcast.config.shapes import suggestion
from damcast.errors import BadInput, NotFound, Unavailable
from damcast.journal import Act, Verb
from damcast.store.events import events_after, last_position, open_alerts
from damcast.store.sites import instrument_names, stored_settings
from damcast.transport.base import Transport
from damcast_schemas import Action, Alert

OUTCOME_SECONDS = 20
LONGEST_SHELVING = 90 * times.DAY
LONGEST_NOTE = 2000


class Operations:
    def __init__(self, redis: Redis, transport: Transport, who: str, note: str) -> None:
        if not who.strip() or not who.isprintable() or len(who) > 256:
            raise BadInput("who acts must be 1 to 256 printable characters")
        if len(note) > LONGEST_NOTE:
            raise BadInput(f"a note may have {LONGEST_NOTE} characters")
        self.redis, self._transport, self._who = redis, transport, who
        self._note = note.encode(errors="replace").decode()

    async def acknowledge(self, alert: Alert) -> Action:
        return await self.act(alert.site, alert.instrument, "ack", alert=alert.id, level=alert.level)

    async def shelve(self, alert: Alert, duration: int) -> Action:
        if not 0 < duration <= LONGEST_SHELVING:
            raise BadInput(f"an alert can be shelved for up to {LONGEST_SHELVING // times.DAY} days")
        until = times.now() + duration
        return await self.act(
            alert.site, alert.instrument, "shelve", alert=alert.id, level=alert.level, time=until
        )

    async def act(self, site: str, instrument: str, action: Verb, **details: Any) -> Action:
        """Raises BadInput if the engine refuses."""
        act = Act(
            site, times.now(), secrets.token_hex(8), action, instrument, self._who, self._note, **details
        )
        position = await last_position(self.redis)
        await self._transport.append([act])
        try:
            async with asyncio.timeout(OUTCOME_SECONDS):
                outcome = await self._outcome(act.id, position)
        except TimeoutError:
            raise Unavailable(
                "no worker has answered; the command is in the journal, and will run when one does"
            ) from None
        if not outcome.done:
            raise BadInput(outcome.message)
        return outcome

    async def _outcome(self, id: str, position: str) -> Action:
        while True:
            for at, event in await events_after(self.redis, position, wait=1):
                position = at
                if isinstance(event.message, Action) and event.message.id == id:
                    return event.message


async def all_open_alerts(redis: Redis, site: str | None = None) -> list[Alert]:
    sites = [site] if site else await stored_settings(redis)
    return [alert for each in sites for alert in await open_alerts(redis, each)]


async def find_alert(redis: Redis, id: str, site: str | None = None) -> Alert:
    """The open alert whose id is, or begins with, `id`."""
    found = [alert for alert in await all_open_alerts(redis, site) if id and alert.id.startswith(id)]
    if not found:
        raise NotFound(f"no open alert has the id {id!r}")
    if len(found) > 1:
        raise BadInput(f"{len(found)} open alerts have an id that begins with {id!r}: give more of it")
    return found[0]


async def find_instrument(redis: Redis, name: str, site: str | None = None) -> str:
    """The site that has this instrument."""
    known = {
        each: await instrument_names(redis, each)
        for each in ([site] if site else await stored_settings(redis))
    }
    sites = sorted(each for each, names in known.items() if name in names)
    if not sites:
        hint = suggestion(name, set().union(*known.values()))
        raise NotFound(f"{f'site {site} has no' if site else 'no site has an'} instrument {name!r}{hint}")
    if len(sites) > 1:
        raise BadInput(f"the sites {', '.join(sites)} each have an instrument {name!r}: say which")
    return sites[0]
