"""Plotly figures, as plain dictionaries."""

import html
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np

from damcast.study.series import Series
from damcast_models.contract import Array
from damcast_models.decomposition import Groups
from damcast_models.diagnostics import ResidualChecks, SeriesChecks
from damcast_models.panel import Prediction

Figure: TypeAlias = dict[str, Any]

# Okabe and Ito's palette, which survives colour blindness. Dashes tell lines apart too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("solid", "dash", "dot", "dashdot")
_INK = "#22303c"


def forecasts(series: Series, made: Mapping[str, Sequence[tuple[int, Prediction]]]) -> Figure:
    """Readings, and each method's forecasts by origin. Only the first method shows until clicked."""
    values, horizon = series.history.values, series.plan.task.horizon
    start = max(0, min(origin for runs in made.values() for origin, _ in runs) - max(4 * horizon, 60))
    traces = []
    for number, (method, runs) in enumerate(made.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        band: dict[str, list[Any]] = {"x": [], "y": []}
        line: dict[str, list[Any]] = {"x": [], "y": []}
        for origin, prediction in runs:
            times = _local(series, series.times(origin + 1, horizon))
            band["x"] += [*times, *times[::-1], times[0], None]
            band["y"] += [*prediction.upper, *prediction.lower[::-1], prediction.upper[0], None]
            line["x"] += [*times, None]
            line["y"] += [*prediction.value, None]
        shared = {"legendgroup": method, "visible": True if number == 0 else "legendonly"}
        shade = {
            "fill": "toself",
            "fillcolor": colour,
            "opacity": 0.18,
            "line": {"width": 1, "color": colour},
        }
        traces.append(band | shared | shade | {"mode": "lines", "showlegend": False, "hoverinfo": "skip"})
        mode = "lines" if horizon > 1 else "markers"
        traces.append(line | shared | {"name": method, "mode": mode, "line": {"color": colour, "width": 2}})
    readings = {
        "x": _local(series, series.times(start, len(values) - start)),
        "y": values[start:].tolist(),
        "name": "readings",
        "mode": "lines+markers" if len(values) - start < 400 else "lines",
        "marker": {"size": 3},
        "line": {"color": _INK, "width": 1},
    }
    return _figure([readings, *traces], f"Time ({series.plan.grid.zone.key})", series.unit, 380)


def errors_by_horizon(series: Series, errors: Mapping[str, Array]) -> Figure:
    traces = [
        {
            "x": list(range(1, len(error) + 1)),
            "y": error.tolist(),
            "name": method,
            "mode": "lines+markers" if len(error) < 20 else "lines",
            "line": {"color": _COLOURS[number % len(_COLOURS)], "dash": _DASHES[number % len(_DASHES)]},
        }
        for number, (method, error) in enumerate(errors.items())
    ]
    figure = _figure(traces, f"Steps of {series.plan.grid.step} ahead", f"Mean error {series.unit}")
    figure["layout"]["yaxis"]["rangemode"] = "tozero"
    return figure


def ssa_groups(series: Series, start: int, groups: Groups) -> Figure:
    times = _local(series, series.times(start, len(groups.series["trend"])))
    traces = [
        {
            "x": times,
            "y": values.tolist(),
            "name": name,
            "yaxis": f"y{row}",
            "line": {"width": 1, "color": colour},
        }
        for row, ((name, values), colour) in enumerate(zip(groups.series.items(), _COLOURS, strict=False), 1)
    ]
    figure = _figure(traces, "", "trend", 420)
    figure["layout"] |= {"grid": {"rows": len(traces), "columns": 1, "ygap": 0.15}, "showlegend": False}
    for row, name in enumerate(groups.series, 1):
        figure["layout"][f"yaxis{row}" if row > 1 else "yaxis"] = _axis(name)
    return figure


def w_correlation(groups: Groups) -> Figure:
    numbers = list(range(1, len(groups.w_correlation) + 1))
    shades = {"colorscale": [[0, "#fff"], [1, _INK]], "zmin": 0, "zmax": 1, "colorbar": {"thickness": 10}}
    trace = {
        "type": "heatmap",
        "x": numbers,
        "y": numbers,
        "z": np.abs(groups.w_correlation).round(3).tolist(),
    }
    figure = _figure([trace | shades], "Component", "Component", 420)
    figure["layout"]["yaxis"]["autorange"] = "reversed"
    return figure


def autocorrelation(checks: ResidualChecks) -> Figure:
    lags = list(range(1, len(checks.acf) + 1))
    traces = [
        {"type": "bar", "x": lags, "y": values.tolist(), "name": name, "marker": {"color": colour}}
        for name, values, colour in (("ACF", checks.acf, _COLOURS[0]), ("PACF", checks.pacf, _COLOURS[4]))
    ]
    figure = _figure(traces, "Lag", "Correlation")
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": -checks.band, "y1": checks.band}
    figure["layout"]["shapes"] = [band | {"fillcolor": "#e4e9ee", "line": {"width": 0}, "layer": "below"}]
    return figure


def periodogram(series: Series, checks: SeriesChecks) -> Figure:
    trace = {"x": checks.periods.tolist(), "y": checks.power.tolist(), "line": {"width": 1, "color": _INK}}
    figure = _figure([trace], f"Cycle length in steps of {series.plan.grid.step}", "Power")
    for axis in ("xaxis", "yaxis"):
        figure["layout"][axis] |= {"type": "log", "exponentformat": "power", "dtick": 1}
    return figure


def _local(series: Series, times: Sequence[datetime]) -> list[str]:
    return [f"{time.astimezone(series.plan.grid.zone):%Y-%m-%d %H:%M:%S}" for time in times]


def _axis(title: str) -> dict[str, Any]:
    # Plotly reads markup in its labels, and a unit is the user's text.
    text = html.escape(title, quote=False)
    return {"title": {"text": text, "standoff": 10}, "automargin": True, "gridcolor": "#edf0f3"}


def _figure(traces: Sequence[Mapping[str, Any]], across: str, up: str, height: int = 300) -> Figure:
    layout = {
        "height": height,
        "margin": {"l": 50, "r": 10, "t": 30, "b": 40},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": _INK},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "xaxis": _axis(across),
        "yaxis": _axis(up),
    }
    return {"data": traces, "layout": layout}
