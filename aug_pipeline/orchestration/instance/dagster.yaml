telemetry:
  enabled: false

nux:
  enabled: false

# Runs take turns to calculate, by a lock in the store, because one LDZ of national data can take several GiB.
# Meanwhile the next ones can start up.
concurrency:
  runs:
    max_concurrent_runs: 3

# A backfill is a queue of short runs, and the default would add up to 5 s to each.
run_queue:
  dequeue_interval_seconds: 1

# Fails a run that was killed before it had started.
run_monitoring:
  enabled: true

event_log_storage:
  module: aug_pipeline.orchestration.event_log
  class: ReusedEngineEventLog
  config:
    base_dir:
      env: DAGSTER_HOME
