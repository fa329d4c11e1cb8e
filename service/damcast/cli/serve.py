from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import start_logging


@click.command()
@options.config
@options.data_dir
def serve(config_path: Path | None, data_dir: Path) -> None:
    """Run the service. SIGHUP reloads the config."""
    from damcast.config.load import load_config
    from damcast.runtime.service import Service, run_until_signalled

    start_logging()
    run_until_signalled(Service(lambda: load_config(config_path), data_dir).run())
