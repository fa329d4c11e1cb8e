"""`damcast backup` and `damcast restore`."""

import asyncio
from pathlib import Path

import click

from damcast import times
from damcast.cli import options
from damcast.errors import BadInput

_FILE = click.argument("file", type=Path)


@click.command()
@_FILE
@options.config
@options.data_dir
def backup(file: Path, config_path: Path | None, data_dir: Path) -> None:
    """Copy the store to FILE, as it is at one moment. The service may be running."""
    from damcast.config.load import load_config
    from damcast.runtime.client import store_even_if_stopped
    from damcast.store import embedded
    from damcast.store.backup import back_up

    config = load_config(config_path, routes=False)
    if not config.redis and not embedded.exists(data_dir):
        raise BadInput(f"{data_dir} holds no store: give the service's --data-dir or --config")

    async def run() -> int:
        async with store_even_if_stopped(config, data_dir) as redis:
            return await back_up(redis, file)

    taken = asyncio.run(run())
    click.echo(f"Wrote the store as of {_shown(taken)} to {file} ({file.stat().st_size:,} bytes).")


@click.command()
@_FILE
@options.config
@options.data_dir
def restore(file: Path, config_path: Path | None, data_dir: Path) -> None:
    """Load the backup in FILE into an empty store, wholly or not at all."""
    from damcast.config.load import load_config
    from damcast.errors import Unavailable
    from damcast.journal import Tick
    from damcast.runtime.client import journal_of, store_even_if_stopped
    from damcast.store import backup_file
    from damcast.store.restore import restore as load
    from damcast.store.sites import stored_settings

    config, taken = load_config(config_path, routes=False), backup_file.verify(file)

    async def run() -> None:
        async with store_even_if_stopped(config, data_dir) as redis:
            served = await load(redis, file)
            click.echo(f"Restored the store as of {_shown(taken)}.")
            if not served:
                return
            # The tick has a worker find at once that it has lost its claim, and reload.
            try:
                async with journal_of(config, data_dir) as journal:
                    await journal.append([Tick(site, times.now()) for site in await stored_settings(redis)])
            except Unavailable as error:
                click.echo(f"If a service is running, restart it: {error}", err=True)
            else:
                click.echo("A running service uses the backup's settings until it gets SIGHUP.", err=True)

    asyncio.run(run())


def _shown(moment: int) -> str:
    return times.rfc3339(moment - moment % times.SECOND)
