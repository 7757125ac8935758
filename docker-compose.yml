# The whole service on one host. docs/operations.md explains it.
name: makewhole

x-server: &server
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-makewhole: &makewhole
  <<: *server
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  networks: [default, state]

x-settings: &settings
  MAKEWHOLE_KAFKA: kafka:29092
  MAKEWHOLE_REDIS: redis://redis:6379
  MAKEWHOLE_ARCHIVE: /data/archive
  MAKEWHOLE_TOKENS_FILE: /data/tokens/tokens.json
  MAKEWHOLE_LOG_FORMAT: json

x-follower: &follower
  <<: *makewhole
  environment:
    <<: *settings
    MAKEWHOLE_STATE: /data/followers
    MAKEWHOLE_METRICS_HOST: 0.0.0.0
    MAKEWHOLE_METRICS_PORT: "8702"
  depends_on:
    kafka: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8702/metrics')"]
    interval: 10s
    start_period: 1m

services:
  kafka:
    <<: *server
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:29092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:29092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false" # such a topic would drop its records after a week
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:29092", --list]
      interval: 15s
      timeout: 15s
      start_period: 2m

  redis:
    <<: *server
    image: redis:8.2.2-alpine
    # It has no password, so it has no published port, and a network that only makewhole's containers join.
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --protected-mode, "no", --dir, /data]
    networks: [state]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      start_period: 2m

  secrets:
    <<: *makewhole
    restart: "no"
    entrypoint: [sh, /make-secrets.sh, /data]
    environment: *settings
    volumes:
      - ./deploy/make-secrets.sh:/make-secrets.sh:ro
      - tokens:/data/tokens
      - prometheus-token:/data/prometheus
      - grafana-password:/data/grafana

  worker:
    <<: *makewhole
    command: [worker, --metrics-host, 0.0.0.0, --metrics-port, "8701"]
    environment: *settings
    volumes: ["archive:/data/archive"]
    deploy:
      replicas: 2
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8701/metrics')"]
      interval: 10s
      start_period: 1m

  console:
    <<: *makewhole
    command: [serve, --host, 0.0.0.0, --port, "8700"]
    environment:
      <<: *settings
      # For invoices, put the tables in deploy/invoice-tables, and name them:
      # MAKEWHOLE_RATES: /data/invoice-tables/rates.csv
      # MAKEWHOLE_ADJUSTMENTS: /data/invoice-tables/adjustments.csv
      # MAKEWHOLE_PAYMENTS: /data/invoice-tables/payments.csv
      # MAKEWHOLE_NOTICES: /data/invoice-tables/notices.csv
    ports: ["127.0.0.1:8700:8700"]
    volumes: ["archive:/data/archive", "tokens:/data/tokens", "./deploy/invoice-tables:/data/invoice-tables:ro"]
    depends_on:
      secrets: {condition: service_completed_successfully}
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8700/healthz')"]
      interval: 10s
      start_period: 1m

  prometheus:
    <<: *server
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-token:/data/prometheus:ro
      - prometheus:/prometheus
    depends_on:
      secrets: {condition: service_completed_successfully}

  grafana:
    <<: *server
    image: grafana/grafana:12.2.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /data/grafana/password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/makewhole.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - grafana-password:/data/grafana:ro
      - grafana:/var/lib/grafana
    depends_on:
      secrets: {condition: service_completed_successfully}

  # Each follower starts only with its profile. Add your own options to its command.
  follow-folder:
    <<: *follower
    profiles: [folder]
    command: [follow, folder, /data/inbox]
    volumes: ["followers:/data/followers", "./deploy/inbox:/data/inbox:ro", "./deploy/tag-map:/data/tag-map:ro"]

  # This one asks NYISO's site for its public files.
  follow-nyiso:
    <<: *follower
    profiles: [nyiso]
    command: [follow, nyiso]
    volumes: ["followers:/data/followers"]

  follow-tags:
    <<: *follower
    profiles: [tags]
    command: [follow, tags, historian, --tags, /data/tag-map/tags.csv]
    volumes: ["followers:/data/followers", "./deploy/tag-map:/data/tag-map:ro"]

  # Plays a simulated day and closes it. A final day stays, so give the demo a project of its own: -p demo.
  demo:
    <<: *makewhole
    profiles: [demo]
    restart: "no"
    entrypoint:
      - sh
      - -c
      - makewhole simulate --day 2024-07-15 --resources 40 --publish --speed 120 && makewhole close 2024-07-15
    environment: *settings
    volumes: ["archive:/data/archive"]
    depends_on:
      worker: {condition: service_healthy}

networks:
  default:
  state:
    internal: true

volumes:
  archive:
  followers:
  grafana:
  grafana-password:
  kafka:
  prometheus:
  prometheus-token:
  redis:
  tokens:
