global:
  scrape_interval: 30s
  # An auditor answers late while it solves a very large flow.
  scrape_timeout: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: classfair
    static_configs:
      - targets: ["auditor:9640"]
  - job_name: classfair-api
    # Each API process counts its own requests, so list them all.
    static_configs:
      - targets: ["api:9643"]
