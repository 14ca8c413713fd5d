groups:
  - name: hookkeeper-outbox
    rules:
      - alert: HookkeeperOutboxBacklog
        expr: max by (endpoint) (outbox_undelivered{job="hookkeeper"}) > 1000
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} events wait for endpoint {{ $labels.endpoint }}"
          runbook_url: docs/runbook.md#outbox-behind

      - alert: HookkeeperOutboxLate
        expr: max by (endpoint) (outbox_oldest_undelivered_seconds{job="hookkeeper"}) > 60
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "An event has waited {{ $value | humanizeDuration }} for endpoint {{ $labels.endpoint }}"
          runbook_url: docs/runbook.md#outbox-behind

      - alert: HookkeeperDeliveriesFailing
        expr: max by (endpoint) (outbox_failing{job="hookkeeper"}) > 10
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} deliveries to {{ $labels.endpoint }} wait for a retry"
          runbook_url: docs/runbook.md#deliveries-failing

      - alert: HookkeeperDeliveriesRetried
        expr: |
          sum by (endpoint) (increase(outbox_retries_total{job="hookkeeper"}[15m]))
            / clamp_min(sum by (endpoint) (increase(outbox_first_attempts_total{job="hookkeeper"}[15m])), 1) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A delivery to {{ $labels.endpoint }} takes {{ $value | printf "%.1f" }} retries on average'
          runbook_url: docs/runbook.md#deliveries-failing
