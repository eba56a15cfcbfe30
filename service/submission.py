"""Accepting a job: whatever can be known before it starts is checked here."""

import contextlib

from estimation.catalog import find_method
from estimation.data.dataset import DatasetFacts, unpack
from service.bodies import Body
from service.context import Parts
from service.parsers import Parsed
from service.parsing import parse_job
from workers.codec import load_dataset
from workers.logs import log
from workers.store.errors import StoreError
from workers.store.records import Idempotency, JobRecord

_SMALL_BYTES = 2**16


async def submit(
    parts: Parts, owner: str, body: Body, key: str | None, request_id: str
) -> JobRecord:
    parsed = None
    if body.path.stat().st_size < _SMALL_BYTES:
        job = parse_job(body.path.read_bytes())
        parsed = Parsed(dict(job)) if job.dataset is None else None
    request = parsed or await parts.parsers.parse("job", body)
    return await parts.heavy(
        lambda: _accept(parts, owner, request, body.idempotency(key), request_id)
    )


def _accept(
    parts: Parts, owner: str, request: Parsed, once: Idempotency, request_id: str
) -> JobRecord:
    store = parts.store
    if earlier := store.jobs.earlier(owner, once):
        return earlier
    method = find_method(request.fields["method"])
    options = method.parse(request.fields["options"])
    if request.facts:
        method.sample(
            unpack(request.table, DatasetFacts.model_validate_json(request.facts)), options
        )
        dataset = store.datasets.add(owner, request.facts, request.table, Idempotency())
    else:
        dataset = store.datasets.get(request.fields["dataset_id"], owner)
        method.sample(load_dataset(store, dataset), options)
    job = None
    try:
        job = store.jobs.add(
            dataset, method.name, options.model_dump(mode="json"), once=once, request_id=request_id
        )
    finally:
        if request.facts and (job is None or job.dataset_id != dataset.id):
            with contextlib.suppress(StoreError):  # refused, or a retry of it came first
                store.datasets.delete(dataset.id, owner)
    if job.status == "queued":
        parts.dispatcher.send(job.id, job.queue)
    log("job_accepted", job_id=job.id, method=job.method)
    return job
