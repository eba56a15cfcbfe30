"""Datasets, jobs and results in Redis. The store holds bytes and JSON, and does no econometrics."""

from workers.settings import Settings
from workers.store.connection import Connection
from workers.store.datasets import DatasetStore
from workers.store.fleet import Fleet
from workers.store.jobs import JobStore
from workers.store.runs import RunStore


class Store:
    """Safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        self.connection = Connection(settings)
        self.datasets = DatasetStore(self.connection)
        self.jobs = JobStore(self.connection)
        self.runs = RunStore(self.connection)
        self.fleet = Fleet(self.connection)
