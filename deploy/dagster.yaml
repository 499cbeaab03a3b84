# The Dagster instance of docker-compose.yml.
telemetry:
  enabled: false

nux:
  enabled: false

run_storage:
  module: dagster_postgres
  class: PostgresRunStorage
  config: &postgres
    postgres_db:
      hostname: { env: AUG_POSTGRES_HOST }
      port: { env: AUG_POSTGRES_PORT }
      username: aug
      password: { env: AUG_POSTGRES_PASSWORD }
      db_name: aug
      # SQLAlchemy 2.1 would choose psycopg 3, but dagster-postgres installs psycopg2.
      scheme: postgresql+psycopg2

schedule_storage:
  module: dagster_postgres
  class: PostgresScheduleStorage
  config: *postgres

# The module is in this folder, which is on the services' PYTHONPATH.
event_log_storage:
  module: pooled_event_log
  class: PooledEventLog
  config: *postgres

# Steps hand small values to each other through this folder, so every worker must see it.
local_artifact_storage:
  module: dagster.core.storage.root
  class: LocalArtifactStorage
  config:
    base_dir: { env: AUG_HOME }

compute_logs:
  module: dagster.core.storage.local_compute_log_manager
  class: LocalComputeLogManager
  config:
    base_dir: { env: AUG_LOGS }

# One LDZ of national data can take several GiB, so runs take turns.
concurrency:
  runs:
    max_concurrent_runs: 1

# A backfill is a queue of short runs, and the default would add up to 5 s to each.
run_queue:
  dequeue_interval_seconds: 1

run_monitoring:
  enabled: true
  max_runtime_seconds: 21600
