"""Flags that several commands share."""

from pathlib import Path

import click

from damcast.bounds import check_site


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
