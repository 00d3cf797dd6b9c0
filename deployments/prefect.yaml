# Deployments for a team's own Prefect server. docs/operations.md has the steps.
#
#   prefect work-pool create privclust --type process
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#   prefect worker start --pool privclust
#
# Workers import the flows from their installed privclust, and take the PRIVCLUST_* and AWS_*
# settings from their own environment. Put no password here: everyone with the UI would see it.
name: privclust

# Registers the automation that marks a run Crashed when its worker has gone silent.
build:
  - privclust.service.orphans.watch_heartbeats: {}
  # Notes from when on a schedule that is made in the UI is a series.
  - flows.series.mark_the_start: {}

pull: []

definitions:
  release: &release
    tags: [privclust]
    enforce_parameter_schema: true
    # Keeps the schedules that were added by `privclust schedule add` or in the UI.
    schedules: null
    work_pool:
      name: privclust
      job_variables:
        env:
          PREFECT_FLOWS_HEARTBEAT_FREQUENCY: "30"
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - <<: *release
    name: kmeans
    entrypoint: flows.kmeans.kmeans
  - <<: *release
    name: one-cluster
    entrypoint: flows.one_cluster.one_cluster
