# First: ../new-secrets.sh .env    Then: docker compose up -d --build    See docs/deploy.md.
name: allocator

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  allocator:
    <<: *hardened
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      ALLOCATOR_TOKEN: ${ALLOCATOR_TOKEN:?run ../new-secrets.sh .env}
      # Where a `pause --all` waits while the database is away.
      STATE_DIRECTORY: /tmp
      SHOP_SECRET: ${SHOP_SECRET:?}
      DATABASE_URL: postgresql://allocator:${POSTGRES_PASSWORD:?}@postgres:5432/allocator
      MQTT_ALLOCATOR_PASSWORD: ${MQTT_ALLOCATOR_PASSWORD:?}
    volumes:
      - ./allocator.toml:/etc/allocator/allocator.toml:ro
    ports: ["127.0.0.1:8080:8080"]
    stop_grace_period: 60s
    depends_on:
      postgres: { condition: service_healthy }
      mosquitto: { condition: service_started }

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: allocator
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - ledger:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the server that sets up a new volume answers on its socket and then restarts.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=allocator]
      interval: 2s
      retries: 60

  mosquitto:
    <<: *hardened
    image: eclipse-mosquitto:2.0
    user: mosquitto
    entrypoint: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_ALLOCATOR_PASSWORD: ${MQTT_ALLOCATOR_PASSWORD:?}
      MQTT_BIDDER_PASSWORD: ${MQTT_BIDDER_PASSWORD:?}
      MQTT_SHOP_PASSWORD: ${MQTT_SHOP_PASSWORD:?}
    volumes:
      - ../mosquitto:/mosquitto/config:ro
      - messages:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - series:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/allocator.json
    volumes:
      - ../grafana/datasources.yml:/etc/grafana/provisioning/datasources/allocator.yml:ro
      - ../grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/allocator.yml:ro
      - ../grafana/allocator.json:/etc/grafana/dashboards/allocator.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

volumes:
  ledger:
  messages:
  series:
  grafana:
