global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: theatreflow
    authorization:
      # A viewer's token for every site.
      credentials_file: /run/secrets/metrics-token
    static_configs:
      - targets: ["worker-1:8000", "worker-2:8000"]
