global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: makewhole-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 8701}

  - job_name: makewhole-console
    authorization:
      credentials_file: /data/prometheus/token
    static_configs:
      - targets: ["console:8700"]

  # A follower that is not running has no address, and so is no target.
  - job_name: makewhole-follower
    dns_sd_configs:
      - {names: [follow-folder, follow-nyiso, follow-tags], type: A, port: 8702}
    relabel_configs:
      - {source_labels: [__meta_dns_name], target_label: follower}
