import logging
import socket
import tempfile
from pathlib import Path

import click

from damcast.cli import options
from damcast.cli.terminal import start_logging


@click.command()
@options.config
@click.option(
    "--seconds-per-day",
    type=click.FloatRange(0.01, 3600),
    default=1.0,
    show_default=True,
    help="How long a simulated day takes.",
)
def demo(config_path: Path | None, seconds_per_day: float) -> None:
    """Serve a simulated dam, on which a fault develops.

    It needs no Kafka or Redis, uses none that the config names, and leaves nothing behind.
    """
    from msgspec.structs import replace

    from damcast import times
    from damcast.config.load import load_config
    from damcast.config.service import GrpcSettings, HttpSettings, host_and_port
    from damcast.demo.dam import SITE, simulate
    from damcast.demo.show import Show
    from damcast.runtime.service import Service, run_until_signalled

    dam = simulate(times.now())
    config = replace(load_config(config_path), kafka=None, redis=None, folders={}, sites={SITE: dam.settings})
    if config.http == HttpSettings() and _taken(*host_and_port(config.http.listen)):
        config = replace(config, http=HttpSettings("127.0.0.1:0"))
    if config.grpc == GrpcSettings() and _taken(*host_and_port(config.grpc.listen)):
        config = replace(config, grpc=GrpcSettings("127.0.0.1:0"))
    start_logging(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="damcast-demo-") as folder:
        run_until_signalled(Service(lambda: config, Path(folder)).run(Show(dam, seconds_per_day)))


def _taken(host: str, port: int) -> bool:
    try:
        socket.create_server((host, port)).close()
    except OSError:
        return True
    return False
