"""Metrics of delivery. A channel is named by its place in its route and its scheme, never by its URL."""

from prometheus_client import Counter, Gauge

_CHANNEL = ["route", "channel"]

SENT = Counter("damcast_notifications_sent", "Messages that a channel accepted", _CHANNEL)
FAILED = Counter("damcast_notifications_failed", "Attempts that failed, and will be repeated", _CHANNEL)
WAITING = Gauge("damcast_notifications_waiting", "Notices in a channel's queue", _CHANNEL)
OLDEST = Gauge("damcast_notifications_oldest_seconds", "Age of the oldest notice in a queue", _CHANNEL)
ACTIVE = Gauge("damcast_notifier_active", "1 on the worker that sends the notifications")
