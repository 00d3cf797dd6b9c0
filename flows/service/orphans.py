"""Forwarder: the first version's deployments/prefect.yaml names this step."""

from privclust.service.orphans import watch_heartbeats

__all__ = ["watch_heartbeats"]
