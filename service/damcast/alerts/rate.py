"""`rate`."""

from damcast.alerts.rule import Rule


class RateRule(Rule):
    pass
