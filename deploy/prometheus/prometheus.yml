global:
  scrape_interval: 30s
  scrape_timeout: 10s
  evaluation_interval: 30s

rule_files:
  - rules.yml

# Until an Alertmanager is named here, the rules show in Prometheus and Grafana and tell nobody.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules and the dashboards look for this job's name. List every worker.
  - job_name: damcast
    # A token with the role read, in a file beside this one.
    authorization:
      credentials_file: token
    static_configs:
      - targets: ["damcast:8080"]
