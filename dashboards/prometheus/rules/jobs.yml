groups:
  - name: hookkeeper-jobs
    rules:
      - alert: HookkeeperDown
        expr: up{job="hookkeeper"} == 0 or absent(up{job="hookkeeper"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Hookkeeper {{ $labels.instance }} cannot be scraped"
          runbook_url: docs/runbook.md#gateway-down

      - alert: HookkeeperDatabaseDown
        expr: database_up{job="hookkeeper"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} gets no answer from its database"
          runbook_url: docs/runbook.md#database-down

      - alert: HookkeeperWorkerDown
        expr: min by (instance) (worker_up{job="hookkeeper"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A worker on {{ $labels.instance }} is down"
          runbook_url: docs/runbook.md#worker-down

      - alert: HookkeeperNoWorkers
        expr: max(up{job="hookkeeper"}) == 1 unless count(worker_up{job="hookkeeper"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No replica has the worker role, so events are stored and not applied
          runbook_url: docs/runbook.md#worker-down

      - alert: HookkeeperBacklog
        expr: max by (job_type) (job_oldest_age_seconds{job="hookkeeper"}) > 120
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The oldest {{ $labels.job_type }} job has waited {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#backlog

      - alert: HookkeeperDeadLetters
        expr: max by (job_type) (dead_letters_open{job="hookkeeper"}) > 0
        labels: { severity: critical }
        annotations:
          summary: "Dead letters of type {{ $labels.job_type }} wait for an operator: {{ $value }}"
          runbook_url: docs/runbook.md#dead-letters

      - alert: HookkeeperPoolExhausted
        expr: |
          avg_over_time(database_pool_connections{job="hookkeeper", pool="main", state="busy"}[5m])
            / ignoring (state) database_pool_max_connections > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its database connections"
          runbook_url: docs/runbook.md#pool-exhausted

      - alert: HookkeeperOldSnapshot
        expr: max(database_snapshot_age_transactions{job="hookkeeper"}) > 250000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A snapshot {{ $value | humanize }} transactions old keeps the vacuum from the job queue"
          runbook_url: docs/runbook.md#old-snapshot
