# CLASSFAIR_ADMIN_TOKEN=… docker compose -f deploy/compose.yaml up --build
# Only the API, Prometheus and Grafana are published, and only on loopback.

# No `image`: builds that share a tag collide. Each service gets its own, from the same cached layers.
x-classfair: &classfair
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  depends_on: [redis]

x-environment: &environment
  CLASSFAIR_REDIS_URL: redis://redis:6379
  CLASSFAIR_HOST: 0.0.0.0

services:
  redis:
    image: redis:7.4
    command:
      [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory, 2gb,
       --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes: ["redis:/data"]

  matcher:
    <<: *classfair
    command: [matcher]
    environment: *environment
    deploy:
      replicas: 2

  auditor:
    <<: *classfair
    command: [auditor, --metrics-port, "9640", --archive-dir, /archive]
    environment: *environment
    volumes: ["archive:/archive"]

  api:
    <<: *classfair
    command: [api, --port, "8640", --metrics-port, "9643"]
    environment:
      <<: *environment
      # It refuses to start without at least one of these.
      CLASSFAIR_ADMIN_TOKEN: ${CLASSFAIR_ADMIN_TOKEN:-}
      CLASSFAIR_PUBLISH_TOKEN: ${CLASSFAIR_PUBLISH_TOKEN:-}
      CLASSFAIR_READ_TOKEN: ${CLASSFAIR_READ_TOKEN:-}
      CLASSFAIR_PUBLIC_URL: ${CLASSFAIR_PUBLIC_URL:-}
      CLASSFAIR_ARCHIVE_DIR: /archive
    volumes: ["archive:/archive:ro"] # For the deliveries of dropped periods.
    ports: ["127.0.0.1:8640:8640"]

  # Only with --profile notify. Copy it for each further market or receiver.
  notify:
    <<: *classfair
    profiles: [notify]
    command: [notify, "${CLASSFAIR_NOTIFY_MARKET:-food}"]
    environment:
      <<: *environment
      CLASSFAIR_WEBHOOK_URL: ${CLASSFAIR_WEBHOOK_URL:-}
      CLASSFAIR_WEBHOOK_SECRET: ${CLASSFAIR_WEBHOOK_SECRET:-}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/classfair.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/classfair.yaml:ro
      - ./grafana/dashboard.json:/var/lib/grafana/dashboards/classfair.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  archive:
  prometheus:
  redis:
