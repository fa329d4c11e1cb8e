"""The service's own Prometheus metrics."""

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]

READINGS = Counter("damcast_readings", "Readings taken in by the engine, repeats aside", ["site"])
REJECTED = Counter("damcast_rejected", "Messages that were not valid readings")
LAG = Gauge("damcast_lag", "Messages waiting to be read", ["topic", "partition"])
FORECASTS = Counter("damcast_forecasts", "Forecasts made", ["site"])
ALERTS = Counter("damcast_alerts", "Alert events", ["site", "kind", "level", "state"])
UPDATE_SECONDS = Histogram(
    "damcast_update_seconds",
    "Time to bring one instrument's model up to date and forecast",
    buckets=(0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.05, 0.25),
)
REFIT_SECONDS = Histogram(
    "damcast_refit_seconds", "Time of one refit", buckets=(0.25, 0.5, 1, 2, 5, 10, 30, 60, 300)
)
REFITS = Counter("damcast_refits", "Refits, by how they ended", ["outcome"])
POOL_QUEUE = Gauge("damcast_pool_queue", "Instruments waiting for a refit, or in one")
FAULTS = Counter("damcast_faults", "Faults that the service worked around", ["cause"])
UNHEARD = Gauge("damcast_instruments_unheard", "Configured instruments that have never reported", ["site"])
WITHOUT_LIMITS = Gauge("damcast_instruments_without_limits", "Live instruments with no limits", ["site"])
CONFIG_OK = Gauge("damcast_config_ok", "0 if the last reload failed, and an older config is in force")
UNREADABLE = Gauge("damcast_files_unreadable", "Watched files that cannot be read", ["folder"])
READY = Gauge("damcast_ready", "1 when /readyz answers 200")
INSTRUMENTS_OK = Gauge(
    "damcast_instrument_metrics_ok", "0 if this scrape lacks the instruments because the store was not read"
)

# The service does not start on a bad config, so only a reload can make this 0.
CONFIG_OK.set(1)

# increase() misses the first event of a series that is born at 1.
for _outcome in ("replaced", "kept", "failed", "timed_out", "died"):
    REFITS.labels(_outcome)
for _cause in (
    *("outage", "valkey", "fenced", "journal_record", "journal_remade", "journal_expired"),
    *("kafka_outage", "intake_restart", "intake_write", "store_lost", "site_full"),
    *("forecast", "member", "fit_fallback", "stored_model", "rule", "notice"),
):
    FAULTS.labels(_cause)
