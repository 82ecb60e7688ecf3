apiVersion: 1
providers:
  - name: Theatreflow
    type: file
    options:
      path: /etc/grafana/dashboards
