"""The bodies of replies."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from estimation.capabilities import Capability
from estimation.data.dataset import DatasetFacts
from estimation.result import ResultHead
from workers.store.records import Status, WebhookStatus

_EXPIRY = "When it will be removed; null if it is kept until deleted."


class DatasetInfo(DatasetFacts):
    """A stored dataset."""

    id: str
    methods: list[str] = Field(description="The methods that read this kind of data.")
    created_at: datetime
    expires_at: datetime | None = Field(description=_EXPIRY)
    stored_bytes: int


class DatasetPage(BaseModel):
    """Datasets, newest first."""

    items: list[DatasetInfo]
    next_cursor: int | None = Field(description="Pass as `cursor` for more; null at the end.")


class JobError(BaseModel):
    """Why a job failed."""

    code: str
    detail: str


class JobLinks(BaseModel):
    self: str
    result: str
    report: str


class WebhookDelivery(BaseModel):
    """How far a job's webhook is."""

    status: WebhookStatus
    attempts: int
    error: str | None = Field(description="What went wrong in the last attempt.")


class JobInfo(BaseModel):
    """A job and how far it is."""

    id: str
    method: str
    dataset_id: str
    options: dict[str, Any]
    status: Status
    progress: float = Field(ge=0, le=1)
    stage: str | None = Field(description="What a running job is doing.")
    attempts: int = Field(description="Starts so far, less those that ended through no fault.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None = Field(description=f"{_EXPIRY} It is set when the job ends.")
    error: JobError | None
    links: JobLinks
    labels: dict[str, str] = Field(default_factory=dict)
    webhook: str | None = None
    webhook_delivery: WebhookDelivery | None = None


class JobPage(BaseModel):
    """Jobs, newest first."""

    items: list[JobInfo]
    next_cursor: int | None = Field(description="Pass as `cursor` for more; null at the end.")


class TableInfo(BaseModel):
    """A table of a result. In place of .csv, the URL can end in .json or .parquet."""

    rows: int
    columns: list[str]
    url: str


class ResultInfo(ResultHead):
    """The findings of a job."""

    tables: dict[str, TableInfo]


class MethodInfo(BaseModel):
    """A method of the catalog."""

    name: str
    title: str
    purpose: str
    assumptions: list[str]
    citation: str
    mechanisms: list[str]
    observed: list[str]
    needs_varying_bidders: bool
    capabilities: list[Capability] = Field(default=[], description="What it can handle.")
    options_schema: dict[str, Any] = Field(description="The JSON Schema of its options.")
    example_options: dict[str, Any]


class Health(BaseModel):
    status: str
    version: str
    needs_key: bool
    full: str | None = Field(
        default=None, description="store_full or disk_full, if /readyz finds no room for records."
    )


class AccountInfo(BaseModel):
    """The owner of a key's records."""

    owner: str = Field(description="What the operator needs to give these records to a new key.")
    webhook_secret: str = Field(description="Verifies webhooks, as Standard Webhooks specifies.")
