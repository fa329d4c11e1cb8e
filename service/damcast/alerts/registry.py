"""Every alert rule, in the order in which each sees a reading."""

from damcast.alerts.forecast import ForecastRule
from damcast.alerts.limit import LimitRule
from damcast.alerts.rule import Rule

RULES: tuple[type[Rule], ...] = (LimitRule, ForecastRule)
