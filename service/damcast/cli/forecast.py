import sys
from pathlib import Path
from typing import Any

import click

from damcast.cli import options
from damcast.cli.terminal import progress, say, summarise, warn
from damcast.errors import BadInput
from damcast.files.options import ReadOptions


@click.command()
@click.argument("file", type=Path)
@options.model
@click.option("--method", "methods", multiple=True, help="See `damcast methods`. Several are combined.")
@click.option(
    "--plot",
    type=Path,
    is_flag=False,
    flag_value="forecast.html",
    metavar="[FILE.html]",
    help="Also write a chart.  [default name: forecast.html]",
)
@options.reading
@options.config
@options.site
def forecast(
    file: Path, plot: Path | None, how: ReadOptions, config_path: Path | None, site: str, **flags: Any
) -> None:
    """Forecast each instrument in a file, and print CSV."""
    import pandas as pd

    from damcast.config.load import load_config
    from damcast.files.read import read_table
    from damcast.files.write import write_csv
    from damcast.study.forecast import forecast_each, points_of
    from damcast.study.series import Study

    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"--plot {plot}: the chart is a web page, so give a name that ends in .html")
    study = Study.of(how.applied_to(load_config(config_path, routes=False).site(site)), **flags)
    table = read_table(file, study.site.zone, how)
    series, made = study.each_on_its_grid(table, warn), []
    with progress("Forecasting", len(series)) as advance:
        for one, prediction in forecast_each(series, warn, None):
            advance(1)
            if prediction:
                made.append((one, prediction))
    if not made:
        raise BadInput(f"{file}: no instrument could be forecast")
    write_csv(pd.concat(points_of(one, len(one.history.values) - 1, each) for one, each in made), sys.stdout)
    if plot:
        from damcast.study.report import forecast_report

        plot.write_text(forecast_report(f"Forecast of {file.name}", made), encoding="utf-8")
    summarise(table.summary)
    if plot:
        say(f"The chart is in {plot}.")
