# docker compose --file docker/compose.yaml up --build
#   Dagster http://localhost:3000   bulletins http://localhost:3001   mail http://localhost:8025
# Nothing here has a login, so every port is bound to loopback: see docs/containers.md.

x-arbowatch: &arbowatch
  image: arbowatch
  pull_policy: never
  restart: unless-stopped
  environment:
    ARBOWATCH_CONFIG: /settings/arbowatch.toml
    ARBOWATCH_DATA_DIR: /data/store
    ARBOWATCH_OUT: /data/out
    ARBOWATCH_DAGSTER_FILES: /data/dagster
    # dagster-postgres brings psycopg2, which is not SQLAlchemy's default driver.
    ARBOWATCH_POSTGRES_URL: postgresql+psycopg2://dagster@postgres:5432/dagster
    # Outside the URL, the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:-dagster}
    ARBOWATCH_SMTP_URL: ${ARBOWATCH_SMTP_URL:-smtp://mail:1025?tls=off}
    ARBOWATCH_BROKER_URL: redis://redis:6379/0
    ARBOWATCH_EXECUTOR: ${ARBOWATCH_EXECUTOR:-}
    ARBOWATCH_BULLETIN_URL: ${ARBOWATCH_BULLETIN_URL:-}
    ARBOWATCH_MOSQLIMATE_KEY: ${ARBOWATCH_MOSQLIMATE_KEY:-}
    ARBOWATCH_DHIS2_TOKEN: ${ARBOWATCH_DHIS2_TOKEN:-}
    ARBOWATCH_DHIS2_UPLOAD_TOKEN: ${ARBOWATCH_DHIS2_UPLOAD_TOKEN:-}
    ARBOWATCH_WEBHOOK_URL: ${ARBOWATCH_WEBHOOK_URL:-}
    ARBOWATCH_HEARTBEAT_URL: ${ARBOWATCH_HEARTBEAT_URL:-}
    ARBOWATCH_OAUTH_TOKEN_URL: ${ARBOWATCH_OAUTH_TOKEN_URL:-}
    ARBOWATCH_OAUTH_CLIENT_ID: ${ARBOWATCH_OAUTH_CLIENT_ID:-}
    ARBOWATCH_OAUTH_CLIENT_SECRET: ${ARBOWATCH_OAUTH_CLIENT_SECRET:-}
    ARBOWATCH_OAUTH_REFRESH_TOKEN: ${ARBOWATCH_OAUTH_REFRESH_TOKEN:-}
    ARBOWATCH_OAUTH_SCOPE: ${ARBOWATCH_OAUTH_SCOPE:-}
    DAGSTER_HOME: /opt/dagster
  volumes:
    - data:/data
    - ./settings:/settings:ro

x-patience: &patience
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 2m

services:
  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: dagster
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-dagster}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./set-password.sql:/set-password.sql:ro
    healthcheck:
      <<: *patience
      test: >-
        pg_isready --host localhost --username dagster
        && psql --username dagster --quiet --set ON_ERROR_STOP=1 --file /set-password.sql

  mail:
    image: axllent/mailpit:v1.20.4
    restart: unless-stopped
    ports:
      - 127.0.0.1:8025:8025
    healthcheck:
      <<: *patience
      test: [CMD, wget, -qO-, "http://127.0.0.1:8025/readyz"]

  # Runs execute here, as processes of the code server: no container is started for them.
  code:
    <<: *arbowatch
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: >-
      dagster code-server start --host 0.0.0.0 --port 4000
      --module-name arbowatch_orchestration.definitions
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: dagster api grpc-health-check --port 4000

  webserver:
    <<: *arbowatch
    command: dagster-webserver --host 0.0.0.0 --port 3000 --grpc-host code --grpc-port 4000
    ports:
      - 127.0.0.1:3000:3000
    depends_on:
      code: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: python -c "import httpx; httpx.get('http://127.0.0.1:3000/server_info').raise_for_status()"

  # After the webserver, which creates the database's tables.
  daemon:
    <<: *arbowatch
    command: dagster-daemon run --grpc-host code --grpc-port 4000
    depends_on:
      webserver: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: dagster-daemon liveness-check

  bulletins:
    <<: *arbowatch
    command: arbowatch serve --host 0.0.0.0 --port 3001
    ports:
      - 127.0.0.1:3001:3001
    depends_on:
      code: {condition: service_started}
    healthcheck:
      <<: *patience
      test: python -c "import httpx; httpx.get('http://127.0.0.1:3001/').raise_for_status()"

  # Runs the simulated country's latest week once, so that there is something to see at once.
  demo:
    <<: *arbowatch
    restart: "no"
    command: arbowatch run --watch simulated-dengue
    depends_on:
      webserver: {condition: service_healthy}
      mail: {condition: service_healthy}

  redis:
    profiles: [celery]
    image: redis:7-bookworm
    restart: unless-stopped
    healthcheck:
      <<: *patience
      test: [CMD, redis-cli, ping]

  worker:
    <<: *arbowatch
    profiles: [celery]
    command: celery --app arbowatch_orchestration.workers:worker worker --concurrency 1
    deploy:
      replicas: 2
    depends_on:
      redis: {condition: service_healthy}
      webserver: {condition: service_healthy}
    healthcheck:
      <<: *patience
      test: celery --app arbowatch_orchestration.workers:worker inspect ping --timeout 10 --destination celery@$$(hostname)

# Compose names the project after this folder, so these are docker_data and docker_postgres.
volumes:
  data:
  postgres:
