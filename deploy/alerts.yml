# The nfamily_graph_ metrics come from the API, so they are still there when a worker is not.
groups:
  - name: nfamily
    rules:
      - alert: NfamilyApiDown
        expr: up{job="nfamily-api"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The API at {{ $labels.instance }} does not answer, or refuses Prometheus's token.

      - alert: NfamilyRedisDown
        expr: nfamily_redis_up == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The API at {{ $labels.instance }} cannot reach Redis.

      - alert: NfamilyWorkerGone
        expr: max by (graph) (nfamily_graph_worker_up) == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Graph {{ $labels.graph }} has no worker. /v1/graphs gives the cause if it left one.

      - alert: NfamilyResultStale
        expr: min by (graph) (nfamily_graph_freshness_seconds) > 60
        for: 2m
        labels: { severity: page }
        annotations:
          summary: Graph {{ $labels.graph }} was last caught up {{ $value | humanizeDuration }} ago.

      - alert: NfamilyEventsRefused
        expr: sum(rate(nfamily_http_events_total{outcome="failed"}[5m])) > 0
        for: 5m
        labels: { severity: page }
        annotations:
          summary: Posted events do not reach the log, because it is down or its backlog is full.

      - alert: NfamilyEventsDropped
        expr: |
          sum by (graph) (rate(nfamily_graph_events_total{outcome=~"rejected|late"}[5m]))
            / sum by (graph) (rate(nfamily_graph_events_total[5m])) > 0.05
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: Graph {{ $labels.graph }} drops {{ $value | humanizePercentage }} of its events as rejected or late.

      - alert: NfamilyCheckpointsFailing
        expr: increase(nfamily_worker_checkpoint_failures_total[10m]) > 1
        labels: { severity: ticket }
        annotations:
          summary: The worker of graph {{ $labels.graph }} cannot write checkpoints. Is its disk full?
