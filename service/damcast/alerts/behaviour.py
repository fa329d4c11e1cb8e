"""`behaviour`."""

from damcast.alerts.rule import Rule


class BehaviourRule(Rule):
    pass
