# Each check lists every alert that fires at that time.
rule_files: [../rules/jobs.yml]

tests:
  - name: a replica goes away
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x5 0x10 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperDown"}', value: 1 }

  - name: the database goes away
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'database_up{job="hookkeeper", instance="a"}', values: 1x5 0x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperDatabaseDown"}', value: 1 }

  - name: a worker restarts, then stays down
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="retry"}', values: 1 1 0 1 1 1 0x10 }
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperWorkerDown"}', value: 1 }

  - name: only replicas without workers are left
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="b", job_type="apply"}', values: 1x5 stale }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="HookkeeperNoWorkers"}', value: 1 }

  - name: the oldest job grows old
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'job_oldest_age_seconds{job="hookkeeper", job_type="apply"}', values: 2x5 60+60x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 7m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="HookkeeperBacklog"}', value: 1 }

  - name: one dead letter, until it is resolved
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'dead_letters_open{job="hookkeeper", job_type="apply"}', values: 0x5 1 1 0x5 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="HookkeeperDeadLetters"}', value: 1 }
      - { expr: *firing, eval_time: 8m, exp_samples: [] }

  - name: the pool fills
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'database_pool_connections{job="hookkeeper", pool="main", state="busy"}', values: 10x10 20x20 }
      - { series: 'database_pool_max_connections{job="hookkeeper", pool="main"}', values: 20x40 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="HookkeeperPoolExhausted"}', value: 1 }

  - name: a snapshot is held open
    interval: 1m
    input_series:
      - { series: 'up{job="hookkeeper", instance="a"}', values: 1x40 }
      - { series: 'worker_up{job="hookkeeper", instance="a", job_type="apply"}', values: 1x40 }
      - { series: 'database_snapshot_age_transactions{job="hookkeeper"}', values: 0+20000x40 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [] }
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="HookkeeperOldSnapshot"}', value: 1 }
