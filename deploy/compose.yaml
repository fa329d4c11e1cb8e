# One machine, with everything. See docs/deployment.md.
# Kafka and Prometheus ask for no password and nothing has TLS, so every port is published on loopback alone.
# damcast needs tokens in damcast/site.toml, and Prometheus needs its own in prometheus/token.
name: damcast

x-lasting: &lasting
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  kafka:
    <<: *lasting
    image: apache/kafka:4.0.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client is sent on to the advertised address, so the containers and the host each need their own.
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      # With no replica to recover from, a power cut would lose whatever had not reached the disk.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 30s
      timeout: 25s
      start_period: 90s

  valkey:
    <<: *lasting
    image: valkey/valkey:9.0.3-alpine
    command: [valkey-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction, --save, ""]
    volumes: ["valkey:/data"]
    healthcheck:
      # valkey-cli exits with 0 while the server is still loading its data.
      test: [CMD-SHELL, "valkey-cli ping | grep -q PONG"]
      interval: 10s
      timeout: 5s
      start_period: 120s

  damcast:
    <<: *lasting
    image: damcast:0.1.0
    build:
      context: ..
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 60s
    depends_on:
      kafka: {condition: service_healthy}
      valkey: {condition: service_healthy}
    environment:
      DAMCAST_CONFIG: /etc/damcast/site.toml
      DAMCAST_KAFKA_BROKERS: kafka:19092
      DAMCAST_REDIS_URL: redis://valkey:6379/0
      DAMCAST_ROUTES_DUTY_URLS: ${DAMCAST_ROUTES_DUTY_URLS:-}
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:50051:50051"]
    # The folder, because an editor replaces the file and a mounted file would keep its old text.
    # The health check is the image's own.
    volumes: ["./damcast:/etc/damcast:ro", "damcast:/var/lib/damcast"]

  # It does not wait for damcast: it has to run in order to report that damcast does not.
  prometheus:
    <<: *lasting
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 15s
      timeout: 5s
      start_period: 60s

  grafana:
    <<: *lasting
    image: grafana/grafana:12.3.1
    depends_on:
      prometheus: {condition: service_healthy}
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dam.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 5s
      start_period: 60s

volumes:
  kafka:
  valkey:
  damcast:
  prometheus:
  grafana:
