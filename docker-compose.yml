# See docs/deployment.md. Put AUG_POSTGRES_PASSWORD and AUG_REDIS_PASSWORD in .env, which git ignores.
name: aug

x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "5" }

x-aug: &aug
  logging: *logging
  mem_limit: 2g
  build:
    context: .
    args: { UID: "${AUG_UID:-1000}", GID: "${AUG_GID:-1000}" }
  restart: unless-stopped
  init: true
  environment:
    DAGSTER_HOME: /opt/aug/instance
    AUG_INSTANCE: /opt/aug/instance
    PYTHONPATH: /opt/aug/instance
    AUG_INPUT: /data/input
    # One level down, because a reproduced statement goes in a folder beside this one.
    AUG_OUT: /data/out/statement
    AUG_HOME: /var/lib/aug
    AUG_LOGS: /var/lib/aug/logs
    AUG_POSTGRES_HOST: ${AUG_POSTGRES_HOST:-postgres}
    AUG_POSTGRES_PORT: ${AUG_POSTGRES_PORT:-5432}
    AUG_POSTGRES_PASSWORD: ${AUG_POSTGRES_PASSWORD:?put it in .env}
    AUG_CODE_HOST: ${AUG_CODE_HOST:-code}
    AUG_CODE_PORT: ${AUG_CODE_PORT:-4000}
    AUG_BROKER_URL: ${AUG_BROKER_URL:-}
    AUG_WORKER_TIMEOUT_SECONDS: ${AUG_WORKER_TIMEOUT_SECONDS:-120}
    AUG_SETTLE_SECONDS: ${AUG_SETTLE_SECONDS:-20}
    AUG_WEBHOOK_URL: ${AUG_WEBHOOK_URL:-}
    AUG_WEBHOOK_FORMAT: ${AUG_WEBHOOK_FORMAT:-}
    AUG_MEMORY_BUDGET_MIB: ${AUG_MEMORY_BUDGET_MIB:-}
    AUG_HISTORY_DAYS: ${AUG_HISTORY_DAYS:-}
    AUG_FILES_URL: http://127.0.0.1:${AUG_FILES_PORT:-3001}
    # What the `aug` command sets for itself, and engine/budget.py explains. Dagster and Celery start without it.
    _RJEM_MALLOC_CONF: dirty_decay_ms:10000,narenas:1
    POLARS_THP: ${POLARS_THP:-1}
    MALLOC_ARENA_MAX: "1"
    OPENBLAS_NUM_THREADS: "1"
  volumes:
    # Docker would create a missing folder as root, and the services could not write to it.
    - type: bind
      source: ${AUG_INPUT_FOLDER:-./data/input}
      target: /data/input
      read_only: true
      bind: { create_host_path: false }
    - type: bind
      source: ${AUG_OUT_FOLDER:-./out}
      target: /data/out
      bind: { create_host_path: false }
    - ${AUG_HOME_FOLDER:-home}:/var/lib/aug

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15
    logging: *logging
    mem_limit: 1g
    restart: unless-stopped
    command: postgres -c listen_addresses=${AUG_BIND:-0.0.0.0}
    # For workers on other machines, if AUG_PRIVATE_ADDRESS is set.
    ports: ["${AUG_PRIVATE_ADDRESS:-127.0.0.1}:${AUG_POSTGRES_PORT:-5432}:${AUG_POSTGRES_PORT:-5432}"]
    environment:
      PGPORT: ${AUG_POSTGRES_PORT:-5432}
      POSTGRES_USER: aug
      POSTGRES_DB: aug
      POSTGRES_PASSWORD: ${AUG_POSTGRES_PASSWORD:?put it in .env}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      <<: *health
      test: pg_isready --host 127.0.0.1 --port ${AUG_POSTGRES_PORT:-5432} --username aug

  code:
    <<: *aug
    mem_limit: ${AUG_RUN_MEMORY:-8g}
    command: dagster api grpc --module-name aug_pipeline.definitions --host ${AUG_BIND:-0.0.0.0} --port ${AUG_CODE_PORT:-4000}
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: dagster api grpc-health-check --host 127.0.0.1 --port ${AUG_CODE_PORT:-4000}

  webserver:
    <<: *aug
    command: dagster-webserver --workspace instance/workspace.yaml --host ${AUG_BIND:-0.0.0.0} --port ${AUG_UI_PORT:-3000}
    # The web UI has no log-in, so it is published on the host's loopback only.
    ports: ["127.0.0.1:${AUG_UI_PORT:-3000}:${AUG_UI_PORT:-3000}"]
    depends_on:
      code: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:${AUG_UI_PORT:-3000}/server_info')"

  files:
    <<: *aug
    command: aug serve --host ${AUG_BIND:-0.0.0.0} --port ${AUG_FILES_PORT:-3001}
    ports: ["127.0.0.1:${AUG_FILES_PORT:-3001}:${AUG_FILES_PORT:-3001}"]
    healthcheck:
      <<: *health
      test: python -c "import socket; socket.create_connection(('127.0.0.1', ${AUG_FILES_PORT:-3001}))"

  daemon:
    <<: *aug
    command: dagster-daemon run --workspace instance/workspace.yaml
    depends_on:
      webserver: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: dagster-daemon liveness-check

  redis:
    image: redis:7
    logging: *logging
    mem_limit: 512m
    user: redis
    profiles: [workers]
    restart: unless-stopped
    # The password goes in on standard input, because any user of the host can read a process's arguments.
    command: |
      sh -c 'exec redis-server --bind ${AUG_BIND:-0.0.0.0} --port ${AUG_REDIS_PORT:-6379} --appendonly yes - <<END
      requirepass "$$REDISCLI_AUTH"
      END'
    ports: ["${AUG_PRIVATE_ADDRESS:-127.0.0.1}:${AUG_REDIS_PORT:-6379}:${AUG_REDIS_PORT:-6379}"]
    environment:
      REDISCLI_AUTH: ${AUG_REDIS_PASSWORD:?put it in .env}
    volumes: [redis:/data]
    healthcheck:
      <<: *health
      test: redis-cli -p ${AUG_REDIS_PORT:-6379} ping | grep PONG

  worker:
    <<: *aug
    mem_limit: ${AUG_WORKER_MEMORY:-4g}
    profiles: [workers]
    command: sh -c 'exec celery --app aug_pipeline.orchestration.worker_app worker --loglevel INFO --hostname celery@$$HOSTNAME'
    deploy: { replicas: "${AUG_WORKERS:-2}" }
    depends_on:
      redis: { condition: service_healthy }
      webserver: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: celery --app aug_pipeline.orchestration.worker_app inspect ping --timeout 10 --destination celery@$$HOSTNAME

volumes:
  postgres:
  redis:
  home:
