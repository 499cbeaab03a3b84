# The Dagster instance of docker-compose.yml.
telemetry:
  enabled: false

nux:
  enabled: false

storage:
  postgres:
    postgres_db:
      hostname: { env: AUG_POSTGRES_HOST }
      port: { env: AUG_POSTGRES_PORT }
      username: aug
      password: { env: AUG_POSTGRES_PASSWORD }
      db_name: aug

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

run_monitoring:
  enabled: true
  max_runtime_seconds: 21600
