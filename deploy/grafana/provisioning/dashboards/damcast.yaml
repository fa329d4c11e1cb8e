apiVersion: 1
providers:
  - name: damcast
    folder: damcast
    type: file
    options:
      path: /etc/grafana/dashboards
