"""Measures damcast beside the alternatives, prints one table, and exits 1 if a target is missed."""

import argparse
import asyncio
import logging
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.table import Row, markdown
from damcast.runtime.pool import one_thread_each
from tools.kafka.broker import Broker, free_port


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", choices=["models", "site"])
    only = parser.parse_args().only
    one_thread_each()  # before numpy is imported
    from benchmarks.speed import models
    from benchmarks.speed.whole_site import Site

    rows: list[Row] = []

    def note(row: Row) -> None:
        rows.append(row)
        print(f"{time.monotonic() - began:4.0f} s  {' | '.join(filter(None, row[:4]))}", file=sys.stderr)

    async def serve(site: Site) -> None:
        async for row in site.rows():
            note(row)

    began = time.monotonic()
    if only != "site":
        for part in (models.readings, models.long_history, models.routine_refit):
            for row in part():
                note(row)
    if only != "models":
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        with tempfile.TemporaryDirectory(prefix="damcast-bench-") as folder:
            broker = Broker(Path(folder), free_port())
            try:
                broker.start()
                asyncio.run(serve(Site(Path(folder), broker.address)))
            finally:
                broker.kill()
    minutes = (time.monotonic() - began) / 60
    rows.append(Row("This run", f"{minutes:.0f} min", "", "", "at most 30 min", minutes <= 30))
    missed = sum(row.met is False for row in rows)
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{markdown(rows)}\n\n{missed} missed, on {machine}.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
