from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import progress, summarise, warn
from damcast.files.options import ReadOptions


@click.command()
@click.argument("file", type=Path)
@options.reading
@options.config
@options.site
def limits(file: Path, how: ReadOptions, config_path: Path | None, site: str) -> None:
    """Propose limits from a file's history, as TOML.

    Comments say how often each would have fired. They are statistical limits, not design limits.
    """
    from damcast.config.load import load_config
    from damcast.files.read import read_table
    from damcast.study.limits import CAUTION, proposal

    config = load_config(config_path, routes=False)
    if config.sites and site not in config.sites:
        warn(f"the config has no site {site}. Did you mean --site {next(iter(config.sites))}?")
    settings = how.applied_to(config.site(site))
    table, parts = read_table(file, settings.zone, how), [CAUTION]
    with progress("Trying limits", len(table)) as advance:
        for name, times, values in table.by_instrument():
            parts.append(proposal(site, settings, name, times, values, table.units.get(name, "")))
            advance(len(times))
    # As bytes, because TOML is UTF-8 whatever the terminal's encoding.
    click.echo("\n".join(parts).encode(), nl=False)
    summarise(table.summary)
