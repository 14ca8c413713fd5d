# Use this file as it is, or copy the job and the rule file into your own.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  # The alerts find Hookkeeper by this name.
  - job_name: hookkeeper
    file_sd_configs:
      - files: [targets.yml]

# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
