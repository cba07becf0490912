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

      - alert: NfamilyRedisReadOnly
        expr: nfamily_redis_writable == 0 and nfamily_redis_up == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: The API at {{ $labels.instance }} reaches a Redis that is a replica, or cannot write to its disk.

      - alert: NfamilyWorkerDown
        expr: up{job="nfamily-worker"} == 0
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: The worker at {{ $labels.instance }} does not answer.

      - alert: NfamilyWorkerGone
        expr: max by (graph) (nfamily_graph_worker_up) == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Graph {{ $labels.graph }} has no worker. /v1/graphs gives the cause if it left one.

      # A standby may have taken the graph over, so the rule above cannot always see this.
      - alert: NfamilyGraphFailed
        expr: nfamily_worker_failed == 1
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: Graph {{ $labels.graph }} has failed in the worker at {{ $labels.instance }}. Its log gives the cause.

      - alert: NfamilyWorkerWaiting
        expr: max by (graph) (nfamily_graph_waiting or nfamily_worker_waiting) == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: A worker of graph {{ $labels.graph }} waits for a server. Its log gives the cause.

      # Such a graph has no freshness, so the next rule cannot see it.
      - alert: NfamilyNeverCaughtUp
        expr: max by (graph) (nfamily_graph_worker_up) == 1 unless on (graph) nfamily_graph_freshness_seconds
        for: 10m
        labels: { severity: page }
        annotations:
          summary: The worker of graph {{ $labels.graph }} has not yet caught up with its log.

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
          summary: Posted events do not reach the log, because it is down, or its backlog, memory or disk is full.

      - alert: NfamilyEventsDropped
        expr: |
          sum by (graph) (rate(nfamily_graph_events_total{outcome=~"rejected|late"}[5m]))
            / sum by (graph) (rate(nfamily_graph_events_total{outcome!~"filtered|duplicates"}[5m])) > 0.05
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: Graph {{ $labels.graph }} drops {{ $value | humanizePercentage }} of its events as rejected or late.

      - alert: NfamilyResultInDoubt
        expr: max by (graph, code) (nfamily_graph_notice) == 1
        for: 30m
        labels: { severity: ticket }
        annotations:
          summary: The result of graph {{ $labels.graph }} is {{ $labels.code }}. Its notice says what to do.

      - alert: NfamilyCheckpointsFailing
        expr: increase(nfamily_worker_checkpoint_failures_total[10m]) > 1
        labels: { severity: ticket }
        annotations:
          summary: The worker of graph {{ $labels.graph }} cannot write checkpoints. Is its disk full?
