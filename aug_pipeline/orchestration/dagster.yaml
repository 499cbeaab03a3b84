telemetry:
  enabled: false

nux:
  enabled: false

# One LDZ of national data can take several GiB, so runs launched from the web UI take turns.
concurrency:
  runs:
    max_concurrent_runs: 1

event_log_storage:
  module: aug_pipeline.orchestration.event_log
  class: ReusedEngineEventLog
  config:
    base_dir:
      env: DAGSTER_HOME
