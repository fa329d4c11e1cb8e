from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import start_logging


@click.command()
@options.config
@options.data_dir
def serve(config_path: Path | None, data_dir: Path) -> None:
    """Run the service."""
    from damcast.config.load import load_config
    from damcast.runtime.service import Service, run_until_signalled

    config = load_config(config_path)
    start_logging()
    run_until_signalled(Service(config, data_dir).run())
