# Each check lists every alert that fires at that time.
rule_files: [../rules/webhooks.yml]

tests:
  - name: 503s that go on, but not a blip
    interval: 1m
    input_series:
      - { series: 'webhook_refusals_total{job="hookkeeper", provider="stripe", reason="database_unavailable"}', values: 0 0 5x10 6+5x10 }
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="HookkeeperWebhooksNotStored"}', value: 1 }

  - name: the first failure of a quiet provider
    interval: 1m
    input_series:
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="processed"}', values: 0+1x20 }
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="failed"}', values: 0x10 1x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="HookkeeperEventsFailing"}', value: 1 }

  - name: a rise in failures of a busy provider
    interval: 1m
    input_series:
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="processed"}', values: 0+1000x40 }
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="failed"}', values: 0+1x20 120+100x19 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - { labels: '{alertname="HookkeeperEventsFailing"}', value: 1 }

  - name: a rise in invalid signatures
    interval: 1m
    input_series:
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="received"}', values: 0+100x40 }
      - { series: 'webhook_refusals_total{job="hookkeeper", provider="stripe", reason="signature_mismatch"}', values: 0+1x20 70+50x19 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="HookkeeperInvalidSignatures"}', value: 1 }

  - name: a rise in the share of duplicates
    interval: 1m
    input_series:
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="received"}', values: 0+100x60 }
      - { series: 'webhook_events_total{job="hookkeeper", provider="stripe", status="duplicate"}', values: 0+5x20 200+100x39 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperManyDuplicates"}', value: 1 }

  - name: one reply in ten turns slow
    interval: 1m
    input_series:
      - { series: 'webhook_reply_seconds_bucket{job="hookkeeper", le="0.1"}', values: 0+100x20 2090+90x20 }
      - { series: 'webhook_reply_seconds_bucket{job="hookkeeper", le="2.5"}', values: 0+100x41 }
      - { series: 'webhook_reply_seconds_bucket{job="hookkeeper", le="+Inf"}', values: 0+100x41 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperSlowReplies"}', value: 1 }

  - name: one event in ten is applied late
    interval: 1m
    input_series:
      - { series: 'webhook_apply_seconds_bucket{job="hookkeeper", le="1"}', values: 0+100x20 2090+90x20 }
      - { series: 'webhook_apply_seconds_bucket{job="hookkeeper", le="60"}', values: 0+100x41 }
      - { series: 'webhook_apply_seconds_bucket{job="hookkeeper", le="+Inf"}', values: 0+100x41 }
    promql_expr_test:
      - { expr: *firing, eval_time: 20m, exp_samples: [] }
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="HookkeeperSlowApply"}', value: 1 }
