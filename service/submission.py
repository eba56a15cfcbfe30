"""Accepting a job: whatever can be known before it starts is checked here."""

import contextlib
from typing import Any

from starlette.concurrency import run_in_threadpool

from estimation.catalog import find_method
from estimation.data.dataset import DatasetFacts
from estimation.method import Method
from estimation.options import Options
from service.bodies import Body
from service.context import Parts
from service.idempotency import idempotency
from service.parsers import Parsed
from service.parsing import parse_job
from service.precheck import is_small, precheck
from workers.logs import log
from workers.store.errors import StoreError
from workers.store.records import DatasetRecord, Idempotency, JobRecord
from workers.tables import StoredTable

_SMALL_BYTES = 2**16


async def submit(
    parts: Parts, owner: str, body: Body, key: str | None, request_id: str
) -> JobRecord:
    parsed = None
    if body.path.stat().st_size < _SMALL_BYTES:
        job = parse_job(body.path.read_bytes())
        parsed = Parsed(dict(job)) if job.dataset is None else None
    request = parsed or await parts.parsers.parse("job", body)
    once = await run_in_threadpool(idempotency, key, body, request)
    store, fields = parts.store, request.fields
    if once.key and (earlier := await run_in_threadpool(store.jobs.earlier, owner, once)):
        return earlier
    method = find_method(fields["method"])
    options = method.parse(fields["options"])
    if fields["webhook"] is not None:
        from workers.webhooks import allowed_url  # loads an HTTP client, which most never need

        allowed_url(fields["webhook"], parts.settings)
    stored = None
    if request.facts:
        facts, size = DatasetFacts.model_validate_json(request.facts), request.table.size
    else:
        stored = await run_in_threadpool(store.datasets.get, fields["dataset_id"], owner)
        facts, size = DatasetFacts.model_validate(stored.facts), stored.bytes

    def accept() -> JobRecord:
        file = store.datasets.table(stored) if stored else request.table
        precheck(method, options, StoredTable(file), facts)
        dataset = stored or store.datasets.add(owner, request.facts, request.table, Idempotency())
        return _accept(parts, request, dataset, method, options, once, request_id)

    return await (
        run_in_threadpool(accept) if is_small(facts, size) else parts.heavy(accept, owner)
    )


def _accept(
    parts: Parts,
    request: Parsed,
    dataset: DatasetRecord,
    method: Method[Any],
    options: Options,
    once: Idempotency,
    request_id: str,
) -> JobRecord:
    store = parts.store
    job = None
    try:
        job = store.jobs.add(
            dataset,
            method.name,
            options.model_dump(mode="json"),
            once=once,
            request_id=request_id,
            labels=request.fields["labels"],
            webhook=request.fields["webhook"],
        )
    finally:
        if request.facts and (job is None or job.dataset_id != dataset.id):
            with contextlib.suppress(StoreError):  # refused, or a retry of it came first
                store.datasets.delete(dataset.id, dataset.owner)
    if job.status == "queued":
        parts.dispatcher.wake(job.queue)
    log("job_accepted", job_id=job.id, method=job.method)
    return job
