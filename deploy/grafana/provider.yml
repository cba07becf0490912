apiVersion: 1
providers:
  - name: nfamily
    type: file
    options:
      path: /etc/grafana/dashboards
