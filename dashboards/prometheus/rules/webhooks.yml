groups:
  - name: hookkeeper-webhooks
    rules:
      - alert: HookkeeperWebhooksNotStored
        expr: |
          sum by (reason) (increase(webhook_refusals_total{
            job="hookkeeper", reason=~"database_unavailable|intake_full|too_many_connections"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "Webhooks are being answered 503 ({{ $labels.reason }})"
          runbook_url: docs/runbook.md#webhooks-not-stored

      - alert: HookkeeperEventsFailing
        expr: |
          sum by (provider) (rate(webhook_events_total{job="hookkeeper", status="failed"}[10m]))
            / sum by (provider) (rate(webhook_events_total{job="hookkeeper", status=~"processed|ignored|failed"}[10m]))
            > 0.05
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of tries to apply {{ $labels.provider }} events fail"
          runbook_url: docs/runbook.md#events-failing

      - alert: HookkeeperInvalidSignatures
        expr: |
          sum by (provider) (rate(webhook_refusals_total{job="hookkeeper", reason=~"signature_.*"}[10m]))
            > 0.05 * sum by (provider) (rate(webhook_events_total{job="hookkeeper", status=~"received|duplicate"}[10m]))
        labels: { severity: warning }
        annotations:
          summary: "Webhooks for {{ $labels.provider }} are refused for their signature"
          runbook_url: docs/runbook.md#invalid-signatures

      - alert: HookkeeperManyDuplicates
        expr: |
          sum by (provider) (rate(webhook_events_total{job="hookkeeper", status="duplicate"}[15m]))
            / sum by (provider) (rate(webhook_events_total{job="hookkeeper", status=~"received|duplicate"}[15m]))
            > 0.2
          and sum by (provider) (increase(webhook_events_total{job="hookkeeper", status="duplicate"}[15m])) >= 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.provider }} webhooks are duplicates"
          runbook_url: docs/runbook.md#many-duplicates

      - alert: HookkeeperSlowReplies
        expr: histogram_quantile(0.99, sum by (le) (rate(webhook_reply_seconds_bucket{job="hookkeeper"}[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The p99 time to answer a webhook is {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#slow-replies

      - alert: HookkeeperSlowApply
        expr: histogram_quantile(0.99, sum by (le) (rate(webhook_apply_seconds_bucket{job="hookkeeper"}[5m]))) > 15
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The p99 time from receipt to applied is {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#backlog
