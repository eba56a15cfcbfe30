"""Stored records as the API shows them."""

from typing import Any

from estimation.catalog import fitting_methods
from estimation.data.dataset import DatasetFacts
from estimation.method import Method
from service.schemas import DatasetInfo, JobInfo, JobLinks, MethodInfo, ResultInfo, WebhookDelivery
from workers.store.records import DatasetRecord, JobRecord


def dataset_info(record: DatasetRecord) -> DatasetInfo:
    facts = DatasetFacts.model_validate(record.facts)
    return DatasetInfo(
        **dict(facts),
        id=record.id,
        methods=fitting_methods(facts.description, facts.auctions_by_bidders),
        created_at=record.created_at,
        expires_at=record.expires_at,
        stored_bytes=record.bytes,
    )


def job_info(job: JobRecord, root: str) -> JobInfo:
    """`root` is the path under which a proxy serves the API."""
    url = f"{root}/v1/jobs/{job.id}"
    delivery = job.webhook_status and WebhookDelivery(
        status=job.webhook_status, attempts=job.webhook_attempts, error=job.webhook_error or None
    )
    gave_up = job.error is not None and job.error["code"] == "crashed"
    under_way = job.attempt > job.crashes and job.status != "queued" and not gave_up
    return JobInfo.model_validate(
        dict(job)
        | {
            "attempts": job.crashes + under_way,
            "webhook_delivery": delivery,
            "links": JobLinks(self=url, result=f"{url}/result", report=f"{url}/report"),
        }
    )


def result_info(job: JobRecord, result: dict[str, Any], root: str) -> ResultInfo:
    tables = {
        name: table | {"url": f"{root}/v1/jobs/{job.id}/tables/{name}.csv"}
        for name, table in result["tables"].items()
    }
    return ResultInfo.model_validate(result | {"tables": tables})


def method_info(method: Method[Any]) -> MethodInfo:
    schema = method.options.model_json_schema()
    derived = {"options_schema": schema, "capabilities": method.capabilities}
    return MethodInfo.model_validate(vars(method) | derived)
