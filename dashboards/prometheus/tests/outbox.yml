# Each check lists every alert that fires at that time.
rule_files: [../rules/outbox.yml]

tests:
  - name: more than 1,000 undelivered
    interval: 1m
    input_series:
      - { series: 'outbox_undelivered{job="hookkeeper", endpoint="app"}', values: 1000x5 1001x10 }
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperOutboxBacklog"}', value: 1 }

  - name: the oldest is older than a minute
    interval: 1m
    input_series:
      - { series: 'outbox_oldest_undelivered_seconds{job="hookkeeper", endpoint="app"}', values: 60x5 61x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperOutboxLate"}', value: 1 }

  - name: more than 10 failing
    interval: 1m
    input_series:
      - { series: 'outbox_failing{job="hookkeeper", endpoint="app"}', values: 10x5 11x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperDeliveriesFailing"}', value: 1 }

  - name: a mean retry count above 1
    interval: 1m
    input_series:
      - { series: 'outbox_first_attempts_total{job="hookkeeper", endpoint="app"}', values: 0+10x50 }
      - { series: 'outbox_retries_total{job="hookkeeper", endpoint="app"}', values: 0+9x20 200+20x29 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperDeliveriesRetried"}', value: 1 }
