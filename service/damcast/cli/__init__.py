"""The `damcast` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys

import click

from damcast.cli.alerts import alerts
from damcast.cli.backtest import backtest
from damcast.cli.backup import backup, restore
from damcast.cli.check_config import check_config
from damcast.cli.demo import demo
from damcast.cli.export import export
from damcast.cli.forecast import forecast
from damcast.cli.instruments import instruments
from damcast.cli.limits import limits
from damcast.cli.methods import methods
from damcast.cli.notify_test import notify_test
from damcast.cli.replay import replay
from damcast.cli.send import send
from damcast.cli.serve import serve
from damcast.cli.token import token
from damcast.errors import BadInput, Unavailable
from damcast.runtime.pool import one_thread_each


@click.group(
    commands=[
        demo,
        serve,
        send,
        replay,
        forecast,
        backtest,
        methods,
        alerts,
        instruments,
        export,
        backup,
        restore,
        limits,
        check_config,
        notify_test,
        token,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="damcast")
def damcast() -> None:
    """Streaming forecasts and alerts for dam instruments. Begin with `damcast demo`."""


def main() -> None:
    one_thread_each()
    try:
        sys.exit(damcast(prog_name="damcast", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), 2)
    except BadInput as error:
        _fail(str(error), 2)
    except Unavailable as error:
        _fail(str(error), 1)
    except click.Abort:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)


def _fail(message: str, code: int) -> None:
    click.echo(f"damcast: {' '.join(message.splitlines())}", err=True)
    sys.exit(code)
