"""Streaming forecasts and alerts for dam instruments. The names in `__all__` are the Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from damcast.notebook import Decomposition, backtest, decompose, forecast
    from damcast.study.backtest import Backtest

__all__ = ["Backtest", "Decomposition", "backtest", "decompose", "forecast"]


def __getattr__(name: str) -> Any:
    # On first use, so that the service and `damcast --help` do not load pandas.
    if name in __all__:
        return getattr(import_module("damcast.notebook"), name)
    raise AttributeError(f"module 'damcast' has no attribute {name!r}")
