"""Logs, progress and warnings, all on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click


def start_logging(level: int = logging.INFO) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("damcast").setLevel(level)


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def summarise(summary: list[str]) -> None:
    """What was read from a file. Commands say it once they have succeeded, so that a failure is one line."""
    say("\n  ".join(summary))


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. A bar on a terminal; elsewhere a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, said = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, said
        done += amount
        if time.monotonic() - said > 10:
            said = time.monotonic()
            say(f"{title}: {done / total:.0%}")

    yield advance
