"""Datasets, jobs and results in Redis. The store holds bytes and JSON, and does no econometrics."""

from workers.settings import Settings
from workers.store.accounts import AccountStore
from workers.store.connection import Connection
from workers.store.datasets import DatasetStore
from workers.store.deliveries import DeliveryStore
from workers.store.fleet import Fleet
from workers.store.jobs import JobStore
from workers.store.room import Room
from workers.store.runs import RunStore


class Store:
    """Safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        self.connection = Connection(settings)
        self.room = Room(self.connection)
        self.datasets = DatasetStore(self.connection, self.room)
        self.jobs = JobStore(self.connection, self.room)
        self.runs = RunStore(self.connection, self.room)
        self.fleet = Fleet(self.connection)
        self.accounts = AccountStore(self.connection)
        self.deliveries = DeliveryStore(self.connection)
