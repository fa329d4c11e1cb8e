# About the service. Alerts about the dam are damcast's own, and go by its routes.
groups:
  - name: damcast
    rules:
      - alert: DamcastDown
        expr: up{job="damcast"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: damcast at {{ $labels.instance }} does not answer
          description: Unless another worker has taken its sites, no limit is checked. Read its log and start it.

      - alert: DamcastAbsent
        expr: absent(up{job="damcast"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus knows of no damcast
          description: No worker runs, or the scrape job named damcast has lost its targets.

      - alert: DamcastNotReady
        expr: damcast_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: damcast at {{ $labels.instance }} is not ready
          description: Its /readyz gives the reason. Look at Kafka and Redis first.

      # Two workers can report one partition while it moves.
      - alert: DamcastLagging
        expr: sum by (job, topic) (max by (job, topic, partition) (damcast_lag)) > 1000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: damcast is behind on {{ $labels.topic }}
          description: Alerts come late. Unless history is being loaded, give it more CPU or workers.

      # A dam sends so little that a stall can take days to pass the threshold of DamcastLagging.
      - alert: DamcastStalled
        expr: sum by (job) (damcast_lag) > 0 unless sum by (job) (increase(damcast_readings_total[10m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Messages wait, and damcast takes in no readings
          description: New readings are not checked. Read the log, then restart the workers.

      - alert: DamcastRefitsFailing
        expr: sum by (job, instance) (increase(damcast_refits_total{outcome=~"failed|timed_out|died"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A refit failed at {{ $labels.instance }} in the last hour
          description: The old model serves on. The log names the instrument and the cause.

      - alert: DamcastNotificationsStuck
        expr: damcast_notifications_oldest_seconds > 300
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Channel {{ $labels.channel }} of route {{ $labels.route }} does not deliver
          description: Alerts wait unsent. Look at the page, tell those on duty, and run damcast notify-test.

      - alert: DamcastNoNotifier
        expr: sum by (job) (damcast_notifier_active) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No damcast worker sends notifications
          description: The sender needs a lease in Redis. Check Redis, then the log.

      - alert: DamcastConfigReloadFailed
        expr: damcast_config_ok == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: damcast at {{ $labels.instance }} refused its new config
          description: The old settings are in force, and a restart would fail. Run damcast check-config.

      - alert: DamcastFilesUnreadable
        expr: damcast_files_unreadable > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Files in the folder {{ $labels.folder }} cannot be read
          description: Their readings are not checked. The log names each file and what is wrong with it.

      - alert: DamcastInstrumentMetricsMissing
        expr: damcast_instrument_metrics_ok == 0 and damcast_ready == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: damcast at {{ $labels.instance }} leaves the instruments out of its metrics
          description: Reading them from Redis takes too long, so the dam's dashboard has gaps.

      - alert: DamcastHeartbeat
        expr: vector(1)
        labels: {severity: none}
        annotations:
          summary: The monitoring of damcast is alive
          description: This always fires. Send it to a service elsewhere that calls someone when it stops.
