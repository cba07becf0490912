global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: nfamily-worker
    static_configs:
      - targets: ["worker:9464"]
  - job_name: nfamily-api
    static_configs:
      - targets: ["api:8000"]
