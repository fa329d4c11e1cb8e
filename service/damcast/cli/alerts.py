from typing import TYPE_CHECKING, Any

import click

from damcast import times
from damcast.cli import operating
from damcast.cli.terminal import say
from damcast.errors import NotFound

if TYPE_CHECKING:
    from redis.asyncio import Redis

    from damcast.runtime.operations import Operations
    from damcast_schemas import Action, Alert


@click.group()
def alerts() -> None:
    """See alerts and act on them. The first few characters of an id are enough."""


@alerts.command("list")
@operating.reading
@operating.as_json
def list_open(site: str | None, as_json: bool, **place: Any) -> None:
    """Show the open alerts, worst first."""
    import msgspec

    from damcast.alerts.episodes import worst_first
    from damcast.runtime.operations import all_open_alerts

    found = worst_first(operating.look(lambda redis: all_open_alerts(redis, site), **place))
    if as_json:
        click.echo(msgspec.json.Encoder().encode_lines(found), nl=False)
    elif found:
        rows = ((each.id, each.site, each.level, each.kind, _status(each), each.message) for each in found)
        operating.print_table(("ID", "SITE", "LEVEL", "KIND", "STATUS", "MESSAGE"), rows)
    else:
        say("No alert is open.")


def _status(alert: "Alert") -> str:
    if alert.shelved_until:
        return f"shelved until {alert.shelved_until:%Y-%m-%dT%H:%MZ}"
    return "acknowledged" if alert.acknowledged else "needs attention"


@alerts.command()
@click.argument("subject", metavar="[ID|INSTRUMENT]", required=False)
@click.option("--since", metavar="TIME", help="Leave out what happened before.")
@operating.reading
@operating.as_json
def history(subject: str | None, since: str | None, site: str | None, as_json: bool, **place: Any) -> None:
    """Show alert events, operators' actions and changes of settings, in the order they were stored."""
    import msgspec

    from damcast.store.events import history as stored_history

    async def read(redis: "Redis") -> list["Alert | Action"]:
        start = await operating.moment(redis, site, since) if since else None
        return [each async for each in stored_history(redis, site, subject, start)]

    found = operating.look(read, **place)
    if as_json:
        click.echo(msgspec.json.Encoder().encode_lines(found), nl=False)
    else:
        operating.print_table(
            ("TIME", "SITE", "INSTRUMENT", "ID", "EVENT", "WHO", "MESSAGE"), map(_row, found)
        )


def _row(entry: "Alert | Action") -> tuple[str, ...]:
    from damcast_schemas import Alert

    if isinstance(entry, Alert):
        id, what = entry.id, f"{entry.level} {entry.kind} {entry.state}"
    else:
        id, what = entry.alert, entry.action if entry.done else f"{entry.action} refused"
    text = f"{entry.message} Note: {entry.note}" if entry.note else entry.message
    return f"{entry.time:%Y-%m-%dT%H:%M:%SZ}", entry.site, entry.instrument, id, what, entry.who, text


@alerts.command()
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@operating.acting
def ack(ids: tuple[str, ...], site: str | None, **flags: Any) -> None:
    """Say that someone is dealing with an alert, so that it goes to no further route."""
    from damcast.runtime.operations import find_alert

    for id in ids:

        async def work(operations: "Operations", id: str = id) -> "Action":
            return await operations.acknowledge(await find_alert(operations.redis, id, site))

        operating.operate(work, **flags)


@alerts.command()
@click.argument("id")
@click.option("--for", "duration", default="8h", show_default=True, help="Such as 30min, 8h or 3d.")
@operating.acting
def shelve(id: str, duration: str, site: str | None, **flags: Any) -> None:
    """Stop an alert's notifications for a while, unless it escalates."""
    from damcast.runtime.operations import find_alert

    length = times.parse_duration(duration)

    async def work(operations: "Operations") -> "Action":
        return await operations.shelve(await find_alert(operations.redis, id, site), length)

    operating.operate(work, **flags)


@alerts.command()
@click.argument("subject", metavar="ID|INSTRUMENT")
@click.option("--since", metavar="TIME", help="When the new normal began.")
@operating.acting
def rebaseline(subject: str, since: str | None, site: str | None, **flags: Any) -> None:
    """Accept an instrument's present behaviour as its new normal."""
    from damcast.runtime.operations import find_alert, find_instrument

    async def work(operations: "Operations") -> "Action":
        redis = operations.redis
        try:
            where, name, id = await find_instrument(redis, subject, site), subject, ""
        except NotFound as unknown:
            try:
                alert = await find_alert(redis, subject, site)
            except NotFound:
                raise NotFound(f"no open alert has that id, and {unknown}") from None
            where, name, id = alert.site, alert.instrument, alert.id
        time = await operating.moment(redis, where, since) if since else None
        return await operations.act(where, name, "rebaseline", alert=id, time=time)

    operating.operate(work, **flags)
