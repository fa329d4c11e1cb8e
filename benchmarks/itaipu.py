"""Reruns the published experiment on Itaipu's monthly inflow: 2010, forecast from the end of 2009."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from damcast_models.contract import Array, History, Task
from damcast_models.registry import forecaster

COLUMN = "post_266"
YEAR = 2010
TASK = Task(horizon=12, period=12, cycles=(12.0,))
ORDER = (1, 0, 2, 0, 1, 2)
SEEDS = range(10)
PUBLISHED = {"sarima": 20.6, "mlp": 14.8, "emd-neural": 7.5}
TOLERANCE = 1.5


def read_inflow(path: Path) -> tuple[Array, Array]:
    """The months before the test year, and those of it."""
    inflow = pd.read_csv(path, usecols=["time", COLUMN], index_col="time", parse_dates=True)[COLUMN]
    years = pd.DatetimeIndex(inflow.index).year
    past, actual = inflow[years < YEAR].to_numpy(float), inflow[years == YEAR].to_numpy(float)
    if len(past) < 120 or np.count_nonzero(actual > 0) != TASK.horizon:
        raise ValueError(f"{COLUMN} needs the twelve months of {YEAR}, and ten years before them")
    return past, actual


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help=f"a CSV of months, with the columns time and {COLUMN}")
    path = parser.parse_args().file
    try:
        past, actual = read_inflow(path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot use {path}: {error}")

    def mape(method: str, task: Task) -> float:
        forecast = forecaster(method).fit(History(past), task).forecast()
        return 100 * float(np.mean(np.abs(forecast - actual) / actual))

    sarima = mape("sarima", replace(TASK, order=ORDER))
    print(f"| Method | Published MAPE | Ours | Range over {len(SEEDS)} seeds |\n|---|--:|--:|--:|")
    print(f"| `sarima` {ORDER} | {PUBLISHED['sarima']}% | {sarima:.1f}% | |", flush=True)
    for method in ("mlp", "emd-neural"):
        errors = [mape(method, replace(TASK, seed=seed)) for seed in SEEDS]
        spread = f"{min(errors):.1f} to {max(errors):.1f}%"
        print(f"| `{method}` | {PUBLISHED[method]}% | {median(errors):.1f}% | {spread} |", flush=True)
    if abs(sarima - PUBLISHED["sarima"]) <= TOLERANCE:
        return 0
    print(f"sarima's MAPE is more than {TOLERANCE} points from the published one", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
