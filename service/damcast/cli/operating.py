"""What the operators' commands share: their flags, their way to the service, and their tables."""

import asyncio
import os
import sys
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from damcast import bounds, times
from damcast.cli import options
from damcast.errors import BadInput

if TYPE_CHECKING:
    from redis.asyncio import Redis

    from damcast.runtime.operations import Operations
    from damcast_schemas import Action

T = TypeVar("T")

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")


def reading(command: options.Command) -> options.Command:
    site = click.option("--site", help="Only this site.")
    return options.config(options.data_dir(site(command)))


def acting(command: options.Command) -> options.Command:
    who = click.option("--who", "--by", help="For the audit trail.  [default: your login name]")
    note = click.option("--note", "-m", default="", help="Why, for the audit trail.")
    return reading(who(note(command)))


def look(work: Callable[["Redis"], Awaitable[T]], config_path: Path | None, data_dir: Path) -> T:
    from damcast.config.load import load_config
    from damcast.runtime.client import store_of

    async def run() -> T:
        async with store_of(load_config(config_path, routes=False), data_dir) as redis:
            return await work(redis)

    return asyncio.run(run())


def operate(
    work: Callable[["Operations"], Awaitable["Action"]],
    config_path: Path | None,
    data_dir: Path,
    who: str | None,
    note: str,
) -> None:
    from damcast.config.load import load_config
    from damcast.runtime.client import journal_of, login_name, store_of
    from damcast.runtime.operations import Operations

    async def run() -> "Action":
        config = load_config(config_path, routes=False)
        async with store_of(config, data_dir) as redis, journal_of(config, data_dir) as journal:
            return await work(Operations(redis, journal, login_name() if who is None else who, note))

    click.echo(asyncio.run(run()).message)


async def moment(redis: "Redis", site: str | None, text: str) -> int:
    """A time without a zone is in the site's, or else in UTC."""
    from damcast.config.sites import SiteSettings
    from damcast.store.sites import stored_settings

    try:
        given = datetime.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(f"{text!r} is not a time like 2026-03-04 or 2026-03-04T10:30") from None
    sites = await stored_settings(redis)
    settings = next(iter(sites.values())) if site is None and len(sites) == 1 else sites.get(site or "")
    micros = times.to_micros(
        given if given.tzinfo else given.replace(tzinfo=(settings or SiteSettings()).zone)
    )
    bounds.check_time(micros)
    return micros


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The last column is free text: wrapped on a terminal, and on one line elsewhere."""
    import textwrap

    lines = [
        ["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in (headings, *rows)
    ]
    widths = [max(len(line[column]) for line in lines) for column in range(len(headings) - 1)]
    columns = os.get_terminal_size().columns if sys.stdout.isatty() else 0
    for *cells, text in lines:
        start = "".join(f"{cell:{width}}  " for cell, width in zip(cells, widths, strict=True))
        if columns > 20 and len(start) + len(text) > columns:
            text = "\n" + textwrap.fill(text, columns, initial_indent="    ", subsequent_indent="    ")
        click.echo(f"{start}{text}".rstrip())
