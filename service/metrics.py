"""Prometheus metrics: this process's requests, and the whole service's jobs as Redis has them."""

from collections.abc import Iterator

import redis
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from workers.store import Store
from workers.store.errors import StoreError


class Metrics(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store
        self._registry = CollectorRegistry()
        self._requests = Histogram(
            "bidlens_http_request_seconds",
            "Time to answer a request, long polls included.",
            ["verb", "route", "status"],
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def observe(self, verb: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(verb, route, status).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            census, full = self._store.fleet.census(), self._is_full()
        except redis.RedisError:
            census = None
        yield GaugeMetricFamily("bidlens_redis_up", "Whether Redis answers.", census is not None)
        if census is None:
            return
        for name, meaning, value in (
            ("worker_processes", "Processes for long jobs.", census.processes),
            ("jobs_queued", "Jobs that wait.", census.queued),
            ("queue_age_seconds", "The longest that a queued job has waited.", census.queue_age),
            ("webhooks_due", "Webhooks that await an attempt.", census.webhooks_due),
            ("store_full", "Whether new records are refused for want of room.", full),
            ("jobs_running", "Jobs that run.", census.running),
            ("stored_bytes", "Bytes of datasets and results.", census.stored_bytes),
        ):
            yield GaugeMetricFamily(f"bidlens_{name}", meaning, value)
        finished = CounterMetricFamily("bidlens_jobs_finished", "Jobs ended.", labels=["status"])
        for status in ("succeeded", "failed", "cancelled"):
            finished.add_metric([status], census.counters.get(status, 0))
        yield finished
        for name, meaning in (("crashes", "Attempts that died."), ("seconds", "Time in jobs.")):
            yield CounterMetricFamily(f"bidlens_job_{name}", meaning, census.counters.get(name, 0))
        ended = CounterMetricFamily("bidlens_webhooks", "Webhooks ended.", labels=["status"])
        for status in ("delivered", "failed"):
            ended.add_metric([status], census.counters.get(f"webhooks_{status}", 0))
        yield ended

    def _is_full(self) -> bool:
        try:
            return self._store.room.shortage() is not None
        except StoreError:
            return False
