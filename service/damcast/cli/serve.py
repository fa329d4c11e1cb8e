from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import start_logging


@click.command()
@options.config
@options.data_dir
@click.option(
    "--watch",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, resolve_path=True),
    metavar="DIR",
    help="Follow a folder of logger files, for the site `default`. See also [folders] in the config.",
)
def serve(config_path: Path | None, data_dir: Path, watch: tuple[str, ...]) -> None:
    """Run the service. SIGHUP reloads the config."""
    from msgspec.structs import replace

    from damcast.config.load import load_config
    from damcast.config.service import Config, FolderSettings
    from damcast.runtime.service import Service, run_until_signalled

    def load() -> Config:
        config = load_config(config_path)
        return replace(config, folders=config.folders | {path: FolderSettings(path=path) for path in watch})

    start_logging()
    run_until_signalled(Service(load, data_dir).run())
