# Each check lists every alert that fires at that time.
rule_files: [../rules/renewals.yml]

tests:
  - name: a charge stays unresolved past five minutes
    interval: 1m
    input_series:
      - { series: 'charges_unresolved_oldest_seconds{job="hookkeeper"}', values: 0+60x15 }
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperChargeUnresolved"}', value: 1 }

  - name: one late success
    interval: 1m
    input_series:
      - { series: 'charges_late_total{job="hookkeeper"}', values: 0x5 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - { labels: '{alertname="HookkeeperChargePaidLate"}', value: 1 }

  - name: unsent charges that go on, but not a blip
    interval: 1m
    input_series:
      - { series: 'charges_total{job="hookkeeper", provider="toss", status="unsent"}', values: 0 0 1x10 5+4x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 4m, exp_samples: [] }
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="HookkeeperChargesNotSent"}', value: 1 }

  - name: the first refusal of our key
    interval: 1m
    input_series:
      - { series: 'provider_calls_total{job="hookkeeper", provider="toss", call="charge", result="our_fault"}', values: 0x5 1x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - { labels: '{alertname="HookkeeperProviderRefusesUs"}', value: 1 }

  - name: a circuit is seen open
    interval: 1m
    input_series:
      - { series: 'provider_circuit_state{job="hookkeeper", provider="toss", call="charge", state="open"}', values: 0x5 1 0x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="HookkeeperCircuitOpen"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: a circuit opens between scrapes
    interval: 1m
    input_series:
      - { series: 'provider_calls_total{job="hookkeeper", provider="toss", call="charge", result="circuit_open"}', values: 0x5 3x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="HookkeeperCircuitOpen"}', value: 1 }

  - name: calls get no answer
    interval: 1m
    input_series:
      - { series: 'provider_calls_total{job="hookkeeper", provider="toss", call="charge", result="answered"}', values: 0+100x50 }
      - { series: 'provider_calls_total{job="hookkeeper", provider="toss", call="charge", result="unknown"}', values: 0+1x20 50+30x29 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperProviderFailing"}', value: 1 }

  - name: calls need retries
    interval: 1m
    input_series:
      - { series: 'provider_calls_total{job="hookkeeper", provider="toss", call="charge", result="answered"}', values: 0+100x50 }
      - { series: 'provider_retries_total{job="hookkeeper", provider="toss", call="charge"}', values: 0+5x20 200+100x29 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperProviderRetried"}', value: 1 }

  - name: a renewal is an hour overdue
    interval: 1m
    input_series:
      - { series: 'renewals_due_oldest_seconds{job="hookkeeper"}', values: 3000+60x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="HookkeeperRenewalsOverdue"}', value: 1 }
