# Kafka, Redis, a worker and the API, published on 127.0.0.1 only. See docs/deployment.md.
name: nfamily

x-nfamily: &nfamily
  build:
    context: .
    args: { EXTRAS: "${NFAMILY_CLUSTER:+[cluster]}" }
  restart: unless-stopped
  init: true

x-servers: &servers
  NFAMILY_KAFKA: kafka:19092
  NFAMILY_REDIS: redis://redis:6379/0

x-after-servers: &after-servers
  kafka: { condition: service_healthy }
  redis: { condition: service_healthy }

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_NODE_ID: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LISTENERS: CONTAINERS://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # With no replica to fall back on, only the disk makes an acknowledged record durable.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --dir, /data]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  worker:
    <<: *nfamily
    command: [worker]
    depends_on: *after-servers
    stop_grace_period: 60s # It writes a checkpoint on the way out.
    volumes: ["checkpoints:/var/lib/nfamily"]
    environment:
      <<: *servers
      NFAMILY_K: ${NFAMILY_K:-}
      NFAMILY_WEIGHTS: ${NFAMILY_WEIGHTS:-forecast}
      NFAMILY_WINDOW: ${NFAMILY_WINDOW:-}
      NFAMILY_TAGS: ${NFAMILY_TAGS:-}
      NFAMILY_HORIZON: ${NFAMILY_HORIZON:-}
      NFAMILY_CLUSTER: ${NFAMILY_CLUSTER:-}
      NFAMILY_SHARDS: ${NFAMILY_SHARDS:-}
      NFAMILY_METRICS_HOST: 0.0.0.0
      NFAMILY_METRICS_PORT: "9464"

  api:
    <<: *nfamily
    command: [serve]
    depends_on: *after-servers
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *servers
      NFAMILY_PORT: "8000"
      NFAMILY_READ_TOKEN: ${NFAMILY_READ_TOKEN:-}
      NFAMILY_WRITE_TOKEN: ${NFAMILY_WRITE_TOKEN:-}
      # Remove this line, and set a write token, before you publish the port beyond 127.0.0.1.
      NFAMILY_ALLOW_OPEN_WRITES: "true"

  demo:
    <<: *nfamily
    profiles: [demo]
    command: [demo, --url, "http://api:8000"]
    depends_on:
      api: { condition: service_healthy }
    environment:
      NFAMILY_WRITE_TOKEN: ${NFAMILY_WRITE_TOKEN:-}
    healthcheck: { disable: true }

  # Whoever reaches these two can run code on them, so they publish no port. See docs/cluster.md.
  scheduler:
    <<: *nfamily
    profiles: [cluster]
    entrypoint: [dask]
    command: [scheduler, --host, "scheduler:8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment:
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: 60s
    healthcheck: { disable: true }

  shard:
    <<: *nfamily
    profiles: [cluster]
    entrypoint: [dask]
    command: [worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard,
              --dashboard-address, "127.0.0.1:0"]
    depends_on: [scheduler]
    deploy: { replicas: "${NFAMILY_SHARDS:-2}" }
    healthcheck: { disable: true }

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/nfamily.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/nfamily.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/nfamily.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/nfamily.json

volumes:
  checkpoints:
  kafka:
  prometheus:
  redis:
