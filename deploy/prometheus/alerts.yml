# Alerting rules for Prometheus. A replica is known by the job name pricing-api or, where pods are
# scraped by their annotations, by the label that deploy/kubernetes gives it.
groups:
  - name: pricing-api
    rules:
      - alert: PricingReplicaDown
        expr: up{job="pricing-api"} == 0 or up{app_kubernetes_io_name="pricing-api"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A replica has not answered for two minutes.

      - alert: PricingNoReplica
        expr: absent(up{job="pricing-api"} == 1 or up{app_kubernetes_io_name="pricing-api"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No replica has answered for two minutes, or none is left to scrape.

      - alert: PricingPanic
        expr: increase(pricing_panics_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: A panic cost an answer. This is a bug, and the log gives its place.

      - alert: PricingOverloaded
        expr: rate(pricing_refusals_total{code="overloaded"}[2m]) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Requests have been refused for five minutes. Add replicas.

      - alert: PricingDeadlinesMissed
        expr: rate(pricing_refusals_total{code="deadline_exceeded"}[2m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Requests have missed their deadline for five minutes. Add replicas.

      - alert: PricingBatchIncomplete
        expr: increase(pricing_rows_past_deadline_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: A batch, chain or portfolio was answered with rows that missed the deadline.
