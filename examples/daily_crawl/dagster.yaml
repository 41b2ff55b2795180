# `dagster dev` reads this when DAGSTER_HOME is unset. The corpora need no setting here.
telemetry:
  enabled: false
nux:
  enabled: false
