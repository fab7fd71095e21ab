
# Appended to Arbowatch's dagster.yaml, so that all containers share one history of runs.
storage:
  postgres:
    postgres_url:
      env: ARBOWATCH_POSTGRES_URL
local_artifact_storage:
  module: dagster.core.storage.root
  class: LocalArtifactStorage
  config:
    base_dir:
      env: ARBOWATCH_DAGSTER_FILES
compute_logs:
  module: dagster.core.storage.local_compute_log_manager
  class: LocalComputeLogManager
  config:
    base_dir:
      env: ARBOWATCH_DAGSTER_FILES
