"""Celery workers, and the Redis store of datasets, jobs and results."""

__all__: list[str] = []
