# Scrapes a fleet whose nodes each have "[node] metrics_listen = ADDRESS:3193".
rule_files:
  - alerts.yml

scrape_configs:
  # The rules expect this job name.
  - job_name: digestd
    scrape_interval: 30s
    static_configs:
      - targets:
          - cache-a.example.net:3193
          - cache-b.example.net:3193
