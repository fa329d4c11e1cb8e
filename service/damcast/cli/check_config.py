from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import say, summarise
from damcast.errors import BadInput
from damcast.files.options import ReadOptions


@click.command("check-config")
@click.argument("files", type=Path, nargs=-1, metavar="[CONFIG] [FILE]...")
@options.reading
@options.config
@options.site
def check_config(files: tuple[Path, ...], how: ReadOptions, config_path: Path | None, site: str) -> None:
    """List what looks wrong in a configuration, and exit 2 if anything does.

    Names are also checked against any FILEs of readings, which belong to --site.
    """
    from damcast.config.load import load_config
    from damcast.config.review import problems

    if files and (config_path is None or files[0].suffix.lower() == ".toml"):
        config_path, files = files[0], files[1:]
    if config_path is None:
        raise BadInput("name the configuration to check: damcast check-config site.toml")
    config, heard = load_config(config_path), {}
    if files:
        from damcast.files.read import read_table

        tables = [read_table(file, config.site(site).zone, how) for file in files]
        heard[site] = {name for table in tables for name in table.names}
        for table in tables:
            summarise(table.summary)
    if found := problems(config, heard):
        click.echo("\n".join(found))
        say(f"{config_path}: {_count(len(found), 'problem')}.")
        click.get_current_context().exit(2)
    sites = config.sites.values()
    groups, instruments = (
        sum(len(each.groups) for each in sites),
        sum(len(each.instruments) for each in sites),
    )
    click.echo(
        f"{config_path} is in order: {_count(len(sites), 'site')}, {_count(groups, 'group')} "
        f"and {_count(instruments, 'listed instrument')}."
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
