# Scrapes a fleet whose nodes each have "[node] metrics_listen = ADDRESS:3192".
rule_files:
  - alerts.yml

scrape_configs:
  # The rules expect this job name.
  - job_name: digestd
    scrape_interval: 30s
    static_configs:
      - targets:
          - cache-a.example.net:3192
          - cache-b.example.net:3192
