"""bidlens recovers what bidders would have paid from the bids they made."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidlens.client import Client, JobResult, ServiceError
    from estimation.example import example_path

__all__ = ["Client", "JobResult", "ServiceError", "example_path"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line sets thread counts before NumPy loads."""
    if name not in __all__:
        raise AttributeError(f"module 'bidlens' has no attribute {name!r}")
    from bidlens import client
    from estimation import example

    return getattr(example if name == "example_path" else client, name)
