import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from damcast.cli import options
from damcast.cli.terminal import progress, say, summarise, warn
from damcast.files.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@click.argument("file", type=Path)
@options.model
@click.option("--origins", type=click.IntRange(1), required=True, help="How many forecasts to make.")
@click.option("--stride", type=click.IntRange(1), required=True, help="Steps between origins.")
@click.option("--method", "methods", multiple=True, help="One to try, or `all`.  [default: auto]")
@click.option("--processes", type=click.IntRange(1, 1024), help="[default: one for each core]")
@options.reading
@options.config
@options.site
@options.out
def backtest(
    file: Path,
    origins: int,
    stride: int,
    methods: tuple[str, ...],
    processes: int | None,
    how: ReadOptions,
    config_path: Path | None,
    site: str,
    out: Path,
    **flags: Any,
) -> None:
    """Compare methods by forecasting a file's own past.

    Writes forecasts.csv, scores.csv and report.html, and prints the ranking.
    """
    from damcast.config.load import load_config
    from damcast.files.read import read_table
    from damcast.study.backtest import run_backtest
    from damcast.study.series import Study
    from damcast_models.registry import AUTO, NAMES

    methods = NAMES if "all" in methods else tuple(dict.fromkeys(methods)) or (AUTO,)
    study = Study.of(
        how.applied_to(load_config(config_path, routes=False).site(site)), methods=methods, **flags
    )
    table = read_table(file, study.site.zone, how)
    series = study.all_on_one_grid(table, warn)
    out.mkdir(parents=True, exist_ok=True)  # so that a bad folder is found before the work
    with progress("Backtesting", len(series) * len(methods)) as advance:
        result = run_backtest(series, methods, origins, stride, warn, processes, advance)
    result.save(out, f"Backtest of {file.name}")
    summarise(table.summary)
    _print(result.ranking)
    say(f"The report is {out / 'report.html'}.")


def _print(ranking: "pd.DataFrame") -> None:
    from rich.console import Console
    from rich.table import Column, Table

    numbers = (
        Column(name, justify="right") for name in ("Relative error", "Coverage", "Best on", "Fallbacks")
    )
    table = Table("Method", *numbers, caption="1 is the error of repeating the last reading")
    for method, error, coverage, best_on, fallbacks in ranking.itertuples(index=False):
        shown = (
            "-" if math.isnan(each) else f"{each:{form}}"
            for each, form in ((error, ".3f"), (coverage, ".0%"))
        )
        table.add_row(method, *shown, str(best_on), str(fallbacks))
    Console().print(table)
