# promtool test rules deploy/prometheus/rules.test.yml
# One sample a minute. Each case gives times when its alert is quiet, and one when it fires.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart is not an outage, but three minutes are
    interval: 1m
    input_series:
      - series: up{job="damcast", instance="a"}
        values: 1 0 1 1 0x10
      - series: up{job="damcast", instance="b"}
        values: 1x14
    alert_rule_test:
      - {alertname: DamcastDown, eval_time: 1m, exp_alerts: []}
      - {alertname: DamcastDown, eval_time: 5m, exp_alerts: []}
      - alertname: DamcastDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast, instance: a}
            exp_annotations:
              summary: damcast at a does not answer
              description: Unless another worker has taken its sites, no limit is checked. Read its log and start it.

  - name: the targets vanish
    interval: 1m
    input_series:
      - series: up{job="damcast", instance="a"}
        values: 1x4 stale
    alert_rule_test:
      - {alertname: DamcastAbsent, eval_time: 4m, exp_alerts: []}
      - {alertname: DamcastAbsent, eval_time: 6m, exp_alerts: []}
      - alertname: DamcastAbsent
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast}
            exp_annotations:
              summary: Prometheus knows of no damcast
              description: No worker runs, or the scrape job named damcast has lost its targets.

  - name: a slow start is allowed, a long outage is not
    interval: 1m
    input_series:
      - series: damcast_ready{job="damcast", instance="a"}
        values: 0x3 1 0x10
    alert_rule_test:
      - {alertname: DamcastNotReady, eval_time: 3m, exp_alerts: []}
      - {alertname: DamcastNotReady, eval_time: 9m, exp_alerts: []}
      - alertname: DamcastNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast, instance: a}
            exp_annotations:
              summary: damcast at a is not ready
              description: Its /readyz gives the reason. Look at Kafka and Redis first.

  - name: lag is summed over partitions, each counted once
    interval: 1m
    input_series:
      - series: damcast_lag{job="damcast", instance="a", topic="journal", partition="0"}
        values: 600x40
      - series: damcast_lag{job="damcast", instance="b", topic="journal", partition="0"}
        values: 600x40
      - series: damcast_lag{job="damcast", instance="a", topic="journal", partition="1"}
        values: 0x14 600x25
    alert_rule_test:
      - {alertname: DamcastLagging, eval_time: 14m, exp_alerts: []}
      - {alertname: DamcastLagging, eval_time: 24m, exp_alerts: []}
      - alertname: DamcastLagging
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, job: damcast, topic: journal}
            exp_annotations:
              summary: damcast is behind on journal
              description: Alerts come late. Unless history is being loaded, give it more CPU or workers.

  - name: a small lag matters only when nothing moves
    interval: 1m
    input_series:
      - series: damcast_lag{job="damcast", instance="a", topic="journal", partition="0"}
        values: 3x50
      - series: damcast_readings_total{job="damcast", instance="a", site="default"}
        values: 0+1x20 20x30
    alert_rule_test:
      - {alertname: DamcastStalled, eval_time: 20m, exp_alerts: []}
      - {alertname: DamcastStalled, eval_time: 35m, exp_alerts: []}
      - alertname: DamcastStalled
        eval_time: 42m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast}
            exp_annotations:
              summary: Messages wait, and damcast takes in no readings
              description: New readings are not checked. Read the log, then restart the workers.

  - name: the first failure counts, and is forgotten after an hour
    interval: 1m
    input_series:
      - series: damcast_refits_total{job="damcast", instance="a", outcome="kept"}
        values: 0+1x90
      - series: damcast_refits_total{job="damcast", instance="a", outcome="died"}
        values: 0x9 1x80
    alert_rule_test:
      - {alertname: DamcastRefitsFailing, eval_time: 9m, exp_alerts: []}
      - {alertname: DamcastRefitsFailing, eval_time: 75m, exp_alerts: []}
      - alertname: DamcastRefitsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: damcast, instance: a}
            exp_annotations:
              summary: A refit failed at a in the last hour
              description: The old model serves on. The log names the instrument and the cause.

  - name: a queue ages
    interval: 1m
    input_series:
      - series: damcast_notifications_oldest_seconds{job="damcast", instance="a", route="duty", channel="1-mailto"}
        values: 0+60x15
    alert_rule_test:
      - {alertname: DamcastNotificationsStuck, eval_time: 5m, exp_alerts: []}
      - alertname: DamcastNotificationsStuck
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast, instance: a, route: duty, channel: 1-mailto}
            exp_annotations:
              summary: Channel 1-mailto of route duty does not deliver
              description: Alerts wait unsent. Look at the page, tell those on duty, and run damcast notify-test.

  - name: one sender is enough
    interval: 1m
    input_series:
      - series: damcast_notifier_active{job="damcast", instance="a"}
        values: 0x20
      - series: damcast_notifier_active{job="damcast", instance="b"}
        values: 1x9 0x10
    alert_rule_test:
      - {alertname: DamcastNoNotifier, eval_time: 9m, exp_alerts: []}
      - {alertname: DamcastNoNotifier, eval_time: 14m, exp_alerts: []}
      - alertname: DamcastNoNotifier
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: damcast}
            exp_annotations:
              summary: No damcast worker sends notifications
              description: The sender needs a lease in Redis. Check Redis, then the log.

  - name: a bad reload, until a good one
    interval: 1m
    input_series:
      - series: damcast_config_ok{job="damcast", instance="a"}
        values: 1 1 0x3 1x3
    alert_rule_test:
      - {alertname: DamcastConfigReloadFailed, eval_time: 1m, exp_alerts: []}
      - {alertname: DamcastConfigReloadFailed, eval_time: 7m, exp_alerts: []}
      - alertname: DamcastConfigReloadFailed
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: damcast, instance: a}
            exp_annotations:
              summary: damcast at a refused its new config
              description: The old settings are in force, and a restart would fail. Run damcast check-config.

  - name: a half-written file is allowed, a broken one is not
    interval: 1m
    input_series:
      - series: damcast_files_unreadable{job="damcast", instance="a", folder="loggers"}
        values: 1 1 0 1x15
    alert_rule_test:
      - {alertname: DamcastFilesUnreadable, eval_time: 1m, exp_alerts: []}
      - {alertname: DamcastFilesUnreadable, eval_time: 12m, exp_alerts: []}
      - alertname: DamcastFilesUnreadable
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, job: damcast, instance: a, folder: loggers}
            exp_annotations:
              summary: Files in the folder loggers cannot be read
              description: Their readings are not checked. The log names each file and what is wrong with it.

  - name: missing instruments are no news during an outage
    interval: 1m
    input_series:
      - series: damcast_instrument_metrics_ok{job="damcast", instance="a"}
        values: 0x30
      - series: damcast_ready{job="damcast", instance="a"}
        values: 0x14 1x15
    alert_rule_test:
      - {alertname: DamcastInstrumentMetricsMissing, eval_time: 14m, exp_alerts: []}
      - alertname: DamcastInstrumentMetricsMissing
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, job: damcast, instance: a}
            exp_annotations:
              summary: damcast at a leaves the instruments out of its metrics
              description: Reading them from Redis takes too long, so the dam's dashboard has gaps.

  - name: the heartbeat needs nothing
    interval: 1m
    alert_rule_test:
      - alertname: DamcastHeartbeat
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: none}
            exp_annotations:
              summary: The monitoring of damcast is alive
              description: This always fires. Send it to a service elsewhere that calls someone when it stops.
