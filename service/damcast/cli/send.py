import asyncio
import csv
import logging
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from damcast import times
from damcast.cli import options
from damcast.cli.terminal import progress, say, start_logging, summarise
from damcast.errors import Unavailable
from damcast.files.options import ReadOptions

if TYPE_CHECKING:
    from damcast.config.service import Config
    from damcast.config.sites import SiteSettings
    from damcast.files.table import Table


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
@options.reading
@options.config
@options.data_dir
@options.site
@click.option("--dry-run", is_flag=True, help="Print what was read as CSV, and send nothing.")
def send(
    files: tuple[Path, ...],
    how: ReadOptions,
    config_path: Path | None,
    data_dir: Path,
    site: str,
    dry_run: bool,
) -> None:
    """Hand the readings in files to the service, in time order."""
    from damcast.config.load import load_config
    from damcast.files.read import read_table
    from damcast.files.table import Table

    config = load_config(config_path, routes=False)
    settings = config.site(site)
    if config_path is None and config.kafka is None:
        settings = asyncio.run(_served_settings(site, config, data_dir)) or settings
    tables = [read_table(path, settings.zone, how) for path in files]
    table = Table.merged(tables)
    if dry_run:
        _print(table)
    else:
        start_logging(logging.WARNING)
        asyncio.run(_send(table, site, config, data_dir))
    for each in tables:
        summarise(each.summary)
    if not dry_run:
        say(f"Sent {len(table):,} readings of {len(table.names):,} instruments to site {site}.")


def _print(table: "Table") -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["instrument", "time", "value"])
    for code, time, value in zip(
        table.codes.tolist(), table.times.tolist(), table.values.tolist(), strict=True
    ):
        writer.writerow([table.names[code], times.rfc3339(time), value])


async def _served_settings(site: str, config: "Config", data_dir: Path) -> "SiteSettings | None":
    """A time with no zone means the same here as it does to the running service."""
    from damcast.runtime.client import store_of
    from damcast.store.sites import stored_settings

    with suppress(Unavailable):  # a dry run needs no service, and sending reports its absence
        async with store_of(config, data_dir) as redis:
            return (await stored_settings(redis)).get(site)
    return None


async def _send(table: "Table", site: str, config: "Config", data_dir: Path) -> None:
    from damcast.runtime.client import journal_of

    async with journal_of(config, data_dir) as journal:
        with progress("Sending", len(table)) as advance:
            for start, stop in table.slices():
                await journal.append([table.record(site, times.now(), start, stop, more=stop < len(table))])
                advance(stop - start)
