"""Where the API may listen. `serve` checks this too, without loading the web framework."""

import ipaddress
import socket

from workers.settings import Settings


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def check_exposure(settings: Settings, host: str) -> None:
    if not (is_loopback(host) or settings.api_keys or settings.allow_anonymous):
        raise PermissionError(
            f"Listening on {host!r} would let in anyone who can reach this machine. Set "
            "BIDLENS_API_KEYS, or set BIDLENS_ALLOW_ANONYMOUS=true if that is what you want."
        )


def free_port(host: str, port: int) -> int:
    """Port 0 stands for any that is free."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        raise OSError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
