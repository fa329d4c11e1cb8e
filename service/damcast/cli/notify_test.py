import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

import click

from damcast.cli import options
from damcast.errors import BadInput, Unavailable

if TYPE_CHECKING:
    from damcast.notify.channel import Channel


@click.command("notify-test")
@click.argument("names", metavar="[ROUTE]...", nargs=-1)
@options.config
def notify_test(names: tuple[str, ...], config_path: Path | None) -> None:
    """Send a test message to each route, or to those named."""
    from damcast.config.load import load_config
    from damcast.config.shapes import suggestion
    from damcast.notify.channel import channels_of

    routes = load_config(config_path).routes
    if not routes:
        raise BadInput("no routes are configured: give --config a file with a [routes.NAME] table")
    for name in names:
        if name not in routes:
            hint = suggestion(name, routes) or f"; the routes are {', '.join(routes)}"
            raise BadInput(f"unknown route {name!r}{hint}")
    channels = [channel for channel in channels_of(routes) if not names or channel.route in names]
    if failures := asyncio.run(_try_all(channels)):
        raise Unavailable(f"{failures} of {len(channels)} channels failed")


async def _try_all(channels: list["Channel"]) -> int:
    from damcast.notify.channel import Message

    async def fails(channel: "Channel") -> bool:
        body = f"This is a test of route {channel.route}. It is not an alert, and needs no action."
        trouble = await channel.send(Message("damcast: test", body))
        click.echo(f"{channel.name}: {f'FAILED, {trouble}' if trouble else 'sent'}")
        return trouble is not None

    return sum(await asyncio.gather(*map(fails, channels)))
