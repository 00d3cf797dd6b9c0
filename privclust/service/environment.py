"""Prefect's settings. Ours replace the user's, which belong to their other Prefect work."""

import logging
import os
import sys
from contextlib import chdir
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from dpcore.settings import Settings
from privclust.service.tls import tls_settings

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# The least that Prefect allows.
HEARTBEAT_SECONDS = 30


@dataclass(frozen=True)
class Address:
    """A Prefect server. A temporary one has no UI, and stops when its last command ends."""

    api_url: str
    auth: str | None = field(default=None, repr=False)
    temporary: bool = False

    @property
    def ui_url(self) -> str:
        return f"{self.api_url.removesuffix('/api')}/v2"


def child_command(module: str, *arguments: object) -> list[str]:
    """With -P, a `tasks.py` or `flows/` in the working folder cannot shadow ours."""
    return [sys.executable, "-P", "-m", "privclust.service", module, *map(str, arguments)]


def prefect_home(settings: Settings) -> Path:
    return settings.private_folder("prefect")


def client_environment(settings: Settings, address: Address) -> dict[str, str]:
    """This process's environment, as a process that talks to the server should have it."""
    home = prefect_home(settings)
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    ours = {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_API_URL": address.api_url,
        "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
        "PREFECT_FLOWS_HEARTBEAT_FREQUENCY": str(HEARTBEAT_SECONDS),
        # Runs log to the server. The terminal gets our own progress and messages.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    }
    if address.auth:
        ours["PREFECT_API_AUTH_STRING"] = address.auth
    direct = kept.get("no_proxy") or kept.get("NO_PROXY")
    ours["no_proxy"] = ours["NO_PROXY"] = ",".join(filter(None, [direct, "127.0.0.1", "localhost"]))
    return kept | settings.environment() | NO_TELEMETRY | tls_settings(address.api_url) | ours


def import_prefect(settings: Settings, address: Address) -> None:
    """Point this process at the server. Prefect reads its settings once, when it is imported."""
    environment = client_environment(settings, address)
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    logging.raiseExceptions = False  # or each log line that the server misses is a traceback
    with chdir(prefect_home(settings)):  # away from the user's .env and prefect.toml
        import_module("prefect.context")
