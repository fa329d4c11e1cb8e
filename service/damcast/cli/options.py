"""Flags that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click

from damcast.bounds import check_site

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
