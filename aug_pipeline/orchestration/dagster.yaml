telemetry:
  enabled: false

nux:
  enabled: false

# One LDZ of national data can take several GiB, so runs launched from the web UI take turns.
concurrency:
  runs:
    max_concurrent_runs: 1

# A backfill is a queue of short runs, and Dagster's own queue and launcher would add several seconds to each.
run_coordinator:
  module: aug_pipeline.orchestration.launcher
  class: PromptQueue

run_launcher:
  module: aug_pipeline.orchestration.launcher
  class: WarmRunLauncher

event_log_storage:
  module: aug_pipeline.orchestration.event_log
  class: ReusedEngineEventLog
  config:
    base_dir:
      env: DAGSTER_HOME
