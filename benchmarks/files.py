"""The reader against pandas.read_csv, and how it scales. Exits 1 if a target is missed.

python benchmarks/files.py
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from datetime import UTC
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from damcast.files.read import read_table

READINGS = 1_000_000
INSTRUMENTS = 10
LEAST_SPEED = 1 / 3
MOST_GROWTH = 12


def write(path: Path, readings: int, long: bool, decimals: int | None) -> Path:
    rows = readings // INSTRUMENTS
    values = np.random.default_rng(0).normal(200, 5, (rows, INSTRUMENTS))
    times = np.datetime_as_string(
        np.datetime64("2000-01-01T00:00:00") + 1800 * np.arange(rows), timezone="UTC"
    )
    frame = pd.DataFrame(
        values if decimals is None else values.round(decimals),
        pd.Index(times, name="time"),
        pd.Index([f"PZ{n}" for n in range(INSTRUMENTS)], name="instrument"),
    )
    (frame.stack().rename("value") if long else frame).to_csv(path)
    return path


def seconds(*reads: Callable[[], object]) -> list[float]:
    """The best of three, in processor time and in turns, so that a busy machine treats them alike."""
    taken = np.empty((3, len(reads)))
    for turn, at in np.ndindex(taken.shape):
        start = time.process_time()
        reads[at]()
        taken[turn, at] = time.process_time() - start
    return list(taken.min(axis=0))


def peak_bytes(read: Callable[[], object]) -> int:
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    missed = False
    print("file              damcast  pandas  speed  time x10  memory x10  peak")
    with tempfile.TemporaryDirectory() as folder:
        for long, decimals in ((False, 3), (True, 3), (False, None)):
            large = write(Path(folder, "large.csv"), READINGS, long, decimals)
            small = write(Path(folder, "small.csv"), READINGS // 10, long, decimals)
            whole, tenth = partial(read_table, large, UTC), partial(read_table, small, UTC)
            ours, theirs, smaller = seconds(whole, partial(pd.read_csv, large, parse_dates=["time"]), tenth)
            peak = peak_bytes(whole)
            speed, slower, bigger = theirs / ours, ours / smaller, peak / peak_bytes(tenth)
            miss = speed < LEAST_SPEED or max(slower, bigger) > MOST_GROWTH
            missed |= miss
            name = f"{'long' if long else 'wide'}, {'17 digits' if decimals is None else '3 decimals'}"
            print(
                f"{name:16} {ours:6.2f} s {theirs:5.2f} s {speed:6.2f} {slower:9.1f} {bigger:11.1f} "
                f"{peak / 2**20:4.0f} MB{'  MISSED' if miss else ''}"
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
