# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: a brief refusal raises no alert
    interval: 1m
    input_series:
      - { series: 'up{job="pricing-api"}', values: 1 1 0 1x12 }
      - { series: pricing_panics_total, values: 0x15 }
      - { series: 'pricing_refusals_total{code="overloaded"}', values: 0 0 9x13 }
      - { series: 'pricing_refusals_total{code="invalid_request"}', values: 0+60x15 }
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[15m])
        eval_time: 15m
        exp_samples: []

  - name: each lasting fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="pricing-api"}', values: 0x10 }
      - { series: pricing_panics_total, values: 0x5 1x5 }
      - { series: 'pricing_refusals_total{code="overloaded"}', values: 0+60x10 }
      - { series: 'pricing_refusals_total{code="deadline_exceeded"}', values: 0+1x10 }
      - { series: pricing_rows_past_deadline_total, values: 0x5 20x5 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="PricingReplicaDown"}', value: 1 }
          - { labels: '{alertname="PricingNoReplica"}', value: 1 }
          - { labels: '{alertname="PricingPanic"}', value: 1 }
          - { labels: '{alertname="PricingOverloaded"}', value: 1 }
          - { labels: '{alertname="PricingDeadlinesMissed"}', value: 1 }
          - { labels: '{alertname="PricingBatchIncomplete"}', value: 1 }

  - name: pods that are scraped by annotation fail, and are then gone
    interval: 1m
    input_series:
      - { series: 'up{job="pods", app_kubernetes_io_name="pricing-api", pod="a"}', values: 1x5 stale }
      - { series: 'up{job="pods", app_kubernetes_io_name="pricing-api", pod="b"}', values: 0x5 stale }
      - { series: 'up{job="pods", app_kubernetes_io_name="another"}', values: 1x10 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="PricingReplicaDown"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="PricingNoReplica"}', value: 1 }
