import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from damcast import bounds, times
from damcast.cli import operating
from damcast.cli.terminal import say
from damcast.errors import BadInput, NotFound

if TYPE_CHECKING:
    import pandas as pd
    from redis.asyncio import Redis

    from damcast.files.export import Selection

_DATE_LENGTH = len("2026-03-04")


@click.command()
@click.argument("what", type=click.Choice(["readings", "forecasts", "alerts"]))
@click.option("--from", "--since", "start", metavar="TIME", help="The first time, in the site's zone.")
@click.option("--to", "--until", "end", metavar="TIME", help="The last time. A date includes its whole day.")
@click.option("--instrument", "instruments", multiple=True, help="Only this one. May be repeated.")
@click.option(
    "--out", type=Path, metavar="FILE", help="A .csv or .xlsx file.  [default: CSV to standard output]"
)
@operating.reading
def export(
    what: str,
    start: str | None,
    end: str | None,
    instruments: tuple[str, ...],
    out: Path | None,
    site: str | None,
    **place: Any,
) -> None:
    """Write a site's readings, forecasts or alert history for a period."""
    from damcast.files import export as tables

    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise BadInput(f"--out {out}: give a name that ends in .csv or .xlsx")
    source = {"readings": tables.readings, "forecasts": tables.forecasts, "alerts": tables.alerts}[what]

    async def work(redis: "Redis") -> int:
        pieces = source(redis, await _selection(redis, site, instruments, start, end))
        if out is None:
            return await _to_csv(pieces, tables.COLUMNS[what], sys.stdout)
        return await _to_file(pieces, what, tables.COLUMNS[what], out)

    say(f"Exported {operating.look(work, **place):,} rows of {what}{f' to {out}' if out else ''}.")


async def _selection(
    redis: "Redis", site: str | None, instruments: tuple[str, ...], start: str | None, end: str | None
) -> "Selection":
    from damcast.files.export import Selection
    from damcast.runtime.operations import find_instrument
    from damcast.store.sites import stored_settings

    sites = await stored_settings(redis)
    site = site or (next(iter(sites)) if len(sites) == 1 else "default")
    if site not in sites:
        raise NotFound(
            f"there is no site {site}; give --site with one of: {', '.join(sorted(sites)) or 'none yet'}"
        )
    for name in instruments:
        await find_instrument(redis, name, site)
    first = await operating.moment(redis, site, start) if start else bounds.EARLIEST
    if end and len(end) == _DATE_LENGTH:
        end += "T23:59:59.999999"
    last = await operating.moment(redis, site, end) if end else bounds.LATEST - 1
    if last < first:
        raise BadInput(f"--to is before --from ({times.rfc3339(first)})")
    return Selection(site, sites[site], instruments, first, last + 1)


async def _to_csv(pieces: "AsyncIterator[pd.DataFrame]", columns: list[str], file: TextIO) -> int:
    from damcast.files.write import write_csv

    count = 0
    file.write(",".join(columns) + "\n")
    async for piece in pieces:
        write_csv(piece[columns], file, for_spreadsheets=True, header=False)
        count += len(piece)
    return count


async def _to_file(pieces: "AsyncIterator[pd.DataFrame]", title: str, columns: list[str], out: Path) -> int:
    """Written beside its place and then moved, so that a failure leaves no half of an export."""
    from damcast.files.write import WorkbookWriter

    draft, count = out.with_name(f"{out.name}.part"), 0
    try:
        if out.suffix.lower() == ".csv":
            with draft.open("w", encoding="utf-8", newline="") as text:
                count = await _to_csv(pieces, columns, text)
        else:
            with draft.open("wb") as file:
                book = WorkbookWriter(title, columns)
                async for piece in pieces:
                    book.add(piece[columns])
                    count += len(piece)
                book.save(file)
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
    return count
