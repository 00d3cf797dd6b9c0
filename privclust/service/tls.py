"""Whom to trust for a team's Prefect server, by the settings that Prefect's own client reads."""

import os
import ssl
from pathlib import Path

import httpx

from dpcore.errors import BadInputError

CERT_FILE = "PREFECT_API_SSL_CERT_FILE"
SKIP_VERIFY = "PREFECT_API_TLS_INSECURE_SKIP_VERIFY"


def tls_settings(url: str) -> dict[str, str]:
    """The user's settings that bear on this URL, fit for a process in any folder."""
    if not url.startswith("https://"):
        return {}
    if os.environ.get(SKIP_VERIFY, "").lower() in ("1", "true", "yes", "on"):
        return {SKIP_VERIFY: "true"}
    file = os.environ.get(CERT_FILE) or os.environ.get("SSL_CERT_FILE")
    return {CERT_FILE: str(Path(file).expanduser().absolute())} if file else {}


def verification(url: str) -> ssl.SSLContext | bool:
    """The same trust, as httpx's `verify`."""
    settings = tls_settings(url)
    if CERT_FILE not in settings:
        return SKIP_VERIFY not in settings and httpx.create_ssl_context(trust_env=False)
    try:
        return ssl.create_default_context(cafile=settings[CERT_FILE])
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInputError(
            f"Cannot use {settings[CERT_FILE]}: {cause}. "
            f"Set {CERT_FILE} to the file with your CA's certificate."
        ) from None


def tls_fault(error: BaseException | None) -> str | None:
    """If a handshake failed, the rest of a sentence about the server, and advice."""
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that cannot be trusted: {error.verify_message.rstrip('.')}. "
            f"It must be valid for that name, and {CERT_FILE} must name a private CA's file."
        )
    if reason := getattr(error, "reason", None):
        return f"failed the TLS handshake: {reason}. Check that it serves https at that port."
    return None
