# Hookkeeper with PostgreSQL, Prometheus and Grafana. docs/production.md says how to start it.
# Every port is published on loopback alone: put a TLS proxy in front of 8080.
name: hookkeeper

services:
  hookkeeper:
    build: ..
    restart: unless-stopped
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      DATABASE_URL: postgres://hookkeeper:${POSTGRES_PASSWORD:?set it in .env}@postgres/hookkeeper
      HOOKKEEPER_ADMIN_TOKEN: ${HOOKKEEPER_ADMIN_TOKEN:?set it in .env}
      HOOKKEEPER_API_KEY: ${HOOKKEEPER_API_KEY:?set it in .env}
      GENERIC_WEBHOOK_SECRET: ${GENERIC_WEBHOOK_SECRET:?set it in .env}
    volumes:
      - ./config:/etc/hookkeeper:ro
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]
    stop_grace_period: 35s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: hookkeeper
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    shm_size: 256mb
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=hookkeeper]
      interval: 2s
      retries: 30

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ../dashboards/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../dashboards/prometheus/rules:/etc/prometheus/rules:ro
      - ./targets.yml:/etc/prometheus/targets.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/hookkeeper/webhooks.json
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../dashboards/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../dashboards/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../dashboards/grafana:/etc/grafana/hookkeeper:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  postgres:
  prometheus:
  grafana:
