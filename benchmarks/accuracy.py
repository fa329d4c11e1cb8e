"""Backtests every method on the four reference suites, and prints the table of docs/methods.md."""

import argparse
import sys
import time
import warnings
from pathlib import Path
from statistics import geometric_mean

import pandas as pd

import damcast
from damcast_models.registry import NAMES

SUITES = {
    "dam": {"step": "14d", "horizon": 6, "origins": 16, "stride": 7},
    "heads": {"step": "1mo", "horizon": 12, "origins": 12, "stride": 7},
    "inflow": {"step": "1mo", "horizon": 12, "origins": 12, "stride": 7},
    "piezo": {"step": "30min", "horizon": 48, "origins": 12, "stride": 173},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds dam.csv, heads.csv, inflow.csv and piezo.csv")
    parser.add_argument("--method", action="append", choices=NAMES)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    warnings.showwarning = lambda message, *_: print(message, file=sys.stderr)

    print(f"| Method | {' | '.join(SUITES)} | all |\n|---|{'--:|' * (len(SUITES) + 1)}")
    for method in arguments.method or NAMES:
        began, errors = time.monotonic(), []
        for name, suite in SUITES.items():
            data = pd.read_csv(arguments.folder / f"{name}.csv", index_col="time", parse_dates=True)
            result = damcast.backtest(data, methods=method, processes=arguments.processes, **suite)
            errors.append(result.ranking["relative_error"].iloc[0])
        cells = [f"{error:.3f}" for error in (*errors, geometric_mean(errors))]
        print(f"| `{method}` | {' | '.join(cells)} |", flush=True)
        print(f"{method} took {time.monotonic() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
