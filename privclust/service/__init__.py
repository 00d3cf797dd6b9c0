"""Running the flows: Prefect's server, the deployments, their schedules and their runs."""
