groups:
  - name: hookkeeper-renewals
    rules:
      - alert: HookkeeperChargeUnresolved
        expr: max(charges_unresolved_oldest_seconds{job="hookkeeper"}) > 300
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The outcome of a charge has been unknown for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#charge-unresolved

      - alert: HookkeeperChargePaidLate
        expr: sum(increase(charges_late_total{job="hookkeeper"}[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A charge was paid after it was given up, or after its subscription had ended
          runbook_url: docs/runbook.md#charge-paid-late

      - alert: HookkeeperChargesNotSent
        expr: sum by (provider) (increase(charges_total{job="hookkeeper", status="unsent"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "Charges are not reaching {{ $labels.provider }}"
          runbook_url: docs/runbook.md#charges-not-sent

      - alert: HookkeeperProviderRefusesUs
        expr: sum by (provider) (increase(provider_calls_total{job="hookkeeper", result="our_fault"}[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.provider }} refuses our requests, as it would for a bad API key"
          runbook_url: docs/runbook.md#charges-not-sent

      # A circuit is open for seconds at a time, so a scrape may see only the calls that it turned away.
      - alert: HookkeeperCircuitOpen
        expr: |
          max by (provider, call) (max_over_time(provider_circuit_state{job="hookkeeper", state="open"}[5m])) == 1
          or sum by (provider, call) (increase(provider_calls_total{job="hookkeeper", result="circuit_open"}[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.call }} circuit of {{ $labels.provider }} has opened"
          runbook_url: docs/runbook.md#provider-failing

      - alert: HookkeeperProviderFailing
        expr: |
          sum by (provider) (rate(provider_calls_total{job="hookkeeper", result=~"not_sent|unknown"}[10m]))
            / sum by (provider) (rate(provider_calls_total{job="hookkeeper"}[10m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of calls to {{ $labels.provider }} get no answer"
          runbook_url: docs/runbook.md#provider-failing

      - alert: HookkeeperProviderRetried
        expr: |
          sum by (provider) (rate(provider_retries_total{job="hookkeeper"}[10m]))
            / sum by (provider) (rate(provider_calls_total{job="hookkeeper"}[10m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A call to {{ $labels.provider }} takes {{ $value | printf "%.1f" }} retries on average'
          runbook_url: docs/runbook.md#provider-failing

      - alert: HookkeeperRenewalsOverdue
        expr: max(renewals_due_oldest_seconds{job="hookkeeper"}) > 3600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A renewal has been due for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#renewals-overdue
