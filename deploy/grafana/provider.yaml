apiVersion: 1
providers:
  - name: classfair
    options:
      path: /var/lib/grafana/dashboards
