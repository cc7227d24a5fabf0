"""Which domains an issuer may speak for."""

from urllib.parse import urlsplit


def own_domains(url: str) -> tuple[str, str]:
    """The address's host, and that host's last two labels."""
    host = urlsplit(url).hostname or ""
    return host, ".".join(host.split(".")[-2:])
