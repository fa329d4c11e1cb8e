import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from damcast.cli import options
from damcast.cli.terminal import progress, say, summarise, warn
from damcast.files.options import ReadOptions

if TYPE_CHECKING:
    from damcast.files.table import Table
    from damcast.journal import Readings


@click.command()
@click.argument("file", type=Path)
@options.reading
@options.config
@options.site
@options.out
def replay(file: Path, how: ReadOptions, config_path: Path | None, site: str, out: Path) -> None:
    """Run the engine over a file with no server, reproducibly.

    Writes forecasts.jsonl and alerts.jsonl.
    """
    import msgspec

    from damcast.config.load import load_config
    from damcast.engine import replay as engine
    from damcast.engine.site import Site
    from damcast.files.read import read_table

    config = load_config(config_path, routes=False)
    if config.sites and site not in config.sites:
        other = next(iter(config.sites))
        warn(f"the config has no site {site}, so no limits apply. Did you mean --site {other}?")
    settings = how.applied_to(config.site(site))
    table = read_table(file, settings.zone, how)
    out.mkdir(parents=True, exist_ok=True)
    encode, forecasts, events = msgspec.json.Encoder().encode_lines, 0, 0
    warned: set[tuple[str, str]] = set()  # once each, whatever the dates and numbers in them
    with (
        (out / "forecasts.jsonl").open("wb") as forecast_file,
        (out / "alerts.jsonl").open("wb") as alert_file,
        progress("Replaying", len(table)) as advance,
    ):
        for changes in engine.replay(Site(site, settings), _as_they_were_read(table, site, advance)):
            forecast_file.write(encode(changes.forecasts))
            alert_file.write(encode(changes.alerts))
            forecasts, events = forecasts + len(changes.forecasts), events + len(changes.alerts)
            for instrument, _, detail in changes.faults:
                if (gist := (instrument, re.sub(r"[-\d.]", "", detail))) not in warned:
                    warned.add(gist)
                    warn(f"{instrument}: {detail}")
    summarise(table.summary)
    say(
        f"Replayed {len(table):,} readings: {forecasts:,} forecasts and {events:,} alert events are in {out}."
    )


def _as_they_were_read(table: "Table", site: str, advance: Callable[[int], None]) -> Iterator["Readings"]:
    """A record for each time in the file, arriving at that time."""
    import numpy as np

    moments, starts = np.unique(table.times, return_index=True)
    for at, start, stop in zip(
        moments.tolist(), starts.tolist(), [*starts[1:].tolist(), len(table)], strict=True
    ):
        yield table.record(site, at, start, stop)
        advance(stop - start)
