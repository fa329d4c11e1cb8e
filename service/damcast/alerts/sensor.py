"""`sensor`."""

from damcast.alerts.rule import Rule


class SensorRule(Rule):
    pass
