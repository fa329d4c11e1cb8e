"""Every method, by the name that the configuration uses."""

from collections.abc import Sequence

from damcast_models.contract import Forecaster
from damcast_models.methods.naive import Naive
from damcast_models.methods.ssa_arima_neural import SsaArimaNeural

_REGISTERED: tuple[type[Forecaster], ...] = (
    Naive,
    SsaArimaNeural,
)

METHODS: dict[str, type[Forecaster]] = {method.name: method for method in _REGISTERED}
AUTO = "auto"
AUTO_ROSTER = (Naive.name, SsaArimaNeural.name)
NAMES: tuple[str, ...] = (AUTO, *METHODS)


def roster(methods: Sequence[str]) -> list[str]:
    """The methods that compete for an instrument, with `auto` spelled out."""
    for name in methods:
        if name not in NAMES:
            raise ValueError(f"unknown method {name!r}; choose from {', '.join(NAMES)}")
    return list(
        dict.fromkeys(member for name in methods for member in (AUTO_ROSTER if name == AUTO else [name]))
    )
