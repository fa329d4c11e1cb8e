"""Every alert rule, in the order in which each sees a reading."""

from damcast.alerts.behaviour import BehaviourRule
from damcast.alerts.forecast import ForecastRule
from damcast.alerts.limit import LimitRule
from damcast.alerts.rate import RateRule
from damcast.alerts.rule import Rule
from damcast.alerts.sensor import SensorRule
from damcast.alerts.silence import SilenceRule

RULES: tuple[type[Rule], ...] = (LimitRule, SensorRule, RateRule, BehaviourRule, ForecastRule, SilenceRule)
