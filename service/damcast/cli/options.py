"""Flags that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from damcast.bounds import check_site
from damcast.files.options import DateOrder, ReadOptions

Command = TypeVar("Command", bound=Callable[..., None])


def _site(_context: click.Context, _parameter: click.Parameter, name: str) -> str:
    check_site(name)
    return name


config = click.option(
    "--config",
    "config_path",
    type=Path,
    metavar="FILE",
    envvar="DAMCAST_CONFIG",
    help="The TOML configuration.",
)
data_dir = click.option(
    "--data-dir",
    type=Path,
    metavar="DIR",
    envvar="DAMCAST_DATA_DIR",
    default="damcast-data",
    show_default=True,
    help="Where the service keeps its data when no Redis is configured.",
)
site = click.option("--site", default="default", show_default=True, callback=_site, help="The site's name.")
out = click.option("--out", type=Path, metavar="DIR", required=True, help="The folder to write to.")


def _order(_context: click.Context, _parameter: click.Parameter, text: str | None) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(","))) if text else ()
    except ValueError:
        raise click.BadParameter("give whole numbers, like 1,0,2 or 1,0,2,0,1,2") from None


def model(command: Command) -> Command:
    """The flags that say what to fit. They override the config for every instrument."""
    flags = [
        click.option("--horizon", type=int, required=True, help="Steps ahead."),
        click.option("--step", help="Such as 30min, 1d, 14d or 1mo. Inferred if not given."),
        click.option("--period", type=int, help="Steps in a season. Inferred if not given."),
        click.option("--coverage", type=float, help="Of the intervals.  [default: 0.95]"),
        click.option("--order", callback=_order, metavar="p,d,q[,P,D,Q]", help="Fixes arima's or sarima's."),
        click.option("--seed", type=click.IntRange(0, 2**31), default=0, help="For the networks."),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command


def reading(command: Callable[..., None]) -> Callable[..., None]:
    """The flags that say how to read a file. The command gets them as one argument, `how`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        given["file_site"] = given["file_site"] or given["site"]
        how = ReadOptions(**{name: given.pop(name) for name in ReadOptions.__struct_fields__})
        command(how=how, **given)

    flags = [
        click.option(
            "--timezone", metavar="ZONE", help="Of times written without one.  [default: the site's]"
        ),
        click.option(
            "--columns", multiple=True, metavar="NAME[=NEW],...", help="Read only these, by name or position."
        ),
        click.option(
            "--time-column", multiple=True, metavar="NAME", help="Or a position. Twice for a date and a time."
        ),
        click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or position."),
        click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="For dates like 01/02/03."),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers like 1,234."),
        click.option("--separator", metavar="CHAR", help="Between cells: a character, tab or space."),
        click.option("--encoding", metavar="NAME", help="Such as utf-8 or cp1252."),
        click.option("--file-site", metavar="NAME", help="Whose rows, of several sites.  [default: --site]"),
    ]
    decorated: Callable[..., None] = gathered
    for flag in reversed(flags):
        decorated = flag(decorated)
    return decorated
