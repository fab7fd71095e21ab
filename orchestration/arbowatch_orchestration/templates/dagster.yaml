# Dagster's own settings. Arbowatch writes this file once, and leaves your changes alone.
telemetry:
  enabled: false
nux:
  enabled: false

concurrency:
  runs:
    max_concurrent_runs: 2
    # One run at a time for each watch: a week learns from the weeks before it.
    tag_concurrency_limits:
      - key: dagster/partition/watch
        value:
          applyLimitPerUniqueValue: true
        limit: 1

# A run whose process died is ended by the sensor dead_runs, and tried again.
# One that failed on bad input is not.
run_monitoring:
  enabled: true
  max_runtime_seconds: 21600
run_retries:
  enabled: true
  max_retries: 2
  retry_on_asset_or_op_failure: false

python_logs:
  managed_python_loggers: [arbowatch, arbowatch_reports, arbowatch_orchestration]
  python_log_level: INFO
