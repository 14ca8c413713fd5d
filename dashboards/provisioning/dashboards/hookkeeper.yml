apiVersion: 1
providers:
  - name: hookkeeper
    folder: Hookkeeper
    type: file
    options:
      # Where the files of dashboards/grafana are.
      path: /etc/grafana/hookkeeper
