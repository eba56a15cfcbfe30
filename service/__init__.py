"""The HTTP API, its reports and its web page."""

__all__: list[str] = []
