"""What an operator can do from the page."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from damcast.access.gate import caller
from damcast.errors import NotFound
from damcast.runtime.backend import Backend
from damcast.runtime.operations import Operations
from damcast.store.events import open_alerts
from damcast.times import parse_duration
from damcast_schemas import Action, Level


class Command(Struct, forbid_unknown_fields=True):
    action: Literal["acknowledge", "shelve", "rebaseline"]
    site: str
    id: str
    level: Level  # as the operator saw it, so that the engine can refuse if it has risen since
    who: str = ""  # counts only where no token is needed
    note: str = ""
    duration: str = "8h"


async def carry_out(service: Backend, command: Command) -> Action:
    who = caller() or command.who.strip()
    operations = Operations(service.redis, service.transport, who, command.note.strip())
    alerts = await open_alerts(service.redis, command.site)
    alert = next((replace(each, level=command.level) for each in alerts if each.id == command.id), None)
    if alert is None:
        raise NotFound("this alert is no longer open")
    if command.action == "acknowledge":
        return await operations.acknowledge(alert)
    if command.action == "shelve":
        return await operations.shelve(alert, parse_duration(command.duration))
    return await operations.act(alert.site, alert.instrument, "rebaseline", alert=alert.id)
