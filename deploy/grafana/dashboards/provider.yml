apiVersion: 1
providers:
  - name: makewhole
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
