telemetry:
  enabled: false
nux:
  enabled: false

# Cycles are ordered and a store has one writer, so runs leave the queue one at a time.
concurrency:
  runs:
    max_concurrent_runs: 1
run_queue:
  dequeue_interval_seconds: 1

# A run whose process was killed is marked as failed, and gives up its place in the queue.
run_launcher:
  module: fold_assets.automation.launcher
  class: WatchfulRunLauncher
run_monitoring:
  enabled: true
  poll_interval_seconds: 10
  start_timeout_seconds: 120
  cancel_timeout_seconds: 120

# The assets print nothing, and capturing would cost each run several processes.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 1
