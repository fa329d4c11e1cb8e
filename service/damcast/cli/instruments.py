import math
from typing import TYPE_CHECKING, Any

import click

from damcast import times
from damcast.cli import operating
from damcast.errors import BadInput

if TYPE_CHECKING:
    from redis.asyncio import Redis

    from damcast.journal import Verb
    from damcast.runtime.operations import Operations
    from damcast_schemas import Action

_NAME = click.argument("name", metavar="INSTRUMENT")
_AT = click.option("--at", metavar="TIME", help="When it happened.  [default: now]")
_OFFSET_HELP = "How much higher the same state reads from then on."


@click.group()
def instruments() -> None:
    """See instruments, and record what happens to them. Every change is audited."""


@instruments.command("list")
@operating.reading
def list_all(site: str | None, **place: Any) -> None:
    """Show every instrument that is configured or has reported, and what is amiss with it."""
    from damcast.runtime.census import Census
    from damcast.store.sites import stored_settings, stored_states

    async def read(redis: "Redis") -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for where, settings in sorted((await stored_settings(redis)).items()):
            if site not in (None, where):
                continue
            states = await stored_states(redis, where)
            census = Census.of(settings, set(states))
            rows += [(where, name, "", "", f"never heard from{census.hint(name)}") for name in census.unheard]
            for name, state in sorted(states.items()):
                remarks = ["retired"] * state.retired + ["no limits"] * (name in census.without_limits)
                newest = "" if state.newest is None else times.in_words(state.newest, settings.zone)
                step = settings.instrument(name).step or state.step or ""
                rows.append((where, name, step, newest, "; ".join([*remarks, *state.notices.values()])))
        return rows

    operating.print_table(("SITE", "INSTRUMENT", "STEP", "NEWEST", "REMARKS"), operating.look(read, **place))


@instruments.command()
@_NAME
@operating.acting
def retire(name: str, **flags: Any) -> None:
    """Close its alerts and stop watching it. Its readings stay, and new ones still meet its limits."""
    _act("retire", name, **flags)


@instruments.command()
@_NAME
@operating.acting
def reinstate(name: str, **flags: Any) -> None:
    """Watch a retired instrument again."""
    _act("reinstate", name, **flags)


@instruments.command()
@_NAME
@_AT
@click.option("--offset", type=float, help=f"{_OFFSET_HELP} Without it, forecasts start afresh.")
@operating.acting
def replace(name: str, at: str | None, **flags: Any) -> None:
    """Record that its sensor was replaced."""
    _act("replace", name, at or times.rfc3339(times.now()), **flags)


@instruments.command()
@_NAME
@_AT
@click.option("--offset", type=float, required=True, help=_OFFSET_HELP)
@operating.acting
def datum(name: str, at: str | None, **flags: Any) -> None:
    """Record a new datum. Limits stay as they are written."""
    _act("datum", name, at or times.rfc3339(times.now()), **flags)


@instruments.command()
@_NAME
@click.argument("time")
@click.option("--undo", is_flag=True, help="Put a withdrawn reading back.")
@operating.acting
def withdraw(name: str, time: str, undo: bool, **flags: Any) -> None:
    """Take a wrong reading out of the models and the alerts. It stays in the store, marked."""
    _act("restore" if undo else "withdraw", name, time, **flags)


def _act(
    verb: "Verb",
    name: str,
    when: str | None = None,
    *,
    site: str | None,
    offset: float | None = None,
    **flags: Any,
) -> None:
    from damcast.runtime.operations import find_instrument

    if offset is not None and not (math.isfinite(offset) and abs(offset) < 1e15):
        raise BadInput("--offset must be an ordinary number")

    async def work(operations: "Operations") -> "Action":
        where = await find_instrument(operations.redis, name, site)
        time = await operating.moment(operations.redis, where, when) if when else None
        return await operations.act(where, name, verb, time=time, offset=offset)

    operating.operate(work, **flags)
